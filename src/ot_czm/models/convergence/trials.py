"""One model on trial meshes: making them, and solving on each once."""

import contextlib
import dataclasses
import warnings
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np
from scipy import sparse

from ot_czm._arrays import Array
from ot_czm.errors import InputError, SolveError
from ot_czm.mesh.elements import ELEMENTS
from ot_czm.mesh.mesh import Mesh
from ot_czm.mesh.places import Box, PlaceLike, select
from ot_czm.mesh.refinement import subdivision
from ot_czm.mesh.refinement.edges import Edges
from ot_czm.mesh.refinement.geometry import RefinedGeometry
from ot_czm.mesh.refinement.subdivision import Refinement
from ot_czm.models.base import Model
from ot_czm.models.convergence.marking import Response, marked_edges
from ot_czm.models.loads import Load
from ot_czm.models.structure import Structure

# The most degrees of freedom of a trial mesh, by dimension, and of its dense part. They keep a
# solve within about 4 GB. They are fixed, so that a refined mesh is the same on every computer.
MAX_DOFS, MAX_DENSE_DOFS = {2: 1_000_000, 3: 200_000}, 8_000


class MeshedModel(Model):
    """What a model must give to be solved on other meshes."""

    @abstractmethod
    def _on(self, structure: Structure, interpolation: sparse.csr_array) -> Self:
        """Return this model on a refined structure. `interpolation` takes nodal values there."""

    @abstractmethod
    def _main_outputs(self) -> list[str]:
        """Return the outputs that decide how far to refine."""

    @abstractmethod
    def _response(self, result: Any) -> Response:
        """Return what a run shows of where the mesh matters."""

    def _scale(self, result: Any, output: str) -> float:
        """Return the size of a run's quantities that are of an output's kind."""
        return 0.0

    def _dofs(self, inputs: Mapping[str, float]) -> tuple[int, int]:
        """Return the degrees of freedom in all and in dense matrices, if more than the mesh's."""
        return 0, 0


class TooLarge(InputError):
    """A trial mesh is past the limits."""


def _parts(item: Any) -> Iterator[Any]:
    """Yield all that a description holds, so that a new kind of load or probe needs no code here."""
    yield item
    inner: Any = ()
    if isinstance(item, Structure | Model):
        inner = item._without_caches(vars(item)).values()  # type: ignore[union-attr]
    elif isinstance(item, Mapping):
        inner = [*item, *item.values()]
    elif isinstance(item, tuple | list):
        inner = item
    elif dataclasses.is_dataclass(item) and not isinstance(item, Mesh | type):
        inner = [getattr(item, field.name) for field in dataclasses.fields(item)]
    for each in inner:
        yield from _parts(each)


@dataclasses.dataclass(eq=False)
class Trial:
    """A mesh, and what has been found on it."""

    mesh: Mesh
    interpolation: sparse.csr_array  # From the given mesh.
    structure: Structure | None = None
    values: dict[str, float] | None = None  # Without the outputs that could not be read.
    finer: dict[str, "Trial"] = dataclasses.field(default_factory=dict)

    @property
    def order(self) -> int:
        return min(ELEMENTS[block.kind].order for block in self.mesh.blocks)

    def _next(self, how: str, refine: Any) -> "Trial":
        if how not in self.finer:
            mesh, interpolation = refine(self.mesh)
            self.finer[how] = Trial(mesh, interpolation @ self.interpolation)
        return self.finer[how]


class Trials:
    """The meshes that descend from a model's own. A step that fails raises one of our errors."""

    def __init__(self, model: MeshedModel, inputs: Mapping[str, float]) -> None:
        parts = list(_parts(model))
        structures = [part for part in parts if isinstance(part, Structure)]
        if not structures:
            raise InputError(
                f"This {type(model).__name__} has no mesh, and so no discretisation error. Only "
                "a MeshCrack has one."
            )
        self.model, self.structure, self.inputs = model, structures[0], model._checked(inputs)
        loads = [part for part in parts if isinstance(part, Load) and part._acts_on_place]
        self._held: list[PlaceLike] = [
            *self.structure._supports,
            *(vars(x)["place"] for x in loads),
        ]
        mesh = self.structure._whole
        boxes = {repr(part): part._inside(mesh) for part in parts if isinstance(part, Box)}
        identity = sparse.csr_array(sparse.identity(len(mesh.points)))
        self.given = Trial(dataclasses.replace(mesh, boxes=boxes), identity, self.structure)
        # Only the last run is kept, since a model holds its dense matrices.
        self._last: tuple[Trial, MeshedModel, Any] | None = None
        self.scales: dict[str, float] = {}
        self.values(self.given)

    def structure_of(self, trial: Trial) -> Structure:
        if trial.structure is None:
            geometry, mesh = self.structure._geometry, Refinement(trial.mesh, trial.interpolation)
            moving = geometry and any(geometry._names()) and RefinedGeometry(geometry, mesh)
            trial.structure = self.structure._changed(mesh=moving or trial.mesh)
        return trial.structure

    def model_of(self, trial: Trial) -> MeshedModel:
        if trial is self.given:
            return self.model
        return self.model._on(self.structure_of(trial), trial.interpolation)

    def dofs(self, trial: Trial) -> tuple[int, int]:
        """Return the degrees of freedom in all, and on the interfaces."""
        mesh = self.structure_of(trial)._mesh
        return mesh.points.size, mesh.dim * len(mesh.interface.weights)

    def fullness(self, trial: Trial, halvings: int = 0) -> float:
        """Return the fraction of the limits that a mesh would take, after some halvings."""
        dim, (dofs, dense) = trial.mesh.dim, self.dofs(trial)
        # Nodes on the boundary multiply less than cells do.
        cells = sum(
            len(b.cells) * _NODES_PER_CELL[ELEMENTS[b.kind].family] * ELEMENTS[b.kind].order ** dim
            for b in trial.mesh.blocks
        )
        inner, factor = min(dim * cells, dofs), 2**halvings
        dofs = inner * factor**dim + (dofs - inner) * factor ** (dim - 1)
        return max(dofs / MAX_DOFS[dim], dense * factor ** (dim - 1) / MAX_DENSE_DOFS)

    def _run(self, trial: Trial) -> tuple[MeshedModel, Any]:
        if self._last is None or self._last[0] is not trial:
            self._last = None
            if trial is not self.given:
                _check_size(trial.mesh.dim, *self.dofs(trial))
            model = self.model_of(trial)
            if trial is not self.given:
                _check_size(trial.mesh.dim, *model._dofs(self.inputs))
            self._last = trial, model, model.run(**self.inputs)
        return self._last[1:]

    def values(self, trial: Trial) -> dict[str, float]:
        """Return the outputs on a mesh."""
        if trial.values is None:
            with _quiet():
                (model, result), values = self._run(trial), {}
                for name in model.outputs:
                    with contextlib.suppress(SolveError):  # A probe's level may not be reached.
                        values[name] = result[name]
                        self.scales.setdefault(name, model._scale(result, name))
            trial.values = values
        return trial.values

    def halved(self, trial: Trial) -> Trial:
        if self.fullness(trial, 1) > 1.0:
            raise TooLarge(_LIMITS.format(MAX_DOFS[trial.mesh.dim], MAX_DENSE_DOFS))
        return trial._next("halved", subdivision.halved)

    def of_second_order(self, trial: Trial) -> Trial:
        return trial._next("second order", subdivision.of_second_order)

    def adapted(self, trial: Trial) -> Trial:
        """Refine where the solution on this mesh shows that it matters."""

        def refine(mesh: Mesh) -> Refinement:
            with _quiet():
                model, result = self._run(trial)
                response, edges = model._response(result), Edges(mesh)
            marked = marked_edges(self.structure_of(trial), self.inputs, edges, response)
            return subdivision.bisected(mesh, edges, marked if marked.any() else ~marked)

        return trial._next("adapted", refine)

    def concentrated(self, mesh: Mesh) -> dict[PlaceLike, Array]:
        """Return the nodes of each support or load that lie on none of its facets."""
        found = {}
        for place in self._held:
            selection = select(mesh, place, "nodes")
            nodes = selection.nodes.copy()
            nodes[mesh.topology.side_nodes(np.flatnonzero(selection.sides))] = False
            if nodes.any():
                found[place] = nodes
        return found

    def at_concentrated(self, trial: Trial) -> Trial:
        """Refine only next to the concentrated loads and supports."""

        def refine(mesh: Mesh) -> Refinement:
            edges, nodes = Edges(mesh), np.any([*self.concentrated(mesh).values()], axis=0)
            return subdivision.bisected(mesh, edges, nodes[edges.ends].sum(1) == 1)

        return trial._next("concentrated", refine)


_NODES_PER_CELL = {"triangle": 1 / 2, "quad": 1, "tetra": 1 / 6, "wedge": 1 / 2, "hexahedron": 1}
_LIMITS = "A trial mesh may have {:,} degrees of freedom, and {:,} on its interfaces."


def _check_size(dim: int, dofs: int, dense: int) -> None:
    if dofs > MAX_DOFS[dim] or dense > MAX_DENSE_DOFS:
        raise TooLarge(_LIMITS.format(MAX_DOFS[dim], MAX_DENSE_DOFS))


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Silence the checks of a run, which would only say that a trial mesh is coarse."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        yield
