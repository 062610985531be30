"""A whole load history: the preloads, the targets, and a second pass over the peak."""

from typing import NamedTuple

import numpy as np

from ot_czm._arrays import Array
from ot_czm._solver import state
from ot_czm._solver.energy import record
from ot_czm._solver.peak import peak_state
from ot_czm._solver.rows import DISPLACEMENT, FORCE, PRELOAD, PRESET, WORK
from ot_czm._solver.static.arc_length import follow
from ot_czm._solver.static.increments import FAR
from ot_czm._solver.static.newton import RELAX, STANDARD
from ot_czm._solver.static.plan import COUNT, PEAK_MARGIN, SAFE, Plan
from ot_czm._solver.static.solver import Solver
from ot_czm._solver.static.stepping import accept, attempt, march
from ot_czm._solver.static.trial import constrain
from ot_czm._solver.status import COLLAPSED, CONVERGED, FAILED, OUT_OF_ROOM
from ot_czm._solver.systems.influence import rewind
from ot_czm.errors import InputError

MAX_NUMBERS = 500_000_000
FEW_POINTS = 200  # On a larger interface the kinks are many and slight, and are not aimed at.


class Loading(NamedTuple):
    """A load history, and what is wanted of it."""

    targets: Array  # Forces, or displacements from the preloaded state.
    by_force: bool
    preloaded: bool
    limit: float = np.inf  # Under force control, the travel that counts as collapse.
    follow_path: bool = False
    fields: bool = False
    find_peak: bool = True  # If not, the highest target stands for the peak where no row needs it.


class States(NamedTuple):
    """The states along a load history, each as a row of results."""

    rows: Array  # After the preloads, then at each target.
    peak: Array
    collapsed: bool


def _preload(solver: Solver, row: Array) -> int:
    """Bring on the preloads with the control left free, and record the last state reached."""
    w, system = solver.w, solver.system
    last, trial, scalars = w.vectors[state.LAST], w.vectors[state.TRIAL], w.scalars
    size, strategy, status = 1.0, STANDARD, CONVERGED
    while last[PRELOAD] < 1.0:
        trial[:] = last
        trial[PRELOAD] = trial[PRESET] = min(last[PRELOAD] + size, 1.0)
        constrain(w, FORCE, 0.0)
        status, unstable, lost, tolerance = attempt(w, system, strategy, False)
        if status == CONVERGED and (strategy == RELAX or abs(lost) <= tolerance):
            trial[FORCE] = 0.0
            accept(w, lost if strategy == RELAX else 0.0, unstable, row)
            size, strategy = 1.5 * size, STANDARD
        elif strategy == RELAX:
            break
        elif size > FAR[1] * max(last[PRELOAD], 1e-3):
            size /= 2.0
        else:
            strategy = RELAX
    if status == FAILED:
        raise solver.failure("under the preloads")
    scalars[state.ORIGIN], scalars[state.ORIGIN_WORK] = last[DISPLACEMENT], scalars[WORK]
    scalars[state.MAX_TRAVEL] = scalars[state.MAX_WORK] = 0.0
    return status


def _refined_peak(solver: Solver, plan: Plan, rows: Array) -> Array:
    """Go over the top of the curve again, in fine steps, and return the state at the peak."""
    w, system = solver.w, solver.system
    level, room = w.scalars[state.PEAK], max(2**18 // rows.shape[1], 256)
    if level == 0.0:
        return rows[0]
    while True:
        w.memory[:] = plan.checkpoints[SAFE]
        rewind(system, w.old)
        fine = np.empty((room, rows.shape[1]))
        status = march(w, system, plan._replace(rows=fine, level=level))
        if status == FAILED:
            raise solver.failure("near the peak")
        if status != OUT_OF_ROOM:
            break
        room *= 8
    peak = peak_state(fine[: int(plan.notes[COUNT])])
    peak[FORCE] = max(peak[FORCE], rows[:, FORCE].max())
    return peak


def _start_of_plateau(solver: Solver, plan: Plan, reached: int) -> Array:
    """Return the state at which the force first comes to the level where it then stayed."""
    level = plan.rows[reached]
    targets = np.append(plan.targets[: reached - 1], (1.0 - 1e-6) * level[FORCE])
    again = plan._replace(targets=targets, rows=np.empty_like(plan.rows[: reached + 1]))
    if march(solver.w, solver.system, again) != CONVERGED:
        return level
    again.rows[-1, FORCE] = level[FORCE]
    return again.rows[-1]


def solve(solver: Solver, loading: Loading) -> States:
    """Solve from rest through a load history."""
    targets, by_force, preloaded, limit, follow_path, fields, find_peak = loading
    w, system = solver.w, solver.system
    if len(targets) * w.layout.width(fields) > MAX_NUMBERS:
        raise InputError(
            f"{len(targets)} steps of this model would take over {8 * MAX_NUMBERS / 1e9:g} "
            "GB. Ask for fewer steps."
        )
    rows = np.zeros((len(targets) + 1, w.layout.width(fields)))
    checkpoints = np.empty((2, len(w.memory)))
    aims = len(w.weights) <= FEW_POINTS
    plan = Plan(targets, by_force, limit, 0.0, rows, checkpoints, np.zeros(COUNT + 1), aims)
    march(w, system, plan._replace(targets=targets[:0]))
    status, peak = _preload(solver, rows[0]) if preloaded else CONVERGED, rows[0]
    if status == CONVERGED:
        w.scalars[state.INCREMENT_SIZE] = np.inf
        start = plan.checkpoints[:] = w.memory.copy()
        status = march(w, system, plan)
        if status == FAILED:
            raise solver.failure("along the load history")
    reached = int(plan.notes[COUNT])
    gain = w.scalars[state.BEST_FORCE] if w.scalars[state.MAX_TRAVEL] > 0.0 else -np.inf
    if status == COLLAPSED and not (by_force and gain > -np.inf):
        record(w, rows[reached])
    if w.scalars[state.MAX_TRAVEL] > 0.0:
        stalled = by_force and limit == np.inf and w.scalars[state.MAX_TRAVEL] > w.extent
        if (by_force and status == CONVERGED) or not (find_peak or by_force or follow_path):
            peak = rows[rows[:, FORCE].argmax()]
        elif stalled and abs(w.vectors[state.LAST, FORCE]) > (1.0 - PEAK_MARGIN) * gain > 0.0:
            w.memory[:] = start
            rows[reached] = _start_of_plateau(solver, plan, reached)
            peak = rows[rows[: reached + 1, FORCE].argmax()]
        else:
            peak = _refined_peak(solver, plan, rows[:reached])
        if follow_path:
            w.memory[:] = start
            rows = follow(solver, plan, peak, rows[0], status == COLLAPSED)
            peak = peak.copy()
            peak[FORCE] = max(peak[FORCE], rows[:, FORCE].max())
            return States(rows, peak, status == COLLAPSED)
    if status == COLLAPSED and by_force:
        # The limit is the peak itself, unless it was met in reverse or after damage by cycling.
        rising = targets[reached - 1] > rows[reached - 1, FORCE]
        best = max(gain, rows[reached - 1, FORCE])
        rows[reached:] = (
            peak if rising and best >= (1 - PEAK_MARGIN) * peak[FORCE] else rows[reached]
        )
    elif status == COLLAPSED:
        rows[reached:] = rows[reached]
        rows[reached:, FORCE] = 0.0
        rows[reached:, DISPLACEMENT] = rows[0, DISPLACEMENT] + targets[reached - 1 :]
    return States(rows, peak.copy(), status == COLLAPSED)
