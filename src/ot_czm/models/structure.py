"""A mesh with its materials, crack paths and supports."""

import functools
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import meshio
import numpy as np

from ot_czm._accuracy import doubt
from ot_czm._arrays import Array
from ot_czm._digest import own_code
from ot_czm._display import Summarised
from ot_czm._fem.recovery import MaterialMesh
from ot_czm._fem.section import SECTIONS, Section
from ot_czm._output.pictures import DrawnLoad, draw_structure
from ot_czm._parameters import POSITIVE, Frozen, Number, declared, resolved
from ot_czm._saved import Saved
from ot_czm.errors import InputError
from ot_czm.laws.base import Law
from ot_czm.mesh.geometry import Geometry
from ot_czm.mesh.places import PlaceLike, as_place, cells_at
from ot_czm.mesh.reading import read_mesh
from ot_czm.mesh.slits import Slits, find_slits
from ot_czm.mesh.splitting import SplitMesh, split
from ot_czm.models.materials import Material

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def axis_numbers(axes: object, dim: int, what: str) -> list[int]:
    """Return the numbers of the axes in a text such as ``"xy"``."""
    known = "xyz"[:dim]
    if not isinstance(axes, str) or not axes or not set(axes.lower()) <= set(known):
        raise InputError(
            f"{what} is {axes!r}. In {dim}D, name the axes with letters from {known!r}."
        )
    return sorted({known.index(axis) for axis in axes.lower()})


def _by_place(given: Any, name: str, kind: type, example: str) -> dict[PlaceLike, Any]:
    """Check a mapping from places to objects of one kind, and return a copy."""
    if not isinstance(given, Mapping):
        raise InputError(f"{name} must be a dict such as {{place: {example}}}, not {given!r}.")
    for place, value in given.items():
        as_place(place)
        if not isinstance(value, kind):
            raise InputError(f"{name}[{place!r}] is {value!r}. Give something like {example}.")
    return dict(given)


class Structure(Frozen, Saved, Summarised):
    """An elastic body with cohesive cracks along known paths.

    The mesh is ordinary and continuous. Its nodes are split along the paths.

    Parameters
    ----------
    mesh : path, meshio.Mesh or Geometry
        A ``.msh``, ``.geo`` or ``.inp`` file, or any other that meshio reads.
    plane : {"stress", "strain"}
        Needed in 2D, and left out in 3D.
    thickness : float or str
        Needed in 2D, and left out in 3D.
    materials : dict
        A material for each region. Every element needs exactly one.
    interfaces : dict, optional
        A law for each crack path.
    supports : dict, optional
        The axes along which each place is held, such as ``"xy"``.

    Examples
    --------
    A bar of two elements, held at one end, that can crack in the middle:

    >>> import meshio
    >>> import ot_czm as czm
    >>> points = [[0, 0], [1, 0], [2, 0], [2, 1], [1, 1], [0, 1]]
    >>> bar = czm.Structure(
    ...     meshio.Mesh(points, [("quad", [[0, 1, 4, 5], [1, 2, 3, 4]])]),
    ...     plane="stress",
    ...     thickness=1.0,
    ...     materials={czm.Box(): czm.Elastic(E=30e3, nu=0.0)},
    ...     interfaces={czm.Box(x=1): czm.Bilinear(1e5, strength="ft", energy=0.1)},
    ...     supports={czm.Box(x=0): "xy"},
    ... )
    >>> axes = bar.plot()
    """

    def __init__(
        self,
        mesh: str | os.PathLike[str] | meshio.Mesh | Geometry,
        *,
        plane: str | None = None,
        thickness: Number | None = None,
        materials: Mapping[Any, Material],
        interfaces: Mapping[Any, Law] | None = None,
        supports: Mapping[Any, str] | None = None,
    ) -> None:
        self._materials: dict[PlaceLike, Material] = _by_place(
            materials, "materials", Material, "Elastic(E=..., nu=...)"
        )
        self._interfaces: dict[PlaceLike, Law] = _by_place(
            interfaces or {}, "interfaces", Law, "Bilinear(...) or Precrack()"
        )
        self._supports: dict[PlaceLike, str] = _by_place(supports or {}, "supports", str, "'xy'")
        self._geometry = mesh if isinstance(mesh, Geometry) else None
        self._whole = read_mesh(mesh)
        self._plane = plane
        self._thickness = self._checked_section(self._whole.dim, plane, thickness)
        for material in self._materials.values():
            material._check(plane)
        # Found now, so that a wrong place is refused at once.
        _ = self._regions, self._mesh
        self._check_regions()
        _ = self._held

    def _upgraded(self, description: dict[str, Any], version: int) -> dict[str, Any]:
        return description | {"_whole": description["_mesh"].mesh}

    def _changed(self, **arguments: Any) -> "Structure":
        """Return a structure that differs from this one in some arguments."""
        own: dict[str, Any] = {"mesh": self._geometry or self._whole, "plane": self._plane}
        own |= {"thickness": self._thickness if self._plane else None, "supports": self._supports}
        own |= {"materials": self._materials, "interfaces": self._interfaces}
        return Structure(**own | arguments)

    @property
    def _section(self) -> Section:
        return SECTIONS[self._plane]

    @functools.cached_property
    def _regions(self) -> list[Array]:
        """The cells of each material."""
        return [cells_at(self._whole, place) for place in self._materials]

    @functools.cached_property
    def _mesh(self) -> SplitMesh:
        return split(self._whole, list(self._interfaces))

    @functools.cached_property
    def _held(self) -> Array:
        """The displacements that the supports fix, by node and axis."""
        held = np.zeros(self._mesh.points.shape, bool)
        for place, axes in self._supports.items():
            numbers = axis_numbers(axes, self._whole.dim, f"The support at {place!r}")
            held[self._mesh.nodes_at(place)[:, None], numbers] = True
        return held

    @functools.cached_property
    def _slits(self) -> Slits:
        """The unmerged nodes, numbered as in `_mesh`, with their normals on the mesh as given."""
        return find_slits(self._whole, self._mesh._numbering)

    def _check_slits(self) -> None:
        if note := self._slits.note:
            doubt("unmerged nodes", note)

    @staticmethod
    def _checked_section(dim: int, plane: str | None, thickness: Number | None) -> Number:
        if dim == 3:
            if plane is not None or thickness is not None:
                raise InputError("The mesh is 3D: leave out plane and thickness.")
            return 1.0
        if plane not in ("stress", "strain"):
            raise InputError(
                f"The mesh is 2D and plane is {plane!r}. Give plane='stress' for a thin body, or "
                "plane='strain' for a thick one."
            )
        if thickness is None:
            raise InputError("The mesh is 2D: give its thickness, or 1 for results per unit width.")
        return declared(thickness, POSITIVE, "The thickness")

    def _check_regions(self) -> None:
        """Refuse elements with no material, or with two."""
        mesh = self._mesh
        count = np.bincount(np.concatenate([np.zeros(0, int), *self._regions]), None, mesh.n_cells)
        if (count > 1).any():
            cell = int(count.argmax())
            places = [
                p for p, cells in zip(self._materials, self._regions, strict=True) if cell in cells
            ]
            raise InputError(
                f"The regions {places} share elements, which so have several materials. Give "
                "materials to regions that do not overlap."
            )
        if not count.all():
            labels = [
                group.label
                for group in mesh.mesh.groups
                if group.dim == mesh.dim and not count[cells_at(mesh.mesh, group.label)].all()
            ]
            raise InputError(
                f"{(count == 0).sum()} of the {mesh.n_cells} elements have no material"
                f"{f', in {labels}' if labels else ''}. Add their region to materials; Box() "
                "stands for the whole mesh."
            )

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the elements, crack paths and supports, and return the matplotlib axes."""
        return self._draw(ax)

    def _draw(self, ax: Any, loads: Sequence[DrawnLoad] = ()) -> Any:
        def labels(parts: Mapping[PlaceLike, Any]) -> list[str]:
            return [f"{place!r}: {type(part).__name__}" for place, part in parts.items()]

        mesh = MaterialMesh(self._mesh, self._regions)
        materials, paths = labels(self._materials), labels(self._interfaces)
        return draw_structure(ax, mesh, materials, paths, self._held, loads)

    def _parts(self) -> list[Any]:
        """Return the section, and every other part that decides how the structure behaves."""
        return [self._section, *self._materials.values(), *self._interfaces.values()]

    def _names(self) -> Iterator[str]:
        if self._geometry is not None:
            yield from self._geometry._names()
        if isinstance(self._thickness, str):
            yield self._thickness
        for part in (*self._materials.values(), *self._interfaces.values()):
            yield from part._names()

    def _width(self, inputs: Mapping[str, float]) -> float:
        """Return the thickness, which is 1 in 3D."""
        return resolved(self._thickness, inputs, POSITIVE, "the thickness")

    def _shape_key(self, inputs: Mapping[str, float]) -> tuple[float, ...]:
        """Return the values of the inputs that move the mesh."""
        return tuple(inputs[name] for name in self._geometry._names()) if self._geometry else ()

    def _mesh_for(self, inputs: Mapping[str, float]) -> SplitMesh:
        if self._geometry is None or not self._shape_key(inputs):
            return self._mesh
        return self._mesh.moved(self._geometry._points(inputs))

    def _grips(self) -> Array:
        """Mark the interface points that resist sliding."""
        laws = np.array([law._resists_sliding() for law in self._interfaces.values()], bool)
        return laws[self._mesh.interface.path]

    def _description(self) -> tuple[object, ...]:
        """Return all that decides a result, as objects whose repr is complete."""
        moves = self._geometry is not None and any(self._geometry._names())
        geometry = self._geometry._digest() if self._geometry and moves else None
        parts = self._materials, self._interfaces, self._supports
        code = [own_code(law) for law in self._interfaces.values()]
        return self._whole.digest(), geometry, self._plane, self._thickness, *parts, code

    def _facts(self) -> dict[str, Any]:
        mesh = self._mesh
        sizes = f"{mesh.n_cells} elements, {len(mesh.interface.weights)} interface points"
        section = {"plane": self._plane, "thickness": self._thickness} if self._plane else {}
        return {
            "mesh": f"{mesh.dim}D, {sizes}",
            **section,
            "materials": self._materials,
            "interfaces": self._interfaces,
            "supports": self._supports,
        }
