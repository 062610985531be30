"""Loads. Each is a few unit columns on the mesh, and a factor for each that the inputs decide."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from ot_czm._arrays import Array
from ot_czm._fem import assembly
from ot_czm._output.pictures import DrawnLoad
from ot_czm._parameters import ANY, NON_NEGATIVE, Number, Parametric, parameter, resolved
from ot_czm._solver.systems.bulk import Column
from ot_czm.errors import InputError
from ot_czm.mesh.places import PlaceLike, as_place
from ot_czm.mesh.splitting import SplitMesh
from ot_czm.models.structure import Structure


def nodal_fractions(mesh: SplitMesh, place: PlaceLike) -> Array:
    """Return each node's fraction of a place: by length or area, or equal among lone points."""
    measure = mesh.facet_integrals(place)[0]
    if not measure.any():
        measure[mesh.nodes_at(place)] = 1.0
    return measure / measure.sum()


def along(nodal: Array, axis: int, dim: int) -> Array:
    """Return vectors along one axis, of the given size at each node."""
    return np.outer(nodal, np.eye(dim)[axis])


class Load(Parametric, ABC):
    """Base of the loads."""

    _is_displacement: ClassVar[bool] = False
    _is_total: ClassVar[bool] = False
    """Whether its size is a total over the thickness, and not one for each unit of area or mass."""
    _acts_on_place: ClassVar[bool] = True

    @abstractmethod
    def _columns(self, structure: Structure, mesh: SplitMesh) -> list[tuple[Column, float]]:
        """Return the unit columns, each with the magnitude that it stands for."""

    @abstractmethod
    def _factors(self, structure: Structure, inputs: Mapping[str, float]) -> list[float]:
        """Return the factor of each column, at unit thickness."""

    def _magnitude(self, resultants: Sequence[float]) -> float:
        """Return the load's size, from each column's factor times its magnitude."""
        return math.hypot(*resultants)

    def _prescribed(self, mesh: SplitMesh) -> list[tuple[str, Array, bool]]:
        """Return each axis that it prescribes, with a mask of those displacements, and if to 0."""
        return []

    @abstractmethod
    def _arrows(self, mesh: SplitMesh, values: Mapping[str, float]) -> tuple[Array, Array, bool]:
        """Return the `points`, `vectors` and `pushes` of its picture."""

    def _drawn(self, mesh: SplitMesh, role: str) -> DrawnLoad:
        """Return its picture. A name counts as a positive value."""
        given = {field: value for field, value, *_ in self._declared}
        size = max((abs(v) for v in given.values() if not isinstance(v, str)), default=0.0) or 1.0
        values = {field: size if isinstance(v, str) else v for field, v in given.items()}
        label = ", ".join([type(self).__name__, *(f"{k}={v}" for k, v in given.items())])
        held = np.zeros(mesh.points.shape, bool)
        for _, moved, is_zero in self._prescribed(mesh):
            held |= moved & is_zero
        return DrawnLoad(role, label, *self._arrows(mesh, values), held)


class _Vector(Load):
    """A load given by its components."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self._declared:
            raise InputError(f"{type(self).__name__} has no component. Give x, y or z.")

    def _points(self, mesh: SplitMesh) -> Array:
        """Return where it is drawn."""
        return mesh.points.mean(0, keepdims=True)

    def _arrows(self, mesh: SplitMesh, values: Mapping[str, float]) -> tuple[Array, Array, bool]:
        points, vector = self._points(mesh), [values.get(axis, 0.0) for axis in "xyz"[: mesh.dim]]
        return points, np.tile(vector, (len(points), 1)), False

    def _axes(self, dim: int) -> list[int]:
        axes = ["xyz".index(field) for field, *_ in self._declared]
        if max(axes) >= dim:
            raise InputError(f"{self!r} has a z component, but the mesh is 2D. Leave it out.")
        return axes


@dataclasses.dataclass(frozen=True)
class _VectorAtPlace(_Vector):
    place: PlaceLike
    _: dataclasses.KW_ONLY
    x: Number | None = parameter(ANY, None)
    y: Number | None = parameter(ANY, None)
    z: Number | None = parameter(ANY, None)

    def __post_init__(self) -> None:
        super().__post_init__()
        as_place(self.place)

    def _points(self, mesh: SplitMesh) -> Array:
        return mesh.points[mesh.nodes_at(self.place)]


@dataclasses.dataclass(frozen=True)
class Displacement(_VectorAtPlace):
    """Move all the nodes of a place alike, so that it cannot turn.

    On a line or a surface this is a rigid grip, which can raise the strength a great deal. For a
    jack, a pin or a platen that swivels, use a `Force` there, or move one point of a stiff block.

    Parameters
    ----------
    place : str, int or place
    x, y, z : float or str, optional
        The displacement along each axis. An axis that is left out stays free; zero holds it.

    Examples
    --------
    >>> punch = Displacement("punch", y=-1.0)
    """

    _is_displacement: ClassVar[bool] = True

    def _prescribed(self, mesh: SplitMesh) -> list[tuple[str, Array, bool]]:
        moved = np.zeros(len(mesh.points))
        moved[mesh.nodes_at(self.place)] = 1.0
        return [
            (field, along(moved, axis, mesh.dim) != 0.0, value == 0.0)
            for axis, (field, value, *_) in zip(self._axes(mesh.dim), self._declared, strict=True)
        ]

    def _columns(self, structure: Structure, mesh: SplitMesh) -> list[tuple[Column, float]]:
        return [(Column(1.0 * moved, False), 1.0) for _, moved, _ in self._prescribed(mesh)]

    def _factors(self, structure: Structure, inputs: Mapping[str, float]) -> list[float]:
        return list(self._values(inputs).values())


@dataclasses.dataclass(frozen=True)
class Force(_VectorAtPlace):
    """A total force, spread evenly over a line or a surface, or shared among lone points.

    Parameters
    ----------
    place : str, int or place
    x, y, z : float or str, optional
        The total along each axis, over the whole thickness.

    Examples
    --------
    >>> pull = Force("top", y="P")
    """

    _is_total: ClassVar[bool] = True

    def _columns(self, structure: Structure, mesh: SplitMesh) -> list[tuple[Column, float]]:
        nodal = nodal_fractions(mesh, self.place)
        return [(Column(along(nodal, axis, mesh.dim), True), 1.0) for axis in self._axes(mesh.dim)]

    def _factors(self, structure: Structure, inputs: Mapping[str, float]) -> list[float]:
        width = structure._width(inputs)
        return [value / width for value in self._values(inputs).values()]


@dataclasses.dataclass(frozen=True)
class Pressure(Load):
    """A uniform pressure on the boundary, or on both faces of a crack.

    As a control, its force is the pressure times the loaded area.

    Parameters
    ----------
    place : str, int or place
    p : float or str
        Positive pushes inward.

    Examples
    --------
    >>> inside = Pressure("bore", "p")
    """

    place: PlaceLike
    p: Number = parameter(ANY)

    def __post_init__(self) -> None:
        super().__post_init__()
        as_place(self.place)

    def _columns(self, structure: Structure, mesh: SplitMesh) -> list[tuple[Column, float]]:
        measure, outward = mesh.facet_integrals(self.place, outward=True)
        return [(Column(-outward, True), float(measure.sum()))]

    def _factors(self, structure: Structure, inputs: Mapping[str, float]) -> list[float]:
        return [self._values(inputs)["p"]]

    def _arrows(self, mesh: SplitMesh, values: Mapping[str, float]) -> tuple[Array, Array, bool]:
        measure, outward = mesh.facet_integrals(self.place, outward=True)
        # The corners of second-order faces carry nothing, or pull the other way.
        loaded = measure > 1e-6 * measure.max()
        return mesh.points[loaded], -values["p"] * outward[loaded], True


@dataclasses.dataclass(frozen=True, kw_only=True)
class SelfWeight(_Vector):
    """The weight of the whole structure. Every material needs a density.

    Parameters
    ----------
    x, y, z : float or str, optional
        The acceleration of gravity along each axis, in the model's units.

    Examples
    --------
    >>> weight = SelfWeight(y=-9.81)
    """

    x: Number | None = parameter(ANY, None)
    y: Number | None = parameter(ANY, None)
    z: Number | None = parameter(ANY, None)

    _acts_on_place: ClassVar[bool] = False

    def _columns(self, structure: Structure, mesh: SplitMesh) -> list[tuple[Column, float]]:
        for place, material in structure._materials.items():
            if material.density is None:
                raise InputError(
                    f"SelfWeight needs the density of the material at {place!r}. Give it, or "
                    "density=0 for a region with no weight."
                )
        volumes = [
            assembly.volumes(mesh, structure._section, cells) for cells in structure._regions
        ]
        return [
            (Column(along(volume, axis, mesh.dim), True), float(volume.sum()))
            for axis in self._axes(mesh.dim)
            for volume in volumes
        ]

    def _factors(self, structure: Structure, inputs: Mapping[str, float]) -> list[float]:
        densities = [
            resolved(material.density or 0.0, inputs, NON_NEGATIVE, "a density")
            for material in structure._materials.values()
        ]
        return [g * density for g in self._values(inputs).values() for density in densities]

    def _magnitude(self, resultants: Sequence[float]) -> float:
        return math.hypot(*np.reshape(resultants, (len(self._declared), -1)).sum(1))


def checked_loads(given: Any, role: str) -> tuple[Load, ...]:
    """Return one load or a list of them as a tuple, or refuse them."""
    loads = tuple(given) if isinstance(given, list | tuple) else (given,)
    for load in loads:
        if not isinstance(load, Load):
            raise InputError(
                f"The {role} holds {load!r}. Give a Displacement, Force, Pressure or SelfWeight, "
                "or a list of them."
            )
    return loads
