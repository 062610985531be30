"""Estimates, from a solved displacement field, of what the mesh and the linear theory leave out."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ot_czm._arrays import Array
from ot_czm._fem import assembly
from ot_czm._fem.recovery import MaterialMesh
from ot_czm._fem.section import VOIGT, Section, shape_gradients
from ot_czm.mesh.elements import ELEMENTS


class GreenTerms(NamedTuple):
    """What the quadratic part of Green's strain adds to the strain energy of a linear solution."""

    energy: float  # Of the linear solution.
    cubic: float  # The work of its stresses on that strain.
    quartic: float  # The energy of that strain itself.
    forces: Array  # The out-of-balance nodal forces that it causes, to second order.


def _batches(mesh: MaterialMesh, section: Section) -> Iterator[tuple[str, Array, int]]:
    """Yield the kind, the nodes and the material of a manageable number of cells at a time."""
    for block, materials in zip(mesh.blocks, mesh.by_block(mesh.material), strict=True):
        batch = max(assembly.CHUNK // (block.cells.shape[1] * section.dim) ** 2, 1)
        for material in np.unique(materials):
            cells = block.cells[materials == material]
            for start in range(0, len(cells), batch):
                yield block.kind, cells[start : start + batch], material


def recovery_error(
    mesh: MaterialMesh, section: Section, solids: Sequence[Array], displacement: Array
) -> float:
    """Return the energy of the stresses' error, as a fraction of the strain energy.

    The error is the difference from the recovered stresses (Zienkiewicz and Zhu, 1987). The mesh
    is too stiff by about that fraction.
    """
    tensors = mesh.stress(section, displacement, [section.stresses(solid) for solid in solids])
    recovered, error, energy = np.empty((len(tensors), 6)), 0.0, 0.0
    recovered[:, VOIGT] = tensors
    for kind, nodes, material in _batches(mesh, section):
        element, elasticity = ELEMENTS[kind], section.elasticity(solids[material])
        b, volume = section.strain_operator(mesh.points, kind, nodes)
        strain = (b @ displacement[nodes].reshape(len(nodes), 1, -1, 1))[..., 0]
        smooth = element.shape(element.gauss_points) @ recovered[nodes][..., section.strains]
        miss = smooth @ np.linalg.inv(elasticity) - strain
        error += np.einsum("cqi,cqi,cq", miss @ elasticity, miss, volume)
        energy += np.einsum("cqi,cqi,cq", strain @ elasticity, strain, volume)
    return float(error / energy) if energy > 0.0 else 0.0


def green_terms(
    mesh: MaterialMesh, section: Section, solids: Sequence[Array], displacement: Array
) -> GreenTerms:
    """Return the terms for a displacement of `mesh`. The forces are on its split mesh's nodes."""
    energies, forces, voigt = np.zeros(3), np.zeros(mesh.split.points.shape), section.strain_of
    for kind, nodes, material in _batches(mesh, section):
        element = ELEMENTS[kind]
        tensor = section.elasticity(solids[material])[voigt][..., voigt]
        slopes, jacobians = shape_gradients(mesh.points, kind, nodes, element.gauss_points)
        volume = (jacobians * element.gauss_weights)[..., None, None]
        gradient = displacement[nodes].transpose(0, 2, 1)[:, None] @ slopes
        green = 0.5 * gradient.swapaxes(2, 3) @ gradient
        stress, second = (volume * np.tensordot(strain, tensor) for strain in (gradient, green))
        energies += (
            np.vdot(stress, gradient) / 2,
            np.vdot(stress, green),
            np.vdot(second, green) / 2,
        )
        nodal = (slopes @ (second + gradient @ stress).swapaxes(2, 3)).sum(1)
        np.add.at(forces, mesh.origin[nodes], nodal)
    return GreenTerms(energies[0], energies[1], energies[2], forces)
