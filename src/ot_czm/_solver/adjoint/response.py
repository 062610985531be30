"""The linearised structure's response to a few loads at once, on either path.

Each point's traction is ``tangent @ jump + offset``. The control's factor is its displacement, also
under force control. Arrays have one load in each place of their last axis.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from ot_czm._arrays import Array
from ot_czm._solver.systems.influence import SOFTEST, SWEEP_FLOOR
from ot_czm._solver.systems.sparse import SparseSystem

Response = Callable[[Array, Array, Array, Array], tuple[Array, Array]]
"""From tangents, offsets, load factors and how open each point is, to jumps and responses."""

LOOSE = 1e-12  # A pivot under this fraction of the intact ones means a loose body.
STRAGGLERS = 48  # With this many more free components to solve for, they are eliminated afresh.


class DenseResponse:
    """Solves for the damaged points alone, in the scaling of the influence matrix.

    Free points are eliminated by a Cholesky factor, the most open first. As the cracks close on
    the way back, a leading part of the factor stays valid.
    """

    def __init__(self, matrix: Array, stiffness: Array, weights: Array) -> None:
        self.matrix, self.stiffness = matrix, stiffness[:, :, None]
        points, self.dim = stiffness.shape
        self.scale = np.sqrt(stiffness * weights[:, None])[:, :, None]
        self.intact = np.eye(self.dim) * self.stiffness
        self.rescale = self.scale / self.stiffness / self.scale.transpose(0, 2, 1)
        self.components = np.arange(points * self.dim).reshape(points, self.dim)
        self.cases = np.arange(points * self.dim, len(matrix))
        self.order, self.left = np.zeros(0, int), 0
        self.inverse, self.reach = np.zeros((0, 0)), np.zeros((0, len(matrix)))

    def _eliminate(self, points: Array) -> None:
        own = self.components[points].ravel()
        rows = self.matrix[own]
        block = rows[:, own]
        factor, failed = lapack.dpotrf(block, lower=True)
        sound = factor.diagonal() ** 2 > SWEEP_FLOOR * np.maximum(block.diagonal(), SOFTEST)
        count = int(np.append(sound[: failed - 1] if failed else sound, False).argmin()) // self.dim
        self.order, self.left, n = points[:count], len(points) - count, count * self.dim
        self.inverse = lapack.dtrtri(factor[:n, :n], lower=True)[0] if n else np.zeros((0, 0))
        self.reach = self.inverse @ rows[:n]

    def _eliminated(self, free: Array, opening: Array) -> Array:
        """Return those of the free points that the factor covers."""
        count = int(np.append(free[self.order], False).argmin())
        if (np.count_nonzero(free) - count - self.left) * self.dim > STRAGGLERS:
            points = np.flatnonzero(free)
            self._eliminate(points[np.argsort(-opening[points], kind="stable")])
            return self.order
        return self.order[:count]

    def __call__(
        self, tangent: Array, offset: Array, factors: Array, opening: Array
    ) -> tuple[Array, Array]:
        dim, loads, m = self.dim, factors.shape[1], self.components.size
        offset = offset * (self.scale / self.stiffness)
        damaged = (tangent != self.intact).any((1, 2))
        gone = self._eliminated(np.all(tangent == 0.0, (1, 2)), opening)
        known = ~damaged & offset.any((1, 2))
        damaged[gone] = False
        free, active = self.components[gone].ravel(), self.components[damaged].ravel()
        n, inverse, reach = (
            len(active),
            self.inverse[: len(free), : len(free)],
            self.reach[: len(free)],
        )

        # x holds the inelastic jumps and the factors. An intact point's is minus its offset.
        x = np.zeros((len(self.matrix), loads))
        x[:m], x[m:] = -offset.reshape(m, loads), factors
        given = np.append(self.components[known], self.cases)
        y = self.matrix[given].T @ x[given]
        held = inverse @ (y[free] - x[free])
        if n:
            rows, near = self.matrix[active], reach[:, active]
            d = tangent[damaged] * self.rescale[damaged]
            rest = np.eye(dim) - d
            jacobian = (rest @ (rows[:, active] - near.T @ near).reshape(-1, dim, n)).reshape(n, n)
            own = np.arange(n).reshape(-1, dim)
            jacobian[own[:, :, None], own[:, None, :]] += d
            right = rest @ (near.T @ held - y[active]).reshape(-1, dim, loads) - offset[damaged]
            lu, pivots, _ = lapack.dgetrf(jacobian)
            floor = LOOSE * max(self.matrix[active, active].max(), SOFTEST)
            loose = np.flatnonzero(np.abs(lu.diagonal()) < floor)
            lu[loose, loose] = floor / LOOSE  # A loose body stays put.
            x[active] = solved = lapack.dgetrs(lu, pivots, right.reshape(n, loads))[0]
            y += rows.T @ solved
            held += near @ solved
        x[free] = -inverse.T @ held
        y -= reach.T @ held
        return (x[:m] - y[:m]).reshape(offset.shape) / self.scale, y[m:]


class SparseResponse:
    """Factorises the whole mesh's tangent for each call."""

    def __init__(self, system: SparseSystem) -> None:
        self.system = system
        # Springs that hold a loose body. Refinement takes their effect out of the rest.
        self.slack = system.spread @ sp.diags_array(1e-3 * system.slack) @ system.jump

    def __call__(
        self, tangent: Array, offset: Array, factors: Array, _opening: Array
    ) -> tuple[Array, Array]:
        s, n, points = self.system, self.system.bulk.size, np.arange(len(tangent) + 1)
        laws = sp.bsr_array((tangent, points[:-1], points), (len(s.weights),) * 2).tocsr()
        whole = sp.csr_array(s.matrix + s.spread @ (laws @ s.jump))
        loads = s.spread @ offset.reshape(len(s.weights), factors.shape[1])
        x, goal = np.zeros_like(loads), np.zeros_like(loads)
        x[n:] = factors
        if s.by_force:  # The force is one more unknown, and its response is minus the displacement.
            goal[n], x[n] = -factors[0], 0.0
        unknown = n + s.by_force
        solve = splu(sp.csc_array((whole + self.slack)[:unknown, :unknown])).solve
        for _ in range(3):
            x[:unknown] += solve((goal - loads - whole @ x)[:unknown])
        responses = (whole @ x + loads)[n:]
        if s.by_force:
            responses[0] = x[n]
        return (s.jump @ x).reshape(offset.shape), responses
