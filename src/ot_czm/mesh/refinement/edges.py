"""The edges of a mesh, and which of them must be bisected together to keep it conforming.

A cut runs on through opposite edges of quadrilateral faces, so that elements keep their kind.
A triangle is cut first at its longest edge, which bounds its angles (Rivara, 1984).
"""

import itertools

import numpy as np

from ot_czm.mesh.elements import ELEMENTS
from ot_czm.mesh.mesh import Mesh
from ot_czm.mesh.topology import Block, components, corner_keys

TIE = 1e-6  # Values this close count as equal, so that a symmetric mesh stays symmetric.


def edge_corners(kind: str) -> np.ndarray:
    """Return the two corners of each edge of an element."""
    return np.array([edge.nodes[:2] for edge in ELEMENTS[kind].edges])


def _faces(kind: str, corners: int) -> np.ndarray:
    """Return the edges round each of an element's faces that have so many corners."""
    element = ELEMENTS[ELEMENTS[kind].family]
    faces = [f.nodes for f in element.facets] if element.dim == 3 else [tuple(range(element.nodes))]
    edges = [set(edge.nodes) for edge in element.edges]
    found = [
        [edges.index(set(pair)) for pair in itertools.pairwise(face + face[:1])]
        for face in faces
        if len(face) == corners
    ]
    return np.array(found, int).reshape(-1, corners)


def _means(labels: np.ndarray, values: np.ndarray) -> np.ndarray:
    return (np.bincount(labels, values) / np.bincount(labels))[labels]


class Edges:
    """Each edge once, with its two `ends` and its `lengths`."""

    def __init__(self, mesh: Mesh) -> None:
        pairs = np.concatenate(
            [b.cells[:, edge_corners(b.kind)].reshape(-1, 2) for b in mesh.blocks]
        )
        self._keys, first = np.unique(corner_keys("line", pairs), return_index=True)
        self.ends = pairs[first]
        self.lengths = np.linalg.norm(np.subtract(*mesh.points[self.ends.T]), axis=1)
        own = [(block.kind, self.of(block)) for block in mesh.blocks]
        self._triangles, quads = (
            np.concatenate([edges[:, _faces(kind, n)].reshape(-1, n) for kind, edges in own])
            for n in (3, 4)
        )
        count = len(first)
        self._sheet = components(count, quads[:, :2].ravel(), quads[:, 2:].ravel())
        # Both ends of a wedge must be cut in the same order.
        wedges = [edges for kind, edges in own if ELEMENTS[kind].family == "wedge"]
        ends = np.concatenate([np.zeros((0, 9), int), *wedges])
        column = components(count, ends[:, :3].ravel(), ends[:, 3:6].ravel())
        self._size = _means(column, self.lengths)
        self.turn = np.argsort(np.lexsort([column, -self._size]))
        """The order in which edges are bisected: the longest first."""

    def of(self, block: Block) -> np.ndarray:
        """Return the edges of some elements, a row for each, with -1 for one that no cell has."""
        pairs = block.cells[:, edge_corners(block.kind)]
        keys = corner_keys("line", pairs.reshape(-1, 2)).reshape(pairs.shape[:2])
        at = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[at] == keys, at, -1)

    def largest(self, errors: np.ndarray, count: int) -> np.ndarray:
        """Mark about `count` edges, whose cuts remove the most error for each edge crossed."""
        gains = _means(self._sheet, errors)
        least = np.sort(gains)[-min(count, len(gains))]
        return (gains >= (1 - 1e3 * TIE) * least) & (gains > 0.0)

    def closed(self, marked: np.ndarray) -> np.ndarray:
        """Add the edges that must be bisected with the marked ones."""
        sizes = self._size[self._triangles]
        longest = sizes >= (1 - TIE) * sizes.max(1, keepdims=True)
        while True:
            more = np.bincount(self._sheet, marked)[self._sheet] > 0
            more[self._triangles[longest & more[self._triangles].any(1, keepdims=True)]] = True
            if (more == marked).all():
                return more
            marked = more
