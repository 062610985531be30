"""How a joint's tensile strength and cohesion fall with its inelastic jump.

Each curve runs straight from (0, top) to the break point (w1, s1), then to (end, 0). Its corner
at zero may be rounded by a parabola that reaches `foot` to either side of `end`.
"""

import math
from typing import NamedTuple

from ot_czm._arrays import Array
from ot_czm._compile import kernel


class Curve(NamedTuple):
    top: float
    w1: float
    s1: float
    end: float
    foot: float

    @property
    def slopes(self) -> tuple[float, float]:
        """How fast each branch falls."""
        first = (self.top - self.s1) / self.w1 if self.w1 > 0.0 else math.inf
        return first, self.s1 / (self.end - self.w1)


def fitted(
    top: float, energy: float, w1: float, s1: float, steepest: float, rounding: float
) -> tuple[Curve, bool]:
    """Return the curve that encloses `energy`, and whether its break point had to move.

    The last branch falls no faster than `steepest`. Near its zero the curve is
    ``(distance / rounding)**2 / 4``.
    """
    level = min(s1, top)
    shortest = max(level / steepest, 1.5 * rounding * math.sqrt(level))
    bend = min(w1, (2.0 * energy - level * shortest) / (top + level))
    length = (2.0 * energy - (top + level) * bend) / level
    foot = level * rounding**2 / length
    # The rounding adds level * foot^2 / (6 length) to the area, which a shorter branch gives back.
    length = 0.5 * length + math.sqrt(0.25 * length**2 - foot**2 / 3.0)
    return Curve(top, bend, level, bend + length, foot), level < s1 or bend < w1


@kernel
def strength(constants: Array, at: int, w: float) -> tuple[float, float, float]:
    """Return the value and the slope at `w` of the curve stored from `at`, and the area beyond."""
    top, w1, s1 = constants[at], constants[at + 1], constants[at + 2]
    end, foot = constants[at + 3], constants[at + 4]
    if w >= end + foot:
        return 0.0, 0.0, 0.0
    fall = s1 / (end - w1)
    if w > end - foot:
        left = end + foot - w
        value = 0.25 * fall * left * left / foot
        return value, -0.5 * fall * left / foot, value * left / 3.0
    rounded = fall * foot * foot / 6.0
    if w >= w1:
        value = fall * (end - w)
        return value, -fall, 0.5 * value * (end - w) + rounded
    fall = (top - s1) / w1
    value = top - fall * w
    return value, -fall, 0.5 * ((value + s1) * (w1 - w) + s1 * (end - w1)) + rounded
