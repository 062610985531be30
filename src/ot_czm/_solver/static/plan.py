"""A load history, and the way from one of its targets to the next.

The targets are the displacements or forces at which results are wanted. Force control also
advances by displacement, so that it finds its limit load and passes a temporary loss of strength.
"""

import math
from typing import NamedTuple

from ot_czm._arrays import Array
from ot_czm._compile import kernel
from ot_czm._solver import state
from ot_czm._solver.algebra.linalg import copy
from ot_czm._solver.energy import record
from ot_czm._solver.peak import BAND
from ot_czm._solver.rows import DISPLACEMENT, FORCE
from ot_czm._solver.state import ELASTIC, LAST, LAST_RATE, TRIAL, Workspace
from ot_czm._solver.static.trial import constrain
from ot_czm._solver.status import COLLAPSED, CONVERGED, OUT_OF_ROOM

PEAK_MARGIN = 0.01  # The first pass knows the peak to well within this fraction.
FORCE_TOLERANCE = 1e-8  # A target is reached within this fraction of the largest force.
FORCE_OVERSHOOT = 1.01  # An increment aims this much past a target force, and is then drawn back.
# By default, force control has collapsed once this fraction of the largest force is lost, or once
# the travel has grown this many times, and past the structure's size, with no rise in force.
LOST_STRENGTH, STALLED = 0.2, 100.0

SAFE, RECENT = range(2)
END_TARGET, END_DISPLACEMENT, COUNT = range(3)
BAND_PASSED = -2


class Plan(NamedTuple):
    """A load history, and room for its results."""

    targets: Array
    by_force: bool
    limit: float  # Under force control, the travel that counts as collapse.
    level: float  # On the second pass, the peak as the first found it. Else zero.
    rows: Array  # One for each target, or on the second pass, for each increment.
    checkpoints: Array  # SAFE is a state from before the peak's band. RECENT will succeed it.
    notes: Array  # Where the band ends, and the rows written.
    aims: bool  # Whether increments are to end where a point starts to crack or breaks.


class Leg(NamedTuple):
    """The way to one target."""

    goal: float
    sign: float
    span: float  # The displacement that it takes, were the structure intact.


@kernel
def begin_leg(w: Workspace, plan: Plan, target: int) -> Leg:
    w.scalars[state.TARGET], w.scalars[state.BEST_FORCE] = target, -math.inf
    goal = plan.targets[target] + (0.0 if plan.by_force else w.scalars[state.ORIGIN])
    gap = goal - w.vectors[LAST, FORCE if plan.by_force else DISPLACEMENT]
    span = abs(gap) / (w.vectors[ELASTIC, FORCE] if plan.by_force else 1.0)
    return Leg(goal, math.copysign(1.0, gap), span)


@kernel
def size_towards_target(w: Workspace, plan: Plan, leg: Leg) -> float:
    """Return the size of the increment to try, or zero at the target."""
    size, travel = w.scalars[state.INCREMENT_SIZE], w.scalars[state.MAX_TRAVEL]
    if not plan.by_force:
        gap = leg.sign * (leg.goal - w.vectors[LAST, DISPLACEMENT])
        if gap <= 1e-13 * (abs(leg.goal) + travel):
            return 0.0
        return gap if gap <= 1.001 * size else size
    gap = leg.sign * (leg.goal - w.vectors[LAST, FORCE])
    if gap <= FORCE_TOLERANCE * w.scalars[state.MAX_FORCE]:
        return 0.0
    slope = w.vectors[LAST_RATE, FORCE]
    room = plan.limit - leg.sign * (w.vectors[LAST, DISPLACEMENT] - w.scalars[state.ORIGIN])
    size = min(size, max(travel, 10.0 * leg.span), room)
    # Unloading does not overshoot, since past zero whole cracks close.
    aim = 1.0 if leg.sign * w.vectors[LAST, FORCE] < 0.0 else FORCE_OVERSHOOT
    return min(size, aim * gap / slope) if slope > 0.0 else size


@kernel
def draw_back(w: Workspace, leg: Leg) -> bool:
    """If the trial has passed the target's force, aim it at that force instead."""
    last, trial = w.vectors[LAST], w.vectors[TRIAL]
    if leg.sign * (trial[FORCE] - leg.goal) <= 1e-10 * w.scalars[state.MAX_FORCE]:
        return False
    fraction = (leg.goal - last[FORCE]) / (trial[FORCE] - last[FORCE])
    for i in range(len(trial)):
        trial[i] = last[i] + fraction * (trial[i] - last[i])
    constrain(w, FORCE, leg.goal)
    return True


@kernel
def _note_band(w: Workspace, plan: Plan, top: float) -> None:
    """Remember where the peak's band may begin and end, for the second pass."""
    peak = w.scalars[state.PEAK]
    if top >= (1.0 - 2.0 * BAND) * peak:
        plan.notes[END_TARGET] = w.scalars[state.TARGET]
        plan.notes[END_DISPLACEMENT] = w.vectors[LAST, DISPLACEMENT]
    if plan.checkpoints[RECENT, state.PEAK] < (1.0 - PEAK_MARGIN) * peak:
        copy(plan.checkpoints[SAFE], plan.checkpoints[RECENT])
        copy(plan.checkpoints[RECENT], w.memory)


@kernel
def _note_best_force(w: Workspace, plan: Plan, leg: Leg) -> None:
    """Remember the best force on the way to a target. It is the limit, should that be missed."""
    scalars, force = w.scalars, leg.sign * w.vectors[LAST, FORCE]
    noise = 1e-9 * w.vectors[ELASTIC, FORCE] * scalars[state.MAX_TRAVEL]
    if force > scalars[state.BEST_FORCE] + 1e-7 * scalars[state.MAX_FORCE] + noise:
        scalars[state.BEST_FORCE], scalars[state.BEST_TRAVEL] = force, scalars[state.MAX_TRAVEL]
        if plan.level == 0.0:
            record(w, plan.rows[int(scalars[state.TARGET]) + 1])


@kernel
def _has_collapsed(w: Workspace, plan: Plan, leg: Leg) -> bool:
    scalars = w.scalars
    if plan.limit < math.inf:
        return scalars[state.MAX_TRAVEL] > (1.0 - 1e-12) * plan.limit
    lost = scalars[state.BEST_FORCE] - leg.sign * w.vectors[LAST, FORCE]
    stalled = scalars[state.MAX_TRAVEL] > max(STALLED * scalars[state.BEST_TRAVEL], w.extent)
    return stalled or lost > LOST_STRENGTH * scalars[state.MAX_FORCE]


@kernel
def note_increment(w: Workspace, plan: Plan, leg: Leg, top: float) -> int:
    """Note an accepted increment whose force may reach `top`. Return CONVERGED, or why to stop."""
    if plan.by_force:
        _note_best_force(w, plan, leg)
    # Under force control a plateau has no end, so its band is cut short.
    on_plateau = plan.by_force and w.scalars[state.MAX_TRAVEL] > 2.0 * w.scalars[state.BEST_TRAVEL]
    if plan.level == 0.0 and not on_plateau:
        _note_band(w, plan, top)
    if plan.level > 0.0:
        if plan.notes[COUNT] == len(plan.rows):
            return OUT_OF_ROOM
        record(w, plan.rows[int(plan.notes[COUNT])])
        plan.notes[COUNT] += 1
        beyond = leg.sign * (w.vectors[LAST, DISPLACEMENT] - plan.notes[END_DISPLACEMENT]) >= 0.0
        if beyond and w.scalars[state.TARGET] == plan.notes[END_TARGET]:
            return BAND_PASSED
    return COLLAPSED if plan.by_force and _has_collapsed(w, plan, leg) else CONVERGED
