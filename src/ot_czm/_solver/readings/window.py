"""A weighted mean of the states round one point of the curve, over a few elements of crack growth.

Each interface point leaves a corner or a small snap-back in the curve, so a value read from it
oscillates as the inputs vary. The mean removes that period. Its kernel has no second moment, so a
smooth curve changes only at fourth order in the width, and a straight one not at all.

The window lies along ``z = (u - centre - tilt (F - reference)) / width``. With a tilt, a sudden
drop has a length, and a peak just before one is not pulled down by what follows the drop. Three
equations fix the centre, the width and the tilt, each in terms of means, so that all are smooth:

1. The mean force is stationary, or the mean of some quantity has a given level.
2. The crack grows by PERIODS elements over the width. So the width is zero where the damage is
   uniform, shrinks to zero towards a jump of many elements, and vanishes as the mesh is refined.
3. The tilt is TILT times the secant compliance.
"""

import math
from typing import NamedTuple

import numba
import numpy as np
from numpy.polynomial import Polynomial

from ot_czm import _compile
from ot_czm._arrays import Array
from ot_czm._compile import kernel, point_kernel
from ot_czm._solver.rows import DISPLACEMENT, FORCE, STORED_ENERGY, WORK, RowLayout

PERIODS = 3.0  # Under 0.3% of an oscillation with the period of one element is then left.
REACH = 1.5  # The growth is counted over this many widths, so that a jump stays out of the mean.
TILT = 0.4
ROOM = 0.9  # The width stays under this fraction of the way back to the load's last reversal.
NARROWEST = 1e-6  # As a fraction of the displacement. A narrower window would change nothing.
TOLERANCE, MAX_ITERATIONS = 1e-11, 300

_Z = Polynomial([0.0, 1.0])
_BELL = (1 - _Z**2) ** 8
_MOMENTS = [2 * (_BELL * _Z**power).integ()(1.0) for power in (0, 2, 4)]
KERNEL = (
    _BELL * (_MOMENTS[2] - _MOMENTS[1] * _Z**2) / (_MOMENTS[0] * _MOMENTS[2] - _MOMENTS[1] ** 2)
)
COUNTER = (1 - _Z**2) ** 4  # Weighs the crack's growth, at z / REACH.
_GROWTH = PERIODS * REACH * 2 * float(COUNTER.integ().coef.sum())
# Integrals, whose divided differences are means over a segment.
_KERNEL_1, _KERNEL_2 = (KERNEL.integ(times, lbnd=-1).coef for times in (1, 2))
_KERNEL_0, _COUNTER_0, _COUNTER_1 = KERNEL.coef, COUNTER.coef, COUNTER.integ(lbnd=-1).coef
_GAUSS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(11)

# The columns of a curve. U and F are positive along the load, from the preloaded state.
U, F, SIZE, FRONT, QUANTITY = range(5)
CENTRE, WIDTH, SLANT, REFERENCE = range(4)  # The entries of a window.
FITTED, NO_WINDOW, UNCOVERED, PAST_BOUND = range(4)


class Goal(NamedTuple):
    """Where a window is to lie."""

    is_crest: bool
    level: float  # Of the QUANTITY. For a crest, the furthest U.
    tilt: float  # TILT, or 0.
    start: tuple[float, float]  # U and F at the load's last reversal.


class Means(NamedTuple):
    """The means of a curve's columns, and two more integrals over the window."""

    u: float
    force: float
    front: float
    quantity: float
    rise: float  # The width times the mean force's slope.
    growth: float


@point_kernel
def _divided(coefficients: Array, a: float, b: float) -> float:
    """Return a polynomial's divided difference, with no cancellation."""
    value, difference = 0.0, 0.0
    for k in range(len(coefficients) - 1, -1, -1):
        value, difference = value * a + coefficients[k], difference * b + value
    return difference


@point_kernel
def _clipped(a: float, b: float) -> tuple[float, float, float, float]:
    """Return a segment's ends within [-1, 1], and the fractions of it that lie there and beyond."""
    low, high = min(a, b), max(a, b)
    if high <= -1.0 or low >= 1.0:
        return 0.0, 0.0, 0.0, 1.0 if low >= 1.0 else 0.0
    if low > -1.0 and high < 1.0:
        return low, high, 1.0, 0.0
    start, end = max(low, -1.0), min(high, 1.0)
    return start, end, (end - start) / (high - low), (high - end) / (high - low)


@point_kernel
def _z(curve: Array, k: int, window: Array) -> float:
    tilted = window[SLANT] * (curve[k, F] - window[REFERENCE])
    return (curve[k, U] - window[CENTRE] - tilted) / window[WIDTH]


@point_kernel
def _passed(a: float, b: float) -> float:
    """Return how much of the change over a segment the mean includes."""
    low, high, inside, beyond = _clipped(a, b)
    return 1.0 - beyond - (inside * _divided(_KERNEL_2, low, high) if inside else 0.0)


@kernel
def _growth(curve: Array, window: Array) -> tuple[float, float]:
    """Return the weighted growth of the crack, and its derivative by the width's logarithm."""
    growth, slope = 0.0, 0.0
    for k in range(len(curve) - 1):
        a, b = _z(curve, k, window) / REACH, _z(curve, k + 1, window) / REACH
        low, high, inside, _ = _clipped(a, b)
        if inside:
            gain, mean = (
                inside * (curve[k + 1, SIZE] - curve[k, SIZE]),
                _divided(_COUNTER_1, low, high),
            )
            ends = low * _divided(_COUNTER_0, low, high) + (1.0 - high * high) ** 4
            growth, slope = growth + gain * mean, slope + gain * (mean - ends)
    return growth, slope


@kernel
def _means(curve: Array, window: Array) -> tuple[Means, float, float, float]:
    """Return the means, then the derivatives that the iteration needs.

    They are those of the rise and the quantity by the centre, in widths, and of the growth.
    """
    u, force, front, quantity = curve[0, U], curve[0, F], curve[0, FRONT], curve[0, QUANTITY]
    rise, bend, gain = 0.0, 0.0, 0.0
    for k in range(len(curve) - 1):
        a, b = _z(curve, k, window), _z(curve, k + 1, window)
        if min(a, b) >= 1.0:
            continue
        passed, more = _passed(a, b), curve[k + 1, F] - curve[k, F]
        u, force = u + passed * (curve[k + 1, U] - curve[k, U]), force + passed * more
        front += passed * (curve[k + 1, FRONT] - curve[k, FRONT])
        quantity += passed * (curve[k + 1, QUANTITY] - curve[k, QUANTITY])
        low, high, inside, _ = _clipped(a, b)
        if inside:
            weight = inside * _divided(_KERNEL_1, low, high)
            rise, bend = rise + weight * more, bend - inside * _divided(_KERNEL_0, low, high) * more
            gain += weight * (curve[k + 1, QUANTITY] - curve[k, QUANTITY])
    growth, slope = _growth(curve, window)
    return Means(u, force, front, quantity, rise, growth), bend, gain, slope


@kernel
def _room(m: Means, window: Array, goal: Goal) -> float:
    return ROOM * (m.u - goal.start[0] - window[SLANT] * (m.force - goal.start[1]))


@kernel
def equations(m: Means, window: Array, goal: Goal) -> tuple[float, float, float]:
    """Return the residuals of the three equations."""
    crowding = (window[WIDTH] / _room(m, window, goal)) ** 4
    return (
        m.rise if goal.is_crest else m.quantity - goal.level,
        m.growth / (_GROWTH * m.front) + crowding - 1.0,
        window[SLANT] - (goal.tilt * m.u / m.force if goal.tilt else 0.0),
    )


@point_kernel
def _limited(step: float, last: float, radius: float, widest: float) -> tuple[float, float]:
    """Return a step within a trust radius, and that radius, which shrinks if steps reverse."""
    radius = 0.5 * min(radius, abs(last)) if step * last < 0.0 else min(1.3 * radius, widest)
    # A reversal of a step that has already converged says nothing.
    radius = max(radius, 0.05 * min(abs(step), widest)) if abs(last) < 1e-3 * abs(step) else radius
    return min(max(step, -radius), radius), radius


@kernel
def _is_covered(curve: Array, window: Array, goal: Goal) -> bool:
    starts = _z(curve, 0, window) <= -REACH or curve[0, U] <= goal.start[0]
    return starts and _z(curve, len(curve) - 1, window) >= REACH


def _estimate(curve: Array, at: Array, window: Array, goal: Goal) -> int:
    """Set a window round a point `at` of the curve, with that point's values in place of means."""
    m = Means(at[U], at[F], at[FRONT], 0.0, 0.0, 0.0)
    if m.u <= 0.0 or (goal.tilt and m.force <= 0.0):
        return NO_WINDOW
    window[CENTRE], window[REFERENCE] = m.u, m.force
    window[SLANT] = goal.tilt * m.u / m.force if goal.tilt else 0.0
    low, high, growth = 0.5 * NARROWEST * m.u, _room(m, window, goal), 0.0
    if not (high > low and m.front > 0.0):
        return NO_WINDOW
    room = high
    for _ in range(9):
        window[WIDTH] = math.sqrt(low * high)
        # Beyond the curve's end, the crack is taken to grow as it did before.
        end = min(max(_z(curve, len(curve) - 1, window) / REACH, 0.0), 1.0)
        known = 0.5 + PERIODS * REACH / _GROWTH * end * _divided(_COUNTER_1, 0.0, end)
        growth = _growth(curve, window)[0] / known
        is_wide = growth / (_GROWTH * m.front) + (window[WIDTH] / room) ** 4 > 1.0
        low, high = (low, window[WIDTH]) if is_wide else (window[WIDTH], high)
    return FITTED if window[WIDTH] > NARROWEST * m.u and growth > 0.0 else NO_WINDOW


def _fit(curve: Array, window: Array, goal: Goal) -> int:
    """Solve the three equations from an estimate, by Newton's method on each in turn."""
    move, widening, move_radius, width_radius = 0.0, 0.0, 0.1, 0.3
    for _ in range(MAX_ITERATIONS):
        if _z(curve, len(curve) - 1, window) < 0.5:
            return UNCOVERED
        m, bend, gain, slope = _means(curve, window)
        room = _room(m, window, goal)
        if min(m.front, m.growth, room, m.force if goal.tilt else 1.0) <= 0.0:
            return NO_WINDOW
        if goal.is_crest and m.u > goal.level and m.rise > 0.0:
            return PAST_BOUND
        offset, excess, slant = equations(m, window, goal)
        if goal.is_crest:
            step = -offset / bend if bend < 0.0 else math.copysign(1.0, offset)
        else:
            step = -offset / gain if gain > 0.0 else -math.copysign(1.0, offset)
        slope = slope / (_GROWTH * m.front) + 4.0 * (window[WIDTH] / room) ** 4
        wider = -excess / max(slope, 0.05)
        # The centre cannot be placed more finely than a number's last digits.
        floor = TOLERANCE + 1e-14 * m.u / window[WIDTH]
        if max(abs(step), abs(wider), abs(slant * m.force / m.u)) < floor:
            return FITTED if _is_covered(curve, window, goal) else UNCOVERED
        move, move_radius = _limited(step, move, move_radius, 0.15)
        widening, width_radius = _limited(wider, widening, width_radius, 0.5)
        window[CENTRE] += move * window[WIDTH] + slant * (m.force - window[REFERENCE])
        window[WIDTH] *= math.exp(widening)
        window[SLANT] -= slant
        if window[WIDTH] < NARROWEST * m.u:
            return NO_WINDOW
    return NO_WINDOW if _is_covered(curve, window, goal) else UNCOVERED


def _mean_row(rows: Array, layout: RowLayout, curve: Array, window: Array, mean: Array) -> None:
    """Set `mean` to the mean of the rows that the curve was made from."""
    for i in range(len(mean)):
        mean[i] = rows[0, i]
    bulge = 0.0
    for k in range(len(rows) - 1):
        a, b = _z(curve, k, window), _z(curve, k + 1, window)
        passed = _passed(a, b)
        for i in range(len(mean) if passed else 0):
            mean[i] += passed * (rows[k + 1, i] - rows[k, i])
        low, high, inside, _ = _clipped(a, b)
        area = (curve[k + 1, F] - curve[k, F]) * (curve[k + 1, U] - curve[k, U])
        for q in range(len(_GAUSS) if inside and a != b else 0):
            z = 0.5 * (low + high + _GAUSS[q] * (high - low))
            weight = 0.5 * _GAUSS_WEIGHTS[q] * (high - low) * _divided(_KERNEL_1, z, z)
            bulge += 0.5 * area * weight * (z - a) * (b - z) / ((b - a) * abs(b - a))
    # Along a straight segment, these two are parabolas.
    mean[layout.energies + WORK] -= bulge
    mean[layout.energies + STORED_ENERGY] -= bulge


def _fill_curve(
    rows: Array, layout: RowLayout, origin: float, sign: float, weights: Array, curve: Array
) -> None:
    for k in range(len(rows)):
        row, size, quantity = rows[k], 0.0, -weights[DISPLACEMENT] * origin
        for i in range(layout.crack_sizes, layout.separations):
            size += row[i]
        for i in range(len(weights)):
            quantity += weights[i] * row[i]
        curve[k, U], curve[k, F] = sign * (row[DISPLACEMENT] - origin), sign * row[FORCE]
        curve[k, SIZE], curve[k, FRONT], curve[k, QUANTITY] = size, row[layout.front], quantity


def _only_means(curve: Array, window: Array) -> Means:
    return _means(curve, window)[0]


estimate, fit, mean_row, fill_curve, means = (
    _compile.cached(numba.njit, function, "_solver/rows.py _solver/readings/window.py")
    for function in (_estimate, _fit, _mean_row, _fill_curve, _only_means)
)
