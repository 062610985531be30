"""Automatic increment control: estimate an increment's error, then accept it or cut it back.

An increment is accepted if it converges to a stable state, balances its energy, and is so short
that the curve within it cannot hide a peak. One of the least size that still fails is a snap-back,
and is crossed by relaxation. The scheme is the usual one for local error control (Hairer, Nørsett
and Wanner, Solving Ordinary Differential Equations I, 1993, section II.4), but a cutback goes to
where the tangents at the increment's ends cross, since the error mostly comes from one corner.
"""

from typing import NamedTuple

from ot_czm._compile import kernel, point_kernel
from ot_czm._solver import state
from ot_czm._solver.energy import (
    Energies,
    dissipation_tolerance,
    energies,
    imbalance,
    zero_parted_force,
)
from ot_czm._solver.peak import BAND
from ot_czm._solver.rows import DISPLACEMENT, FORCE
from ot_czm._solver.state import ELASTIC, LAST, LAST_RATE, RATE, TRIAL, Workspace
from ot_czm._solver.static.plan import PEAK_MARGIN, Leg, Plan, given_tolerance
from ot_czm._solver.static.predictor import fraction_to_corner
from ot_czm.laws.base import DAMAGE

# Pairs of tolerances: the force's interpolation error, as a fraction of the largest force, and the
# least increment, as a fraction of the travel. They hold far from the peak, near it, in its band,
# and over its very top.
FAR, NEAR, IN_BAND, AT_TOP = (3e-2, 2e-4), (3e-3, 2e-4), (2e-7, 5e-5), (1e-9, 1e-9)
DROP_IN_BAND = 1e-6  # The least increment across a snap-back in the band.
# Where the force's tolerance is given, it is also the least increment. That shrinks by the first
# factor across a snap-back, or a fall whose error is over the second times the tolerance.
DROP_PER_TOLERANCE, STEEP = 0.02, 10.0
TOP_DEPTH = 1e-4  # A crest within this fraction of the peak may be the very top.
# From this many points on, corners are slight, and the tolerance in the band grows as the square.
MANY_POINTS, MAX_SLACK = 300, 100.0
CORNER_OVERSHOOT = (
    1.0003  # An increment aims this much past a corner, as the curve is not straight.
)
GROWTH, GROWTH_IF_STRAIGHT, GROWTH_AFTER_RELAXATION = 2.0, 10.0, 4.0
HALF, MIDDLE, LEAST_CUTBACK = 0.5, 0.15, 0.01  # Fractions of an increment.
FORCE_NOISE = 1e-13  # Round-off, as a fraction of the force in the intact structure.


class Increment(NamedTuple):
    """A trial increment of the control's displacement."""

    size: float
    aimed: bool  # Whether it was to end just past a corner of the curve.
    converged: bool


class Error(NamedTuple):
    """What is known of an increment's error."""

    energies: Energies
    unbalanced: float  # The work that neither the stored nor the dissipated energy accounts for.
    is_snap_back: bool  # Whether that is energy set free, and no error.
    is_balanced: bool
    force: float  # How far the curve may lie from the increment's chord.
    ahead: float  # By how much the tangent at the start misses the end.
    behind: float  # By how much the tangent at the end misses the start.


class Tolerance(NamedTuple):
    force: float
    least_size: float


@kernel
def breaks_a_point(w: Workspace) -> bool:
    """Tell whether the trial finishes breaking any point."""
    count = 0
    for point in range(len(w.old)):
        count += w.old[point, DAMAGE] < 1.0 <= w.new[point, DAMAGE]
    return count > 0


@kernel
def size_to_corner(w: Workspace, plan: Plan, size: float) -> float:
    """Return how much of the predicted increment ends just past the first corner that matters.

    Corners matter in the peak's band, and where a tolerance is given. They also do once points
    break, since an increment over several might reach the next oscillation before this one ends.
    """
    top = max(w.vectors[LAST, FORCE], w.vectors[TRIAL, FORCE])
    in_band = top >= (1.0 - BAND) * plan.level > 0.0
    if not (
        plan.aims and (in_band or w.scalars[state.HAS_BROKEN] or given_tolerance(w, plan) > 0.0)
    ):
        return size
    past = CORNER_OVERSHOOT * size * fraction_to_corner(w) + 1e-7 * w.scalars[state.MAX_TRAVEL]
    return min(size, past)


@point_kernel
def _travel(w: Workspace, leg: Leg) -> float:
    """Return the displacement that increments are measured against."""
    travel = max(w.scalars[state.MAX_TRAVEL], 1e-4 * abs(w.scalars[state.ORIGIN]))
    return travel if travel > 0.0 else 1e-12 * leg.span


@point_kernel
def _force_noise(w: Workspace) -> float:
    return FORCE_NOISE * abs(w.vectors[ELASTIC, FORCE] * w.vectors[LAST, DISPLACEMENT])


@point_kernel
def _ends_on_tangent(ahead: float, behind: float) -> bool:
    """Tell whether the far tangent passes through the start.

    It does after a cutback to where two tangents cross, whatever lies between. Only a short
    increment can then tell a corner at the start from an oscillation further on.
    """
    return abs(behind) < -0.01 * ahead


@kernel
def increment_error(w: Workspace, leg: Leg, increment: Increment) -> Error:
    """Estimate the trial's errors in the energy balance, and in the force between its ends."""
    last, trial, travel = w.vectors[LAST], w.vectors[TRIAL], _travel(w, leg)
    zero_parted_force(w)
    found = energies(w)
    unbalanced, tolerance = imbalance(w, found)
    tolerance = min(tolerance, dissipation_tolerance(w, found))
    run, rise = trial[DISPLACEMENT] - last[DISPLACEMENT], trial[FORCE] - last[FORCE]
    ahead, behind = rise - run * w.vectors[LAST_RATE, FORCE], run * w.vectors[RATE, FORCE] - rise
    larger, smaller = max(abs(ahead), abs(behind)), min(abs(ahead), abs(behind))

    # A drop in force that loses more energy than the trapezoidal rule could is a snap-back.
    work_error = 0.5 * increment.size * larger
    is_snap_back = work_error + 1e-4 * tolerance < unbalanced < -leg.sign * ahead * travel
    tolerance += 10.0 * _force_noise(w) * travel
    is_balanced = (work_error if is_snap_back else abs(unbalanced)) <= tolerance

    if not increment.converged:  # Nothing is known of the end, so assume a peak and then a fall.
        force, is_balanced = 0.5 * increment.size * abs(w.vectors[LAST_RATE, FORCE]), False
        trial[FORCE] = last[FORCE] - leg.sign * force
    elif increment.aimed or _ends_on_tangent(ahead, behind):
        force = abs(ahead)
    else:  # The curve lies within the triangle of the two tangents, unless a point breaks.
        force = larger if breaks_a_point(w) else smaller
    return Error(found, unbalanced, is_snap_back, is_balanced, force, ahead, behind)


@point_kernel
def highest_force(w: Workspace, error: Error) -> float:
    """Return a bound on the force within the increment."""
    return max(w.vectors[LAST, FORCE], w.vectors[TRIAL, FORCE]) + 2.0 * error.force


@point_kernel
def _may_hide_limit(w: Workspace, leg: Leg, error: Error) -> bool:
    """Under force control, tell whether a crest may hide the target, or an unseen limit load."""
    before, after = leg.sign * w.vectors[LAST, FORCE], leg.sign * w.vectors[TRIAL, FORCE]
    falls = w.vectors[RATE, FORCE] < 0.0 or after < before
    crest = max(before, after) + 2.0 * error.force
    hides_target = after < leg.sign * leg.goal <= crest
    is_not_peak = leg.sign < 0.0 or crest < (1.0 - PEAK_MARGIN) * w.scalars[state.PEAK]
    is_limit = crest >= w.scalars[state.BEST_FORCE] and is_not_peak
    return w.vectors[LAST_RATE, FORCE] > 0.0 and falls and (hides_target or is_limit)


@point_kernel
def _relative_tolerance(w: Workspace, plan: Plan, leg: Leg, error: Error) -> tuple[float, float]:
    top, peak = highest_force(w, error), w.scalars[state.PEAK]
    drops = error.is_snap_back or not error.is_balanced
    given = given_tolerance(w, plan)
    if given > 0.0:
        drops = drops or error.force > STEEP * given * w.scalars[state.MAX_FORCE]
        return given, min(DROP_PER_TOLERANCE * given, DROP_IN_BAND) if drops else given
    if plan.by_force and _may_hide_limit(w, leg, error):
        return AT_TOP
    if not top >= (1.0 - BAND) * plan.level > 0.0:
        return NEAR if top >= (1.0 - 2.0 * FAR[0]) * peak else FAR
    falls = w.vectors[RATE, FORCE] < 0.0 or w.vectors[TRIAL, FORCE] < w.vectors[LAST, FORCE]
    is_crest = w.vectors[LAST_RATE, FORCE] > 0.0 and falls
    if is_crest and top >= max(peak, (1.0 - TOP_DEPTH) * plan.level):
        return AT_TOP
    slack = min(max(len(w.weights) / MANY_POINTS, 1.0) ** 2, MAX_SLACK)
    return slack * IN_BAND[0], DROP_IN_BAND if drops else IN_BAND[1]


@kernel
def tolerance_for(w: Workspace, plan: Plan, leg: Leg, error: Error) -> Tolerance:
    """Return the tolerances of this increment, which are tighter the nearer it is to the peak."""
    force, size = _relative_tolerance(w, plan, leg, error)
    largest = max(w.scalars[state.MAX_FORCE], abs(w.vectors[TRIAL, FORCE]))
    return Tolerance(force * largest + _force_noise(w), size * _travel(w, leg))


@point_kernel
def is_least(increment: Increment, tolerance: Tolerance) -> bool:
    return increment.size <= 1.01 * tolerance.least_size


@point_kernel
def rests_on_fold(w: Workspace, leg: Leg, unstable: int) -> bool:
    """Tell whether a relaxation was so short that the unstable side of a fold passed its test."""
    is_short = w.scalars[state.INCREMENT_SIZE] < DROP_IN_BAND * _travel(w, leg)
    is_unstable = unstable > w.scalars[state.UNSTABLE_MODES]
    return is_short and is_unstable and w.scalars[state.IS_CONTINUED] > 0.0


@kernel
def cut_back(
    w: Workspace, plan: Plan, increment: Increment, error: Error, tolerance: Tolerance
) -> None:
    """Set the size at which to try a rejected increment again."""
    is_first = w.scalars[state.REMAINDER] == 0.0
    crossing = error.behind / (error.ahead + error.behind)
    fraction = HALF
    if increment.aimed and is_first and not error.is_balanced:
        fraction = CORNER_OVERSHOOT**-2  # The corner is likely a snap-back: stop just short of it.
    elif error.is_balanced and _ends_on_tangent(error.ahead, error.behind):
        fraction = min((2.0 * abs(error.behind) + 0.5 * tolerance.force) / error.force, HALF)
    elif given_tolerance(w, plan) > 0.0 and abs(crossing - HALF) < MIDDLE:
        pass  # Exact halves stay where they are as the inputs vary.
    elif increment.converged and 1e-6 < crossing < 1.0 - 1e-6:
        most = 1.0 - LEAST_CUTBACK if is_first and error.is_balanced else HALF
        fraction = min(max(crossing, LEAST_CUTBACK), most)
    size = w.scalars[state.INCREMENT_SIZE] = max(fraction * increment.size, tolerance.least_size)
    w.scalars[state.REMAINDER] = max(increment.size - size, tolerance.least_size)


@kernel
def grow(
    w: Workspace, plan: Plan, leg: Leg, increment: Increment, error: Error, tolerance: Tolerance,
    relaxed: bool,
) -> None:  # fmt: skip
    """Set the size of the increment that follows an accepted one."""
    size = w.scalars[state.REMAINDER]
    if relaxed:
        size = max(GROWTH_AFTER_RELAXATION * increment.size, 0.01 * _travel(w, leg))
    elif size == 0.0:
        bend = max(abs(error.ahead), abs(error.behind))
        straight = plan.level > 0.0 and 100.0 * bend < tolerance.force
        longer = (GROWTH_IF_STRAIGHT if straight else GROWTH) * increment.size
        size = max(w.scalars[state.INCREMENT_SIZE], longer)
    w.scalars[state.INCREMENT_SIZE], w.scalars[state.REMAINDER] = size, 0.0
