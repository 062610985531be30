"""Time steps of the generalised-alpha scheme, in the form that is in equilibrium at each one.

See Chung and Hulbert (1993), and Arnold and Bruls (2007) for that form.
"""

from typing import NamedTuple

import numba
import numpy as np

from ot_czm import _compile
from ot_czm._arrays import Array
from ot_czm._compile import kernel
from ot_czm._solver.algebra.linalg import add, copy, dot
from ot_czm._solver.algebra.native import call_python
from ot_czm._solver.status import COLLAPSED, CONVERGED
from ot_czm._solver.transient import cracks
from ot_czm._solver.transient.cracks import FREE, PRESSURE, RELIEF, Cracks
from ot_czm.laws.base import DAMAGE, DISSIPATED, STORED

# The rows of a motion. The scheme's own acceleration lags the true one.
X, VELOCITY, ACCELERATION, LAGGED = range(4)
# The columns of a point's record. Its jumps and its total tractions follow, `dim` of each.
POINT_DAMAGE, POINT_DISSIPATED, POINT_STORED, POINT_PRESSURE, POINT_JUMP = range(5)
LEAK = 1e-3  # A crack's resistance to seepage, as a fraction of the intact joint's.


class Scheme(NamedTuple):
    """The coefficients for one time step. With a step of zero, the analysis is static."""

    dt: float
    alpha_m: float
    alpha_f: float
    beta: float
    gamma: float
    by_mass: float  # The derivatives of the acceleration and the velocity by the displacement.
    by_damping: float

    @classmethod
    def of(cls, dt: float, radius: float) -> "Scheme":
        """Return the scheme that has the spectral `radius` at infinite frequency."""
        alpha_m, alpha_f = (2 * radius - 1) / (radius + 1), radius / (radius + 1)
        gamma = 0.5 + alpha_f - alpha_m
        beta, rate = (gamma + 0.5) ** 2 / 4, 1 / dt if dt else 0.0
        by_mass = (1 - alpha_m) / (1 - alpha_f) * rate**2 / beta
        return cls(dt, alpha_m, alpha_f, beta, gamma, by_mass, gamma / beta * rate)


class Operator(NamedTuple):
    """The intact structure's response over one step."""

    flexibility: Array  # G.
    relief: Array  # The displacements that each unit of r takes away, a row for each.
    jumps: Array  # The scaled jumps from the leading degrees of freedom.
    response: Array  # The displacements from each entry of the drive, a row for each.
    callback: int  # Or else the `id` of what solves for them, in Python.


class Seepage(NamedTuple):
    """Water that runs along a joint, past sections, from the reservoir to the far edge."""

    points: Array
    sections: Array  # Of each of those points.
    fractions: Array  # Each point's fraction of its section.
    full: Array  # The pressure at each under the reservoir's head, and under the far edge's.
    tail: Array
    gaps: Array  # From each section to the one before.
    work: Array

    @classmethod
    def dry(cls) -> "Seepage":
        return cls(np.zeros(0, np.intp), np.zeros(0, np.intp), *np.zeros((5, 0)))


@kernel
def _seep(s: Seepage, c: Cracks, factor: float) -> None:
    """Set the water's pressure. It loses head only where the joint is still whole."""
    for section in range(len(s.gaps)):
        s.work[section] = LEAK
    for k in range(len(s.points)):
        s.work[s.sections[k]] += s.fractions[k] * (1.0 - c.old[s.points[k], DAMAGE])
    total, before = 0.0, 0.0
    for section in range(len(s.gaps)):
        total += s.gaps[section] * (before + s.work[section])
        before, s.work[section] = s.work[section], total
    for k in range(len(s.points)):
        pressure = s.full[k] + (s.tail[k] - s.full[k]) * s.work[s.sections[k]] / total
        c.vectors[PRESSURE, c.slopes.shape[1] * s.points[k]] = factor * max(pressure, 0.0)


def _advance(
    c: Cracks, op: Operator, scheme: Scheme, seepage: Seepage,
    motion: Array, drive: Array, trial: Array, saved: Array,
    loads: Array, motions: Array, points: Array, collapse: float,
) -> tuple[int, int]:  # fmt: skip
    """Take a step for each row of `loads`, and record it. Return the steps taken, and the outcome.

    A row holds the ground's accelerations, then the preloads' factor. After a failure the state is
    that of the last step taken.
    """
    n, dim, v = len(trial), c.slopes.shape[1], c.vectors
    h, alpha_m, alpha_f, beta, gamma, by_mass, by_damping = scheme
    x, velocity, true, lagged = motion[X], motion[VELOCITY], motion[ACCELERATION], motion[LAGGED]
    for step in range(len(loads)):
        for i in range(n):
            coasted = x[i] + h * velocity[i] + h * h * (0.5 - beta) * lagged[i]
            drive[i] = by_mass * coasted - (alpha_m * lagged[i] - alpha_f * true[i]) / (1 - alpha_f)
            drive[n + i] = by_damping * coasted - velocity[i] - h * (1 - gamma) * lagged[i]
            trial[i] = 0.0
        copy(drive[2 * n :], loads[step])
        if op.callback:
            call_python(op.callback)
        for k in range(len(op.response)):
            add(trial, drive[k], op.response[k])
        for i in range(len(op.jumps)):
            v[FREE, i] = dot(op.jumps[i], trial)
        _seep(seepage, c, loads[step, dim])
        copy(saved[0], v[RELIEF])
        copy(saved[1], v[cracks.JUMP])
        status = cracks.equilibrate(c, op.flexibility)
        if status != CONVERGED:
            copy(v[RELIEF], saved[0])
            copy(v[cracks.JUMP], saved[1])
            return step, status

        for i in range(len(op.relief)):
            if v[RELIEF, i] != 0.0:
                add(trial, -v[RELIEF, i], op.relief[i])
        for i in range(n):
            x[i], velocity[i] = trial[i], by_damping * trial[i] - drive[n + i]
            now = by_mass * trial[i] - drive[i]
            mixed = (1 - alpha_f) * now + alpha_f * true[i]
            true[i], lagged[i] = now, (mixed - alpha_m * lagged[i]) / (1 - alpha_m)
        for row in range(LAGGED):
            copy(motions[step, row], motion[row])
        widest = 0.0
        for point in range(len(c.old)):
            history, record, size = c.old[point], points[step, point], 0.0
            copy(history, c.new[point])
            record[POINT_DAMAGE], record[POINT_STORED] = history[DAMAGE], history[STORED]
            record[POINT_DISSIPATED] = history[DISSIPATED]
            record[POINT_PRESSURE] = v[PRESSURE, dim * point]
            for axis in range(dim):
                jump, traction = c.jump[3 * point + axis], c.traction[3 * point + axis]
                record[POINT_JUMP + axis] = jump
                size += jump * jump if axis or jump > 0.0 else 0.0
                record[POINT_JUMP + dim + axis] = traction - v[PRESSURE, dim * point + axis]
                c.notes[cracks.MAX_TRACTION] = max(c.notes[cracks.MAX_TRACTION], abs(traction))
            widest = max(widest, size)
        if widest > collapse * collapse:
            return step + 1, COLLAPSED
    return len(loads), CONVERGED


advance = _compile.cached(numba.njit, _advance, "_solver/*.py _solver/algebra _solver/transient")
