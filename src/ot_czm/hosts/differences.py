"""Gradients and Hessians by finite differences, with steps that suit any units."""

import itertools
import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ot_czm._parameters import POSITIVE, Range, checked, suggestion
from ot_czm.batch.evaluator import Evaluator
from ot_czm.batch.task import Failure
from ot_czm.errors import InputError

# A cohesive model's outputs as solved oscillate, once for each interface point. The step
# is wide so as to see the trend, and a second difference needs a wider one still.
DEFAULT_STEP = 1e-2
HESSIAN_WIDENING, MOST_WIDENING = 3.0, 10.0
# A relative change in the outputs below this may be rounding alone.
LEAST_CHANGE = 1e-9


class Differences:
    """Central differences, each step a fraction of its input's size.

    Stand-in values for failed rows never enter a difference.
    """

    def __init__(
        self, evaluator: Evaluator, step: float, scales: Mapping[str, float] | None
    ) -> None:
        names = evaluator.task.inputs
        self.evaluator = evaluator
        self.step = checked(step, Range(0.0, 0.3), "step")
        sizes = evaluator.task.model._sizes()
        self.scales = np.array([sizes.get(name, np.nan) for name in names])
        if not isinstance(scales, Mapping | None):
            raise InputError(f"scales must be a dict from input names to sizes, not {scales!r}.")
        for name, size in (scales or {}).items():
            if name not in names:
                raise InputError(
                    f"scales names {name!r}, which is not among the inputs {names}."
                    f"{suggestion(name, names)}"
                )
            what = f"The scale of {name!r}"
            self.scales[names.index(name)] = checked(size, POSITIVE, what)

    @property
    def hessian_step(self) -> float:
        task = self.evaluator.task
        span = task.model._hessian_span(task.outputs)
        return min(max(HESSIAN_WIDENING * self.step, span), MOST_WIDENING * self.step)

    def gradient(self, x: np.ndarray, which: np.ndarray) -> np.ndarray:
        """Return the derivatives by the inputs with these indices, inputs by outputs."""
        h, centre, up, down = self.axes(x, which, self.step)
        slopes = (up - down) / (2 * h[:, None])
        for i in np.flatnonzero(np.isnan(slopes[:, 0])):
            # At the edge of an input's range: second order still, from the side that solves.
            sign, near = (1, up[i]) if np.isnan(down[i, 0]) else (-1, down[i])
            far = self._solved(x + 2 * sign * h[i] * np.eye(len(x))[which[[i]]])[0]
            slopes[i] = sign * (4 * near - 3 * centre - far) / (2 * h[i])
        return slopes

    def hessian(self, x: np.ndarray, which: np.ndarray) -> np.ndarray:
        """Return the second derivatives by these inputs, inputs by inputs by outputs."""
        h, centre, up, down = self.axes(x, which, self.hessian_step)
        size, moves = len(which), h[:, None] * np.eye(len(x))[which]
        if np.isnan(up + down).any():  # At the edge of a range, the stencil moves one step inward.
            x = x + np.isnan(down[:, 0]) @ moves - np.isnan(up[:, 0]) @ moves
            values = self._solved(np.vstack([x, x + moves, x - moves]))
            centre, up, down = values[0], values[1 : size + 1], values[size + 1 :]
        second = np.empty((size, size, len(centre)))
        axial = up + down - 2 * centre
        second[range(size), range(size)] = axial / h[:, None] ** 2
        pairs = list(itertools.combinations(range(size), 2))
        corners = [x + sign * (moves[i] + moves[j]) for i, j in pairs for sign in (1, -1)]
        values = self._solved(np.reshape(corners, (-1, len(x))))
        for (i, j), above, below in zip(pairs, values[::2], values[1::2], strict=True):
            diagonal = above + below - 2 * centre
            second[i, j] = second[j, i] = (diagonal - axial[i] - axial[j]) / (2 * h[i] * h[j])
        return second

    def sizes(self, x: ArrayLike) -> np.ndarray:
        """Return each input's size at a point: its scale if it has one, or else its value."""
        return np.where(np.isnan(self.scales), np.abs(x), self.scales)

    def error(self, row: np.ndarray, failure: Failure) -> Exception:
        return self.evaluator.failures.error(row, failure, " This row was needed for a derivative.")

    def _solved(self, rows: np.ndarray) -> np.ndarray:
        values, failed = self.evaluator.attempt(rows)
        if failed:
            first = min(failed)
            raise self.error(rows[first], failed[first])
        return values

    def axes(self, x: np.ndarray, which: np.ndarray, step: float) -> tuple[np.ndarray, ...]:
        """Return the steps, and the outputs at `x`, a step up and a step down (NaN if failed)."""
        automatic = np.isnan(self.scales[which])
        h = step * self.sizes(x)[which]
        moves = h[:, None] * np.eye(len(x))[which]
        values, _ = self.evaluator.attempt(np.vstack([x, x + moves, x - moves]))
        centre, up, down = values[0], values[1 : len(h) + 1], values[len(h) + 1 :]
        if np.isnan(centre[0]):
            centre = self._solved(x[None])[0]
        for i in np.flatnonzero(automatic):
            lost = _change(centre, up[i], down[i]) < LEAST_CHANGE
            if lost and (found := self._step_near_zero(x, which[i], centre, step)):
                h[i], up[i], down[i] = found
        return h, centre, up, down

    def _step_near_zero(
        self, x: np.ndarray, i: int, centre: np.ndarray, step: float
    ) -> tuple[float, np.ndarray, np.ndarray] | None:
        """Find a step for an input whose size tells nothing, from its effect on the outputs."""
        axis, target = np.eye(len(x))[i], step / 10
        smallest = 1e4 * abs(x[i])
        if smallest:
            # Either the input is a rounded zero, or it has no effect here. One that cannot change
            # sign is no rounded zero, and is refused without a solve.
            _, failed = self.evaluator.attempt((x - 2 * x[i] * axis)[None])
            if failed:
                return None
        low, high, h = 0.0, math.inf, max(step, smallest)
        for _ in range(16):
            (up, down), _ = self.evaluator.attempt(np.array([x + h * axis, x - h * axis]))
            change, tried = _change(centre, up, down), h
            if target / 3 < change < 3 * target:
                return h, up, down
            if change < target:
                low, quiet = h, (h, up, down)
            else:
                high = h
            h *= min(max(target / change, 1e-3), 1e3) if change else 1e3
            if not low < h < high:
                h = math.sqrt(low * high)
            if h < smallest:
                return None
            if high < 2 * low:
                break
        if smallest:
            return None
        return quiet if low else (tried, up, down)


def _change(centre: np.ndarray, *sides: np.ndarray) -> float:
    """Return the largest relative change of an output: infinite if neither side was solved."""
    solved = np.array([side for side in sides if not np.isnan(side[0])])
    if not len(solved):
        return math.inf
    # An output that is zero gives no scale, unless all are.
    if not centre.any():
        return float(solved.any())
    sized = centre != 0
    return float(np.abs(solved[:, sized] / centre[sized] - 1).max())
