"""The ways to divide a reference element. Each gives corners, shaped (children, corners, dim)."""

import functools

import numpy as np

from ot_czm.mesh.elements import ELEMENTS

_SIMPLEX_AXES = {"triangle": 2, "wedge": 2, "tetra": 3}
DIAGONALS = np.array([[0, 1, 2, 3], [0, 2, 1, 3], [0, 3, 1, 2]])
"""The diagonals of a tetrahedron's inner octahedron, each as the two edges that it joins."""


def edge_axes(family: str, edge: int) -> tuple[int, ...]:
    """Return the axes of the line or simplex that an edge spans. An element is their product."""
    element, simplex = ELEMENTS[family], _SIMPLEX_AXES.get(family, 0)
    start, end = element.reference_nodes[list(element.edges[edge].nodes)]
    axis = int(np.abs(end - start).argmax())
    return tuple(range(simplex)) if axis < simplex else (axis,)


@functools.cache
def bisected(family: str, edges: tuple[int, ...]) -> np.ndarray:
    """Bisect some edges in turn. A cut across a quadrilateral bisects its opposite edge too."""
    element = ELEMENTS[family]
    children = [element.reference_nodes]
    for edge in edges:
        axes = list(edge_axes(family, edge))
        ends = element.reference_nodes[list(element.edges[edge].nodes)][:, axes]
        whole, children = children, []
        for corners in whole:
            at_ends = (corners[:, axes] == ends[:, None]).all(-1)
            if not at_ends.any(1).all():
                children.append(corners)
                continue
            for moved in at_ends:
                children.append(corners.copy())
                children[-1][np.ix_(moved, axes)] = ends.mean(0)
    return np.array(children)


@functools.cache
def regular(family: str, diagonal: int) -> np.ndarray:
    """Halve an element's size, keeping its shape. A tetrahedron needs one of the `DIAGONALS`."""
    corners = ELEMENTS[family].reference_nodes
    children = list((corners[:, None] + corners) / 2)
    if family == "triangle":
        children.append((1 - corners) / 2)
    elif family == "wedge":
        children += [(corners * [-1, -1, 1] + [1, 1, z]) / 2 for z in (-1, 1)]
    elif family == "tetra":
        a, b, c, d = corners[DIAGONALS[diagonal]]
        ring = [a + c, a + d, b + d, b + c]
        for k in range(4):
            child = np.array([a + b, c + d, ring[k], ring[k - 1]]) / 2
            children.append(
                child if np.linalg.det(child[1:] - child[0]) > 0 else child[[1, 0, 2, 3]]
            )
    return np.array(children)
