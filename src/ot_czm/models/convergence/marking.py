"""Choosing the edges to bisect: where the crack grows, and where the bulk's error is largest."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ot_czm._arrays import Array
from ot_czm._fem.recovery import MaterialMesh
from ot_czm.laws.precrack import Precrack
from ot_czm.mesh.refinement.edges import TIE, Edges, edge_corners
from ot_czm.mesh.splitting import SplitMesh
from ot_czm.mesh.topology import Block
from ot_czm.models.structure import Structure

MARGIN = 0.5  # The part of the path that is refined ahead of the crack, per length that cracks.
GROWTH = 0.4  # The bulk's edges that one refinement bisects, for each corner node of the mesh.


class Response(NamedTuple):
    """What a run shows of where the mesh matters."""

    displacements: Sequence[Array]  # Of the split nodes, in some typical states.
    cracking: Array  # At each interface point: 0 if intact, and higher where it cracked sooner.
    precracks: bool = False  # Whether the crack grows along precracks too.


def _can_crack(structure: Structure) -> Array:
    """Mark the interface points that are on no precrack."""
    laws = [not isinstance(law, Precrack) for law in structure._interfaces.values()]
    return np.array(laws, bool)[structure._mesh.interface.path]


def _bulk_errors(
    structure: Structure, inputs: Mapping[str, float], edges: Edges, displacement: Array
) -> Array:
    """Return each edge's fraction of the error in energy. Its direction and length count."""
    mesh, section = (
        MaterialMesh(structure._mesh_for(inputs), structure._regions),
        structure._section,
    )
    solids = [
        material._solid(material._values(inputs)) for material in structure._materials.values()
    ]
    elasticities, total = list(map(section.elasticity, solids)), np.zeros(len(edges.lengths))
    for block, energies, nodal in mesh.errors(section, displacement[mesh.origin], elasticities):
        own, (start, end) = edges.of(block), edge_corners(block.kind).T
        along = ((nodal[:, start] - nodal[:, end]) ** 2).sum(-1)
        # Averaging sees no error across a single layer of elements, so long edges take a part.
        lengths = edges.lengths[own] / edges.lengths[own].max(1, keepdims=True)
        total += np.bincount(
            own.ravel(), (along + energies[:, None] * lengths**4).ravel(), len(total)
        )
    return total / (total.sum() or 1.0)


def _with_margin(mesh: SplitMesh, cracking: Array, cohesive: Array) -> tuple[Array, Array]:
    """Mark the points that crack and the nearest others, and continue `cracking` over those."""
    interface, cracked = mesh.interface, cohesive & (cracking > 0.0)
    distance = KDTree(interface.positions[cracked]).query(interface.positions)[0]
    order = np.flatnonzero(cohesive)[np.argsort(distance[cohesive])]
    wanted = (1 + MARGIN) * interface.weights[cracked].sum()
    last = order[min(np.searchsorted(interface.weights[order].cumsum(), wanted), len(order) - 1)]
    near = cohesive & (distance <= (1 + TIE) * distance[last])
    return near, np.where(
        cracked, cracking / cracking[cracked].max(), -distance / np.ptp(mesh.points)
    )


def _along_crack(mesh: SplitMesh, edges: Edges, cracking: Array, cohesive: Array) -> Array:
    """Mark the longer edges that the crack runs along, and those as long that leave its path."""
    along, on_path = np.zeros((2, len(edges.lengths)), bool)
    if not (cohesive & (cracking > 0.0)).any():
        return along
    near, level = _with_margin(mesh, cracking, cohesive)
    nodes = np.zeros(len(mesh.mesh.points), bool)
    for faces in mesh.interface.facets:
        assert faces.points is not None
        cells, live = mesh.origin[faces.cells], faces.points >= 0
        own, (start, end) = edges.of(Block(faces.kind, cells)), edge_corners(faces.kind).T
        active, values = (near[faces.points] & live).any(1), level[faces.points] * live
        # An edge that lies along the crack's front does not resolve the process zone.
        change = np.abs(values[:, start] - values[:, end])
        along[own[active[:, None] & (change >= 0.4 * change.max(1, keepdims=True))]] = True
        on_path[own], nodes[cells[active]] = True, True
    leaving = nodes[edges.ends].any(1) & ~on_path
    return (along | leaving) & (edges.lengths > 0.6 * edges.lengths[along].max())


def marked_edges(
    structure: Structure, inputs: Mapping[str, float], edges: Edges, response: Response
) -> Array:
    """Mark the edges for one local refinement."""
    errors = np.zeros(len(edges.lengths))
    for displacement in response.displacements:
        errors += _bulk_errors(structure, inputs, edges, displacement)
    bulk = edges.largest(errors, int(GROWTH * len(np.unique(edges.ends))))
    cohesive = _can_crack(structure) | response.precracks
    return bulk | _along_crack(structure._mesh, edges, response.cracking, cohesive)
