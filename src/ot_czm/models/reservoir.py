"""Water behind a dam: its pressure, its added mass, and uplift in a joint."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import scipy.sparse as sp

from ot_czm._arrays import Array
from ot_czm._parameters import ANY, NON_NEGATIVE, POSITIVE, Number, Parametric, parameter
from ot_czm._solver.transient.stepping import Seepage
from ot_czm.errors import InputError
from ot_czm.mesh.elements import ELEMENTS
from ot_czm.mesh.measures import facet_quadrature
from ot_czm.mesh.places import PlaceLike, as_place
from ot_czm.mesh.splitting import SplitMesh
from ot_czm.models.structure import Structure, axis_numbers


@dataclasses.dataclass(frozen=True)
class Reservoir(Parametric):
    """Still water against a face: hydrostatic pressure, Westergaard's added mass, and uplift.

    Parameters
    ----------
    face : str, int or place
        The upstream face, down to the reservoir's floor. What lies above the water stays dry.
    level : float or str
        The coordinate of the water's surface.
    density, gravity : float or str
        In the model's units: 1000 and 9.81 in SI.
    uplift : str, int or place, optional
        A key of the structure's ``interfaces`` that the water runs through. The head falls from
        `level` to nothing at the far edge, and only where the joint is not cracked.
    added_mass : float or str
        A factor on Westergaard's mass, ``7/8 density sqrt(H depth)`` per area, normal to the face.
    up : {"x", "y", "z"}, optional
        The vertical axis: by default y in 2D, and z in 3D.

    Examples
    --------
    >>> water = Reservoir("upstream", level=91.75, density=1000, gravity=9.81, uplift="base")
    """

    face: PlaceLike
    _: dataclasses.KW_ONLY
    level: Number = parameter(ANY)
    density: Number = parameter(POSITIVE)
    gravity: Number = parameter(POSITIVE)
    uplift: "PlaceLike | None" = None
    added_mass: Number = parameter(NON_NEGATIVE, 1.0)
    up: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        as_place(self.face)


class Water:
    """A reservoir on one mesh, at unit thickness."""

    def __init__(self, reservoir: Reservoir, structure: Structure, mesh: SplitMesh) -> None:
        self.reservoir, self.dim = reservoir, mesh.dim
        axes = axis_numbers(reservoir.up or "xyz"[mesh.dim - 1], mesh.dim, "Reservoir's up")
        if len(axes) > 1:
            raise InputError(f"Reservoir's up is {reservoir.up!r}. Name one axis.")
        heights = mesh.points[:, axes[0]]
        outward = mesh.facet_integrals(reservoir.face, outward=True)[1].sum(0)
        self.shape, self.facets = mesh.points.shape, []
        for block in mesh.facets_at(reservoir.face):
            xi, sizes, vectors = facet_quadrature(mesh.points, block)
            functions = ELEMENTS[block.kind].shape(xi)
            self.facets.append(
                (block, functions, sizes, vectors, heights[block.cells] @ functions.T)
            )
        self.floor = min(heights[block.cells].min() for block, *_ in self.facets)
        self.joint = None
        if reservoir.uplift is not None:
            self.joint = self._sections(structure, mesh, axes[0], outward)

    def _sections(
        self, structure: Structure, mesh: SplitMesh, up: int, outward: Array
    ) -> tuple[Seepage, Array]:
        """Return the joint's points in the order of the flow, and their heights."""
        paths = [as_place(place) for place in structure._interfaces]
        path = as_place(self.reservoir.uplift)
        if path not in paths:
            raise InputError(
                f"Reservoir's uplift, {path!r}, is no crack path. Give one of {paths}."
            )
        points = np.flatnonzero(mesh.interface.path == paths.index(path))
        positions, weights = mesh.interface.positions[points], mesh.interface.weights[points]
        flow = np.where(np.arange(mesh.dim) == up, 0.0, -outward)
        along = positions @ flow
        if not np.ptp(along) > 1e-6 * np.ptp(positions, axis=0).max() * np.linalg.norm(outward):
            raise InputError(
                f"The joint {path!r} does not lead away from the face {self.reservoir.face!r}, so "
                "water cannot run along it. Check both places, and the Reservoir's up."
            )
        along = np.round((along - along.min()) / np.ptp(along), 6)
        places, sections = np.unique(along, return_inverse=True)
        fractions = weights / np.bincount(sections, weights)[sections]
        gaps = np.diff(places, prepend=0.0)
        return Seepage(points, sections, fractions, fractions, fractions, gaps, gaps), positions[
            :, up
        ]

    def forces(self, inputs: Mapping[str, float]) -> Array:
        """Return the nodal forces of the pressure on the face."""
        values, total = self.reservoir._values(inputs), np.zeros(self.shape)
        for block, functions, _, vectors, heights in self.facets:
            pressure = values["density"] * values["gravity"] * (values["level"] - heights).clip(0)
            np.add.at(total, block.cells, -functions.T @ (pressure[..., None] * vectors))
        return total

    def mass_root(self, inputs: Mapping[str, float]) -> sp.csr_array:
        """Return R, such that the added mass matrix is R R'."""
        values = self.reservoir._values(inputs)
        deepest = max(values["level"] - self.floor, 0.0)
        blocks = np.zeros((*self.shape, self.dim))
        for block, functions, sizes, vectors, heights in self.facets:
            depth = (values["level"] - heights).clip(0)
            mass = (
                values["added_mass"] * 7 / 8 * values["density"] * np.sqrt(deepest * depth) * sizes
            )
            # Second-order shape functions would give some nodes a negative mass.
            fractions = functions ** ELEMENTS[block.kind].order
            normals = vectors / sizes[..., None]
            lumped = np.einsum(
                "fq,qn,fqi,fqj->fnij", mass, fractions / fractions.sum(1)[:, None], normals, normals
            )
            np.add.at(blocks, block.cells, lumped)
        wet = np.flatnonzero(blocks.any((1, 2)))
        masses, directions = np.linalg.eigh(blocks[wet])
        node, column = np.nonzero(masses > 1e-12 * masses[:, -1:])
        entries = directions[node, :, column] * np.sqrt(masses[node, column])[:, None]
        rows = wet[node, None] * self.dim + np.arange(self.dim)
        places = rows.ravel(), np.arange(len(node)).repeat(self.dim)
        return sp.csr_array((entries.ravel(), places), (self.shape[0] * self.dim, len(node)))

    def seepage(self, inputs: Mapping[str, float]) -> Seepage:
        if self.joint is None:
            return Seepage.dry()
        values, (layout, heights) = self.reservoir._values(inputs), self.joint
        weight, level = values["density"] * values["gravity"], values["level"]
        if level <= heights[layout.sections == 0].min():
            return Seepage.dry()
        exit_level = min(heights[layout.sections == len(layout.gaps) - 1].min(), level)
        full, tail = weight * (level - heights), weight * (exit_level - heights)
        return layout._replace(full=full, tail=tail, work=np.zeros(len(layout.gaps)))
