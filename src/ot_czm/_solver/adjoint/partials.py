"""The partial derivatives of the laws, from their own kernels compiled for dual numbers."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np

from ot_czm import _compile
from ot_czm._arrays import Array
from ot_czm._solver.adjoint.dual import dual, duals, parts
from ot_czm._solver.state import CONSTANT_COUNT, FIRST_CONSTANT, POINT_COUNT, Workspace
from ot_czm.laws.base import compiled

Kernel = Callable[..., None]
SOURCES = "laws _solver/adjoint/dual.py _solver/adjoint/partials.py"


@functools.cache
def _differentiated(point: Kernel) -> Any:
    compiled(point)  # Which lets compiled code call the kernel.

    def apply(
        points: Array, spans: Array, constants: Array,
        jumps: Array, history: Array, scratch: Array, found: Array,
    ) -> None:  # fmt: skip
        width = history.shape[1]
        size = 3 + width
        given, made = (
            numba.carray(duals(scratch, 0), size),
            numba.carray(duals(scratch, size), size),
        )
        tangent = numba.carray(duals(scratch, 2 * size), (3, 3))
        jump, old, traction, new = given[:3], given[3:], made[:3], made[3:]
        for row in range(len(points)):
            p, last = points[row], found.shape[1] - 1
            for direction in range(max(last, 1)):
                for i in range(3):
                    jump[i], traction[i] = dual(jumps[p, i], i == direction), 0.0
                    for j in range(3):
                        tangent[i, j] = 0.0
                for i in range(width):
                    new[i] = old[i] = dual(history[p, i], 3 + i == direction)
                first = max(direction + 1 - size, 0) * constants.shape[1] + spans[p, 0]
                own = numba.carray(duals(constants, first), spans[p, 1])
                point(own, jump, old, new, traction, tangent)
                for i in range(size):
                    value, found[row, direction, i] = parts(made[i])
                    found[row, last, i] = value

    apply.__name__ = point.__qualname__.replace(".", "_")
    return _compile.cached(numba.njit, apply, SOURCES, _nrt=True)


class Partials:
    """Differentiates each point's traction and new history, at a jump and an old history.

    `kernels` holds each path's kernel and its number of points, and `changes` has a row for each
    direction in which the workspace's constants change.
    """

    def __init__(self, w: Workspace, kernels: Sequence[tuple[Kernel, int]], changes: Array) -> None:
        self.functions = [_differentiated(kernel) for kernel, _ in kernels]
        self.starts = np.cumsum([0, *(points for _, points in kernels)])
        self.spans = w.laws[:, FIRST_CONSTANT : CONSTANT_COUNT + 1].repeat(
            w.laws[:, POINT_COUNT], 0
        )
        self.constants = np.zeros((1 + len(changes), len(w.constants), 2))
        self.constants[..., 0], self.constants[1:, :, 1] = w.constants, changes
        self.size = 3 + w.old.shape[1]
        self.scratch = np.zeros((2 * self.size + 9, 2))

    def __call__(self, points: Array, jumps: Array, history: Array) -> Array:
        """Return a table for each of these sorted points.

        Its columns are the traction and the new history. Its rows are their derivatives by the
        jump, by the old history and along each of the changes, and last their values.
        """
        return self._table(points, jumps, history, self.size + len(self.constants))

    def history(self, jumps: Array, history: Array) -> Array:
        """Return the new history of every point."""
        return self._table(np.arange(len(jumps)), jumps, history, 1)[:, 0, 3:].copy()

    def _table(self, points: Array, jumps: Array, history: Array, rows: int) -> Array:
        found = np.empty((len(points), rows, self.size))
        ends = points.searchsorted(self.starts).tolist()
        shared = self.spans, self.constants, jumps, history, self.scratch
        for function, first, end in zip(self.functions, ends, ends[1:], strict=False):
            if end > first:
                function(points[first:end], *shared, found[first:end])
        return found
