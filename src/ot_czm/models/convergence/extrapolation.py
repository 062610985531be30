"""The limit of an output's values on a sequence of meshes, by Richardson's extrapolation."""

import math
from collections.abc import Sequence
from typing import NamedTuple

ROUND_OFF = 1e-8  # Of an output's scale. The solvers give no more digits.
NEGLIGIBLE = 1e-3  # A relative change that need not shrink regularly to count as converged.
# The ratios of successive changes that are extrapolated: orders of convergence from 0.5 to 5.
SLOWEST, FASTEST = 2**-0.5, 2**-5


class Limit(NamedTuple):
    """A converged value, how far it may be off, and the observed order if there is one."""

    value: float
    uncertainty: float
    order: float | None = None


def _of_three(values: Sequence[float]) -> Limit:
    first, second = values[1] - values[0], values[2] - values[1]
    if first and FASTEST <= (ratio := second / first) <= SLOWEST:
        remainder = second * ratio / (1 - ratio)
        return Limit(values[2] + remainder, max(abs(remainder), abs(second) / 3), -math.log2(ratio))
    if abs(second) <= SLOWEST * abs(first):
        # One small change may be chance.
        return Limit(values[2], max(abs(second), abs(first) / 8))
    return Limit(values[2], abs(first) + abs(second))


def extrapolated(values: Sequence[float], scale: float) -> Limit | None:
    """Return the limit of values on meshes that halve in size, or None if they show none.

    `scale` is the size of such quantities in the run, which tells a zero from a small value.
    """
    if len(values) < 2:
        return None
    noise = ROUND_OFF * max(scale, *map(abs, values))
    if max(values) - min(values) <= noise:
        return Limit(values[0], 0.0)
    if len(values) == 2:
        return Limit(values[1], abs(values[1] - values[0]))
    limit = _of_three(values[-3:])
    shrinks = abs(values[-1] - values[-2]) <= SLOWEST * abs(values[-2] - values[-3])
    return limit if shrinks or is_settled(values[0], limit) else None


def is_settled(given: float, limit: Limit, negligible: float = NEGLIGIBLE) -> bool:
    """Tell whether a limit fixes the error of a given value to a quarter, or as negligible."""
    return limit.uncertainty <= max(abs(given - limit.value) / 4, negligible * abs(limit.value))


def drifts(values: Sequence[float], scale: float) -> bool:
    """Tell whether three values on meshes that halve in size keep changing undiminished."""
    first, second = values[1] - values[0], values[2] - values[1]
    least = max(NEGLIGIBLE / 2 * abs(values[0]), ROUND_OFF * scale)
    return first * second > 0.0 and abs(second) > max(0.8 * abs(first), least)
