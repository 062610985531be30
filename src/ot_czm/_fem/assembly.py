"""The stiffness matrix and the nodal volumes of the bulk. A node's axes are numbered together."""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse as sp

from ot_czm._arrays import Array
from ot_czm._fem.section import Section
from ot_czm.mesh.elements import ELEMENTS
from ot_czm.mesh.splitting import SplitMesh

CHUNK = 4_000_000  # Matrix entries computed at once, which bounds the memory.

Region = tuple[Array, Array]
"""Some cells, and their `Section.elasticity`."""


def batches(mesh: SplitMesh, cells: Array) -> Iterator[tuple[str, Array]]:
    """Yield the nodes of some cells, a manageable batch of one kind at a time."""
    first = 0
    for block in mesh.blocks:
        own = cells[(cells >= first) & (cells < first + len(block.cells))] - first
        first += len(block.cells)
        batch = max(CHUNK // (block.cells.shape[1] * mesh.dim) ** 2, 1)
        for start in range(0, len(own), batch):
            yield block.kind, block.cells[own[start : start + batch]]


def stiffness(mesh: SplitMesh, section: Section, regions: Sequence[Region]) -> sp.csr_array:
    """Return the stiffness matrix of some regions."""
    total = None
    for cells, elasticity in regions:
        for kind, nodes in batches(mesh, cells):
            elements = section.element_stiffness(mesh.points, kind, nodes, elasticity)
            part = _assembled(mesh, nodes, elements)
            total = part if total is None else total + part
    return sp.csr_array((mesh.points.size,) * 2) if total is None else total


def _assembled(mesh: SplitMesh, nodes: Array, elements: Array) -> sp.csr_array:
    """Sum the elements' matrices. Doing so by pair of nodes, not by entry, sorts far less."""
    count, dim = mesh.points.shape
    pairs = (nodes[:, :, None] * count + nodes[:, None, :]).ravel()
    pairs, position = np.unique(pairs, return_inverse=True)
    summed = [np.bincount(position, column) for column in elements.reshape(-1, dim * dim).T]
    rows, columns = np.divmod(pairs, count)
    starts = np.searchsorted(rows, np.arange(count + 1))
    blocks = np.stack(summed, 1).reshape(-1, dim, dim)
    layout = blocks, columns.astype(np.int32), starts.astype(np.int32)
    return sp.bsr_array(layout, shape=(count * dim,) * 2).tocsr()


def volumes(mesh: SplitMesh, section: Section, cells: Array) -> Array:
    """Return the integral of each node's shape function over some cells."""
    total = np.zeros(len(mesh.points))
    for kind, nodes in batches(mesh, cells):
        element = ELEMENTS[kind]
        sizes = section.volumes(mesh.points, kind, nodes, element.gauss_points)
        nodal = (sizes * element.gauss_weights) @ element.shape(element.gauss_points)
        total += np.bincount(nodes.ravel(), nodal.ravel(), len(total))
    return total


def lumped_volumes(mesh: SplitMesh, section: Section, cells: Array) -> Array:
    """Return each node's part of some cells' volume, which is never negative."""
    total = np.zeros(len(mesh.points))
    for kind, nodes in batches(mesh, cells):
        element = ELEMENTS[kind]
        xi, weights = element.rule(2 if element.family == "tetra" else 4, 3)
        sizes = section.volumes(mesh.points, kind, nodes, xi) * weights
        # At second order this is the scaled diagonal of Hinton, Rock and Zienkiewicz.
        nodal = sizes @ element.shape(xi) ** element.order
        nodal *= (sizes.sum(1) / nodal.sum(1))[:, None]
        total += np.bincount(nodes.ravel(), nodal.ravel(), len(total))
    return total


def local_jumps(mesh: SplitMesh) -> sp.csr_array:
    """Return the matrix from displacements to each point's normal and shear separations."""
    frames, dim = mesh.interface.frames, mesh.dim
    if not len(frames):
        return sp.csr_array((0, mesh.points.size))
    turn = sp.bsr_array((frames, np.arange(len(frames)), np.arange(len(frames) + 1)))
    return sp.csr_array(turn.tocsr() @ sp.kron(mesh.interface.jump, sp.identity(dim), "csr"))
