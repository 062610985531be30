"""A gmsh script with parameter values, some of which may be named inputs."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ot_czm._parameters import ANY, declared, finite
from ot_czm._saved import Saved
from ot_czm.errors import InputError
from ot_czm.mesh import limits
from ot_czm.mesh.draft import Draft, Numbering
from ot_czm.mesh.geo.morph import Entity, Morph, deformations
from ot_czm.mesh.geo.runner import run_gmsh
from ot_czm.mesh.geo.script import check_variable, read_script
from ot_czm.mesh.measures import orientations
from ot_czm.mesh.mesh import Mesh
from ot_czm.mesh.msh import gmsh_block, group_key
from ot_czm.mesh.topology import Block

_WORST_DISTORTION = 10.0


class Geometry(Saved):
    """A ``.geo`` script and values for its variables, each a number or the name of an input.

    The script is meshed once. For other values of the inputs the same mesh is moved to fit, so
    that the outputs stay smooth. A ``.geo`` file is a program that can run any command: use only
    those that you trust.

    Parameters
    ----------
    path : str or path
        The script. It is read at once, and meshed when it is first needed.
    **parameters : float, str or (str, float)
        For a variable of the script: a number; or an input's name, to mesh at the script's own
        value; or an input's name and the value to mesh at, best its mean.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     script = pathlib.Path(folder, "plate.geo")
    ...     _ = script.write_text('SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, w, h};')
    ...     plate = Geometry(script, w=100, h=("depth", 20))
    >>> plate
    Geometry('plate.geo', w=100.0, h=('depth', 20.0))
    """

    def __init__(
        self, path: str | os.PathLike[str], /, **parameters: float | str | tuple[str, float]
    ) -> None:
        if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() != ".geo":
            raise InputError(f"Geometry needs the path of a .geo file, not {path!r}.")
        self._file = Path(path).name
        self._script = read_script(Path(os.path.expanduser(path)))
        self._given: dict[str, Any] = {}
        self._values: dict[str, float] = {}
        self._inputs: dict[str, str] = {}
        for variable, value in parameters.items():
            check_variable(self._script, variable, self._file)
            what = f"Geometry's {variable}"
            if isinstance(value, tuple | list) and len(value) == 2 and isinstance(value[0], str):
                self._inputs[variable] = str(declared(value[0], ANY, what))
                self._values[variable] = finite(value[1], f"The value to mesh {what} at")
                self._given[variable] = self._inputs[variable], self._values[variable]
            elif isinstance(value, str):
                self._given[variable] = self._inputs[variable] = str(declared(value, ANY, what))
            else:
                self._given[variable] = self._values[variable] = finite(value, what)
        self._meshed: Mesh | None = None

    def __repr__(self) -> str:
        given = "".join(f", {variable}={value!r}" for variable, value in self._given.items())
        return f"Geometry({self._file!r}{given})"

    def _names(self) -> Iterator[str]:
        """Yield the names of the inputs."""
        return iter(dict.fromkeys(self._inputs.values()))

    def _digest(self) -> str:
        """Return a hash of the script, its values and its mesh."""
        text = repr((self._script, sorted(self._given.items()), self._mesh().digest()))
        return hashlib.sha256(text.encode()).hexdigest()

    def _run(self, values: Mapping[str, float], job: str, *arguments: Any) -> dict[str, Any]:
        return run_gmsh(self._file, self._script, values, job, *arguments)

    def _mesh(self) -> Mesh:
        """Return the mesh at the reference values."""
        if self._meshed is None:
            found = self._run(self._values, "mesh", limits.NODES, bool(self._inputs))
            numbering = Numbering(found["labels"], "node")
            try:
                draft, skins = _draft(found, numbering)
                mesh = draft.finish()
            except InputError as error:
                raise InputError(f"Cannot use the mesh of {self._file!r}. {error}") from None
            if self._inputs:
                self._set_reference(found["numbers"])
                self._prepare(mesh, draft, skins, found["anchors"], numbering)
            self._meshed = mesh
        return self._meshed

    def _set_reference(self, numbers: Mapping[str, list[float]]) -> None:
        self._reference: dict[str, float] = {}
        for variable, name in self._inputs.items():
            if len(numbers.get(variable, [])) != 1:
                raise InputError(
                    f"The script {self._file!r} gives {variable!r} no single value to mesh at. "
                    f"Give one: {variable}=({name!r}, value)."
                )
            value = numbers[variable][0]
            if self._reference.setdefault(name, value) != value:
                raise InputError(
                    f"Input {name!r} is meshed at both {self._reference[name]:g} and {value:g}. "
                    f"Give the same value each time: {variable}=({name!r}, value)."
                )

    def _prepare(
        self,
        mesh: Mesh,
        draft: Draft,
        skins: dict[Entity, list[Block]],
        anchors: dict[Entity, tuple[np.ndarray, np.ndarray | None]],
        numbering: Numbering,
    ) -> None:
        """Set up the morph, which works on all of gmsh's nodes, used or not."""
        self._used = np.flatnonzero(draft.used_nodes(mesh.dim))
        self._along = {entity: at for entity, (_, at) in anchors.items() if at is not None}
        anchored = {entity: numbering(anchors[entity][0]) for entity in self._along}
        own, taken = {}, np.zeros(len(draft.points), bool)
        for entity, (labels, _) in sorted(anchors.items()):
            nodes = np.unique(numbering(labels))
            own[entity] = nodes[~taken[nodes]]
            taken[nodes] = True
        outer = np.zeros(len(draft.points), bool)
        outer[self._used[mesh.topology.side_nodes(np.flatnonzero(mesh.topology.twin < 0))]] = True
        located = self._run(self._values_at(self._reference), "locate", self._along)
        self._outline = located["outline"]
        bulk = [Block(block.kind, self._used[block.cells]) for block in mesh.blocks]
        self._morph = Morph(
            draft.points[:, : mesh.dim], bulk, outer, own, anchored, skins, located["positions"]
        )

        trials = []
        for name, value in self._reference.items():
            trials.append(
                self._shift({**self._reference, name: value * 1.0001 or 1e-4 * np.ptp(mesh.points)})
            )
            if np.abs(trials[-1]).max() < 1e-13 * np.ptp(mesh.points):
                raise InputError(
                    f"Input {name!r} moves no point or curve of {self._file!r}, so it would have "
                    "no effect. An element size or count cannot be an input: give it a number."
                )
        self._morph.tune(trials)

    def _values_at(self, inputs: Mapping[str, float]) -> dict[str, float]:
        return self._values | {v: float(inputs[name]) for v, name in self._inputs.items()}

    def _too_far(self, inputs: Mapping[str, float], what: str) -> InputError:
        wanted, meshed = (
            ", ".join(f"{name} = {values[name]:g}" for name in self._reference)
            for values in (inputs, self._reference)
        )
        return InputError(
            f"The mesh of {self._file!r}, made at {meshed}, cannot be moved to {wanted}: {what}. "
            "Mesh nearer to those values, or use a distribution that stays in range."
        )

    def _shift(self, inputs: Mapping[str, float]) -> np.ndarray:
        values = self._values_at(inputs)
        located = self._run(values, "locate", self._along)
        if located["outline"] != self._outline:
            raise self._too_far(inputs, "its points, curves and surfaces join differently there")
        return self._morph.on_boundaries(
            located["positions"], lambda points: self._run(values, "project", points)["positions"]
        )

    def _points(self, inputs: Mapping[str, float]) -> np.ndarray:
        """Return the mesh's node coordinates, moved to fit the given inputs."""
        mesh = self._mesh()
        if all(inputs[name] == self._reference[name] for name in self._names()):
            return mesh.points
        points = self._morph.fill(self._shift(inputs))[self._used]
        if not all((orientations(points, block) > 0).all() for block in mesh.blocks):
            raise self._too_far(inputs, "elements would be inverted")
        if np.linalg.cond(deformations(mesh.points, points, mesh.blocks)).max() > _WORST_DISTORTION:
            raise self._too_far(
                inputs, f"elements would be over {_WORST_DISTORTION:g} times as distorted"
            )
        return points


def _draft(found: dict[str, Any], numbering: Numbering) -> tuple[Draft, dict[Entity, list[Block]]]:
    """Return what gmsh would save, and the elements on each curve and 3D surface."""
    draft, skins, dim = Draft(found["points"]), defaultdict(list), found["dim"]
    everything = found["save_all"] or all(group[0] < dim for group in found["names"])
    for entity, tags, code, labels in found["pieces"]:
        block = gmsh_block(code, numbering(labels))
        if tags or (everything and entity[0] == dim):
            groups = [group_key(found["names"], entity[0], tag) for tag in tags]
            draft.add(block.kind, block.cells, *groups)
        if 0 < entity[0] < dim:
            skins[entity].append(block)
    return draft, dict(skins)
