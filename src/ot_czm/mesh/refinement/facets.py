"""Finding curves that a mesh draws as straight facets, which no refinement of it can round."""

import numpy as np

from ot_czm.mesh.elements import ELEMENTS
from ot_czm.mesh.mesh import Mesh

# A turn between facets within this range of degrees is taken for curvature, and not for a corner.
# A polygon that turns by the least misses its circle's radius by 0.1% on average.
LEAST_TURN, GREATEST_TURN = 6.5, 52.0


def faceted(mesh: Mesh, sides: np.ndarray) -> np.ndarray | None:
    """Return the corners of one of these sides at all of which the surface turns a little."""
    facets, normals = [], []
    for kind, _, slots in mesh.topology.by_kind(sides):
        element, nodes = ELEMENTS[kind], mesh.topology.slot_node[slots]
        # Just inside the corners, since a quarter-point element has no tangent at one.
        corners = element.reference_nodes[: element.corners]
        slopes = element.gradient(0.999 * corners + 0.001 * corners.mean(0))
        tangents = np.einsum("cna,fnd->afcd", slopes, mesh.points[nodes])
        normals.append(
            (np.cross(*tangents) if mesh.dim == 3 else tangents[0]).reshape(-1, mesh.dim)
        )
        facets.append(nodes[:, : element.corners])
    node, normal = np.concatenate([f.ravel() for f in facets]), np.concatenate(normals)
    order = np.argsort(node)
    node, normal = node[order], (normal / np.linalg.norm(normal, axis=1, keepdims=True))[order]
    low, high = np.cos(np.radians([GREATEST_TURN, LEAST_TURN]))
    turns = np.zeros(len(mesh.points), bool)
    for offset in range(1, np.bincount(node).max()):
        cosine = np.abs((normal[offset:] * normal[:-offset]).sum(1))
        turns[
            node[offset:][(node[offset:] == node[:-offset]) & (low < cosine) & (cosine < high)]
        ] = True
    found = [f[turns[f].all(1)] for f in facets]
    return next((mesh.points[f[0]] for f in found if len(f)), None)
