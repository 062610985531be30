"""Finding boundary faces that touch, because their nodes coincide and were not merged."""

from typing import NamedTuple

import numpy as np

from ot_czm.mesh.measures import facet_quadrature
from ot_czm.mesh.mesh import Mesh
from ot_czm.mesh.topology import Block, near

_OPPOSITE = -0.9  # The cosine between the normals of two facets that face each other.


class Slits(NamedTuple):
    """The coincident nodes that face each other across a slit."""

    pairs: np.ndarray
    normals: np.ndarray
    """Out of the first node's face. A pair's opening is ``normal @ (u[second] - u[first])``."""
    note: str
    """What to tell the user, or nothing if there is no slit."""


def _boundary(mesh: Mesh) -> list[np.ndarray]:
    """Return the slot of each node of each boundary facet, with that facet's normal and centre."""
    topology, found = mesh.topology, []
    for kind, _, own in topology.by_kind(np.flatnonzero(topology.twin < 0)):
        nodes, count = topology.slot_node[own], own.shape[1]
        areas = facet_quadrature(mesh.points, Block(kind, nodes))[2].sum(1)
        normals, centres = (
            areas / np.linalg.norm(areas, axis=1)[:, None],
            mesh.points[nodes].mean(1),
        )
        found.append((own.ravel(), normals.repeat(count, 0), centres.repeat(count, 0)))
    return [np.concatenate(column) for column in zip(*found, strict=True)]


def _coincident(points: np.ndarray, tolerance: float) -> np.ndarray:
    """Return the pairs of points that coincide. A k-d tree would take far longer to import."""
    direction = np.array([1.0, np.e, np.pi])[: points.shape[1]]  # Oblique to any usual face.
    along = points @ direction / np.linalg.norm(direction)
    order, found = np.argsort(along), [np.zeros((0, 2), int)]
    for offset in range(1, len(order)):
        pairs = np.column_stack([order[:-offset], order[offset:]])
        if not len(pairs := pairs[along[pairs[:, 1]] - along[pairs[:, 0]] <= tolerance]):
            break
        found.append(pairs[np.linalg.norm(np.ptp(points[pairs], axis=1), axis=1) <= tolerance])
    return np.concatenate(found)


def find_slits(mesh: Mesh, numbering: np.ndarray | None = None) -> Slits:
    """Return a mesh's slits. `numbering` gives each slot's node, once crack paths are split."""
    slots, outward, centres = _boundary(mesh)
    nodes = mesh.topology.slot_node[slots]
    close = _coincident(mesh.points[nodes], mesh.tolerance)
    close = close[nodes[close[:, 0]] != nodes[close[:, 1]]]
    close = close[outward[close].prod(1).sum(1) < _OPPOSITE]
    # Facets that extend from the node in opposite directions touch only there.
    extents = (centres - mesh.points[nodes])[close]
    close = close[extents.prod(1).sum(1) >= -mesh.tolerance * np.abs(extents).sum((1, 2))]
    if not len(close):
        return Slits(np.zeros((0, 2), int), np.zeros((0, mesh.dim)), "")

    ends = (nodes if numbering is None else numbering[slots])[close]
    pairs, pair = np.unique(np.sort(ends), axis=0, return_inverse=True)
    across = outward[close[:, 0]] - outward[close[:, 1]]
    normals = np.zeros((len(pairs), mesh.dim))
    np.add.at(normals, pair.ravel(), across * np.sign(np.diff(ends)))
    # The normals cancel where a node's facets face both ways, as at the tip of a thin wedge.
    normals /= np.maximum(np.linalg.norm(normals, axis=1), 1e-9)[:, None]
    note = (
        f"The mesh has {len(pairs):,} pair(s) of coincident nodes that are not merged, one "
        f"{near(mesh.points[nodes[close].min()])}. They form a slit that carries no load, and its "
        "faces can pass through each other. Merge the nodes. If the slit is meant as a crack, "
        "then also name it in interfaces, with the law Precrack()."
    )
    return Slits(pairs, normals, note)
