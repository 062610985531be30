"""Moving a mesh's nodes smoothly to follow its geometry.

Nodes on the geometry's points, curves and curved surfaces keep their relative position along
them. The others follow by harmonic extension, first over the surfaces and then through the bulk.
Nodes on straight and flat parts of the outer boundary may slide there: in a thin arm, whose crack
tip moves far, they would otherwise shear the elements flat. Cells that would take most of the
strain, such as those ahead of a moving tip, are made stiffer.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ot_czm.mesh.elements import ELEMENTS
from ot_czm.mesh.topology import Block

Entity = tuple[int, int]
Positions = dict[Entity, np.ndarray]

# How firmly a sliding boundary holds its spacing: a length, as a fraction of the boundary's own.
_FIRMNESS = (0.2, 0.01)
_STIFFENINGS = 4


def laplacian(
    points: np.ndarray, blocks: Iterable[Block], weights: np.ndarray | None = None
) -> sparse.csr_matrix:
    """Return the finite-element Laplacian on some lines, surfaces or volumes, weighted by cell."""
    total = sparse.csr_matrix((len(points), len(points)))
    for block in blocks:
        element, x = ELEMENTS[block.kind], points[block.cells]
        local = np.zeros((len(x), element.nodes, element.nodes))
        slopes = element.gradient(element.gauss_points)
        for slope, weight in zip(slopes, element.gauss_weights, strict=True):
            tangents = slope.T @ x
            metric = tangents @ tangents.transpose(0, 2, 1)
            size = weight * np.sqrt(np.linalg.det(metric))
            local += size[:, None, None] * (slope @ np.linalg.inv(metric) @ slope.T)
        if weights is not None:
            local, weights = local * weights[: len(x), None, None], weights[len(x) :]
        rows, columns = np.broadcast_arrays(block.cells[:, :, None], block.cells[:, None, :])
        total += sparse.csr_matrix((local.ravel(), (rows.ravel(), columns.ravel())), total.shape)
    return total


def _solver(matrix: sparse.spmatrix) -> Callable[[np.ndarray], np.ndarray]:
    if not matrix.shape[0]:
        return np.copy
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve


def _axes(points: np.ndarray, count: int) -> tuple[np.ndarray, float]:
    """Return the main directions of some points, and how far they stray from those, relatively."""
    _, spreads, directions = np.linalg.svd(points - points.mean(0), full_matrices=False)
    return directions[:count], spreads[count:].sum() / spreads[0]


class Morph:
    """Turns the positions that gmsh gives for a changed geometry into those of all nodes.

    `own` holds the nodes inside each point, curve and 3D surface, `anchored` those whose positions
    gmsh gives, `skins` the elements on each curve and 3D surface, and `outer` marks the nodes on
    the outer boundary.
    """

    def __init__(
        self,
        points: np.ndarray,
        bulk: Iterable[Block],
        outer: np.ndarray,
        own: Positions,
        anchored: Positions,
        skins: dict[Entity, list[Block]],
        reference: Positions,
    ) -> None:
        self._points, self._bulk, self._outer = points, tuple(bulk), outer
        self._own, self._anchored, self._skins, self._reference = own, anchored, skins, reference
        self._nodes = {
            entity: np.unique(np.concatenate([block.cells.ravel() for block in blocks]))
            for entity, blocks in skins.items()
        }
        self._firmness = math.inf
        self._weights = np.ones(sum(len(block.cells) for block in self._bulk))
        self._cache: dict[Any, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_cache": {}}  # factorisations do not pickle

    def _skin(self, entity: Entity) -> sparse.csr_matrix:
        """Return the Laplacian on a curve or surface, among its own and its rim's nodes."""
        nodes = self._nodes[entity]
        local = [Block(b.kind, np.searchsorted(nodes, b.cells)) for b in self._skins[entity]]
        return laplacian(self._points[nodes], local)

    def on_boundaries(
        self, positions: Positions, project: Callable[[Positions], Positions]
    ) -> np.ndarray:
        """Return the displacements of the nodes on all points, curves and 3D surfaces."""
        shift: np.ndarray = np.zeros(self._points.shape)
        adrift = {}
        for entity, own in sorted(self._own.items()):
            guess = np.zeros_like(shift) if entity[0] == 2 else shift
            if entity in self._anchored:
                moves = positions[entity] - self._reference[entity]
                guess[self._anchored[entity]] = moves[:, : shift.shape[1]]
            if entity[0] < 2 or not len(own):
                continue
            nodes = self._nodes[entity]
            inside = np.isin(nodes, own)
            if entity not in self._cache:
                rows = self._skin(entity)[inside]
                self._cache[entity] = _solver(rows[:, inside]), rows[:, ~inside]
            solve, coupling = self._cache[entity]
            residual = (shift - guess)[nodes[~inside]]
            shift[own] = guess[own] - solve(coupling @ residual)
            if entity in self._anchored and np.abs(residual).max() > 1e-9 * np.ptp(self._points):
                adrift[entity] = self._points[own] + shift[own]
        for entity, nearest in (project(adrift) if adrift else {}).items():
            shift[self._own[entity]] = nearest - self._points[self._own[entity]]
        return shift

    def _sliding(self) -> list[Entity]:
        """Return the outer lines and planes, without the lines that bound a surface that holds."""
        held, found = ~self._outer, []
        for entity, nodes in sorted(self._nodes.items(), reverse=True):
            own = self._own.get(entity, nodes[:0])
            if held[own].any() or _axes(self._points[nodes], entity[0])[1] > 1e-9:
                held[nodes] = True
            elif len(own):
                found.append(entity)
        return found

    def _system(self, firmness: float) -> tuple[Any, ...]:
        """Return the free motions, their load from a shift, their solver, and what slides."""
        count, dim = self._points.shape
        stiffness = laplacian(self._points, self._bulk, self._weights)
        free = stiffness.diagonal() > 0
        for own in self._own.values():
            free[own] = False
        identity, each_axis = sparse.identity(count, format="csc"), sparse.identity(dim)
        motions = [sparse.kron(identity[:, free], each_axis)]
        sliding = self._sliding() if firmness < math.inf else []
        for entity in sliding:
            nodes = self._nodes[entity]
            axes = _axes(self._points[nodes], entity[0])[0]
            motions.append(sparse.kron(identity[:, self._own[entity]], axes.T))
            if entity[0] == dim - 1:
                length = firmness * np.linalg.norm(np.ptp(self._points[nodes], axis=0))
                stiffness += length * identity[:, nodes] @ self._skin(entity) @ identity[:, nodes].T
        basis = sparse.hstack(motions, "csr")
        coupling = basis.T @ sparse.kron(stiffness, each_axis, "csr")
        return basis, coupling, _solver(coupling @ basis), sliding

    def fill(self, shift: np.ndarray) -> np.ndarray:
        """Return all nodes' new coordinates, from the displacements `on_boundaries`."""
        if "bulk" not in self._cache:
            self._cache["bulk"] = self._system(self._firmness)
        basis, coupling, solve, sliding = self._cache["bulk"]
        moved = self._points + shift
        more = -(basis @ solve(coupling @ shift.ravel())).reshape(shift.shape)
        for entity in sliding:
            # The line or plane may have turned, and its nodes must stay on it.
            axes = _axes(moved[self._nodes[entity]], entity[0])[0]
            more[self._own[entity]] = more[self._own[entity]] @ axes.T @ axes
        return moved + more

    def tune(self, trials: list[np.ndarray]) -> None:
        """Let the boundary slide, then stiffen the most strained cells, while that clearly helps.

        Help is judged by the peak strain in some small trial moves, one for each input.
        """

        def strains() -> np.ndarray:
            gradients = [deformations(self._points, self.fill(t), self._bulk) for t in trials]
            change = np.array(gradients) - np.eye(trials[0].shape[1])
            return np.linalg.norm(change, axis=(2, 3)) + 1e-12  # a pure shift strains nothing

        best = strains()

        def adopt(firmness: float, weights: np.ndarray) -> bool:
            nonlocal best
            before = self._firmness, self._weights, self._cache.pop("bulk")
            self._firmness, self._weights = firmness, weights
            found = strains()
            if np.mean(found.max(1) / best.max(1)) < 0.9:
                best = found
                return True
            self._firmness, self._weights, self._cache["bulk"] = before
            return False

        for firmness in _FIRMNESS:
            if not adopt(firmness, self._weights):
                break
        for _ in range(_STIFFENINGS):
            excess = (best / best.mean(1, keepdims=True)).max(0)
            if not adopt(self._firmness, self._weights * np.maximum(excess, 1) ** 0.7):
                break


def deformations(before: np.ndarray, after: np.ndarray, blocks: Iterable[Block]) -> np.ndarray:
    """Return the (transposed) deformation gradient at the centre of each cell."""
    found = []
    for block in blocks:
        element = ELEMENTS[block.kind]
        slope = element.gradient(element.reference_nodes.mean(0))[0].T
        found.append(np.linalg.solve(slope @ before[block.cells], slope @ after[block.cells]))
    return np.concatenate(found)
