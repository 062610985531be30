"""A function's gradient and Hessian: exact where possible, and else by finite differences."""

from typing import Any

import numpy as np

from ot_czm._parameters import suggestion
from ot_czm._saved import Saved
from ot_czm._threads import OneThread
from ot_czm.batch.task import Failure
from ot_czm.errors import InputError, SolveError
from ot_czm.hosts.differences import Differences

CHOICES = ("auto", "differences")


class Derivatives(Saved):
    """Chooses the method for each input, and remembers which the last gradient used."""

    def __init__(self, differences: Differences, choice: str) -> None:
        if choice not in CHOICES:
            raise InputError(
                f"derivatives is {choice!r}.{suggestion(choice, CHOICES)} Choose from {CHOICES}."
            )
        self.differences, self.evaluator, self.choice = differences, differences.evaluator, choice
        task = self.evaluator.task
        offered = task.model._differentiable(task.outputs) if choice == "auto" else set()
        self.offered = self.was_exact = np.array([name in offered for name in task.inputs])

    def _upgraded(self, description: dict[str, Any], version: int) -> dict[str, Any]:
        return {k: v for k, v in description.items() if k not in ("zigzag", "was_smoothed")}

    def methods(self) -> dict[str, str]:
        pairs = zip(self.evaluator.task.inputs, self.was_exact, strict=True)
        return {name: "exact" if exact else "differences" for name, exact in pairs}

    def gradient(self, point: Any) -> np.ndarray:
        """Return the derivatives, inputs by outputs."""
        x = self.evaluator.task.rows([point])[0]
        slopes = self._exact(x)
        found = np.isfinite(slopes)
        self.was_exact = found.all(1)
        if len(rest := np.flatnonzero(~self.was_exact)):
            slopes[rest] = np.where(found[rest], slopes[rest], self.differences.gradient(x, rest))
        return slopes

    def hessian(self, point: Any) -> np.ndarray:
        """Return the second derivatives, inputs by inputs by outputs."""
        task = self.evaluator.task
        x = task.rows([point])[0]
        second = np.full((len(x), len(x), len(task.outputs)), np.nan)
        if self.offered.any():
            for i, move in enumerate(np.diag(self._steps(x))):
                second[i] = self._change(x, move) / move[i]
            mirror = second.transpose(1, 0, 2)
            second = np.where(np.isnan(second), mirror, second)
            second = (second + second.transpose(1, 0, 2)) / 2
        if len(rest := np.flatnonzero(np.isnan(second).any((1, 2)))):
            second[np.ix_(rest, rest)] = self.differences.hessian(x, rest)
        return second

    def _exact(self, x: np.ndarray) -> np.ndarray:
        """Return the model's own derivatives, with NaN where it has none."""
        task = self.evaluator.task
        slopes = np.full((len(x), len(task.outputs)), np.nan)
        if not self.offered.any():
            return slopes
        names = [name for name, own in zip(task.inputs, self.offered, strict=True) if own]
        try:
            with self.evaluator.watching(x), OneThread():
                found = task.model._derivatives(task.named(x.tolist()), names, task.outputs)
        except (SolveError, InputError) as error:
            raise self.differences.error(x, Failure.of(error)) from None
        slopes[self.offered] = np.where(np.isfinite(found), found, np.nan)
        return slopes

    def _steps(self, x: np.ndarray) -> np.ndarray:
        """Return the Hessian's steps. An input with no given size may be a rounded zero."""
        step, scales = self.differences.hessian_step, self.differences.scales
        steps = step * scales
        if len(automatic := np.flatnonzero(np.isnan(scales))):
            steps[automatic] = self.differences.axes(x, automatic, step)[0]
        return steps

    def _change(self, x: np.ndarray, move: np.ndarray) -> np.ndarray:
        """Return by how much the exact gradient changes over a move: one-sided if need be."""
        sides = {}
        for sign in (1, -1):
            try:
                sides[sign] = self._exact(x + sign * move)
            except SolveError:
                if sign < 0 and not sides:
                    raise
        if len(sides) == 2:
            return (sides[1] - sides[-1]) / 2
        sign, side = sides.popitem()
        return sign * (side - self._exact(x))
