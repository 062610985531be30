"""Softening curves made of straight pieces. They share one compiled kernel."""

import dataclasses
from collections.abc import Sequence
from itertools import pairwise

from ot_czm._arrays import Array
from ot_czm._compile import kernel
from ot_czm.laws.softening import SHAPE, Softening, soften


def polyline(*corners: tuple[float, float]) -> Sequence[float]:
    """Return the constants of a curve from (0, 1) to (x, 0), with x scaled to a unit area."""
    total = sum((x1 - x0) * (y0 + y1) / 2 for (x0, y0), (x1, y1) in pairwise(corners))
    constants, area = [float(len(corners))], 0.0
    for (x0, y0), (x1, y1) in pairwise(corners):
        width = (x1 - x0) / total
        constants += [x0 / total, y0, (y1 - y0) / width if width else 0.0, area]
        area += width * (y0 + y1) / 2
    return (*constants, corners[-1][0] / total, 0.0, 0.0, 1.0)


@kernel
def _curve(x: float, constants: Array) -> tuple[float, float, float]:
    low, high = 0, int(constants[SHAPE])
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if constants[SHAPE + 1 + 4 * middle] <= x else (low, middle)
    at = SHAPE + 1 + 4 * low
    along, start, slope = x - constants[at], constants[at + 1], constants[at + 2]
    y = max(start + slope * along, 0.0)
    return y, slope, constants[at + 3] + 0.5 * along * (start + y)


@dataclasses.dataclass(frozen=True)
class Polyline(Softening):
    """Base of the laws whose `_shape` is a `polyline`."""

    @staticmethod
    def kernel(
        constants: Array, jump: Array, old: Array, new: Array, traction: Array, tangent: Array
    ) -> None:
        soften(_curve, constants, jump, old, new, traction, tangent)
