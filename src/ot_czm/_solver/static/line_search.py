"""Lowering the energy where a whole Newton correction will not do.

The line search seeks the zero of the energy's slope (Crisfield, Non-linear Finite Element Analysis
of Solids and Structures, volume 1, 1991, section 9.2). The viscous steps are pseudo-transient
continuation (Kelley and Keyes, SIAM J. Numer. Anal. 35, 1998).
"""

import math

from ot_czm._compile import kernel
from ot_czm._solver.algebra.linalg import copy, shift
from ot_czm._solver.rows import DISPLACEMENT, FORCE
from ot_czm._solver.state import BASE, GOAL, STEP, TRIAL, Workspace
from ot_czm._solver.static.trial import evaluate, holds_force
from ot_czm.laws.base import DAMAGE

SLOPE_TOLERANCE = 0.25  # A search ends where the slope is this fraction of its first value.
MAX_CUTS = 16
BREAK_BISECTIONS = 10


@kernel
def energy_slope(w: Workspace) -> float:
    """Return the derivative of the total energy along STEP, at TRIAL."""
    trial, step = w.vectors[TRIAL], w.vectors[STEP]
    moved, balanced = step[w.jumps :], trial[w.jumps + len(w.traction) :]
    slope = (trial[FORCE] - w.constraint[GOAL]) * step[DISPLACEMENT] if holds_force(w) else 0.0
    for i in range(len(w.traction)):
        slope += w.areas[i] * (w.traction[i] - balanced[i]) * moved[i]
    return slope


@kernel
def search(w: Workspace, slope: float, first: float, longest: float) -> float:
    """Move TRIAL along STEP, downhill, to near the next minimum of the energy.

    Lengths are multiples of STEP. Return the one taken, or infinity if there is no minimum.
    """
    copy(w.vectors[BASE], w.vectors[TRIAL])
    sign = 1.0 if slope < 0.0 else -1.0
    low, low_slope, high, high_slope = 0.0, -abs(slope), math.inf, 0.0
    length, cuts = min(first, longest), 0
    for _ in range(200):
        shift(w.vectors[TRIAL], w.vectors[BASE], sign * length, w.vectors[STEP])
        evaluate(w)
        here = sign * energy_slope(w)
        if abs(here) <= SLOPE_TOLERANCE * abs(slope) or cuts == MAX_CUTS:
            break
        if here < 0.0:
            low, low_slope = length, here
        else:
            high, high_slope = length, here
        if high < math.inf:
            fraction = low_slope / (low_slope - high_slope)
            length = low + (high - low) * (min(fraction, 0.9) if fraction > 0.2 else 0.2)
            cuts += 1
        elif length >= longest:
            return math.inf
        else:
            length = min(3.0 * length, 1.0 if length < 1.0 else math.inf, longest)
    return sign * length


@kernel
def count_broken(w: Workspace) -> int:
    count = 0
    for point in range(len(w.new)):
        count += w.new[point, DAMAGE] >= 1.0
    return count


@kernel
def stop_after_break(w: Workspace, broken: int) -> None:
    """Draw TRIAL back towards BASE, to just past where more than `broken` points are broken.

    A point that breaks stops softening, so the next stable state may lie close behind.
    """
    shift(w.vectors[STEP], w.vectors[TRIAL], -1.0, w.vectors[BASE])
    low, high = 0.0, 1.0
    for cut in range(BREAK_BISECTIONS + 1):
        length = high if cut == BREAK_BISECTIONS else 0.5 * (low + high)
        shift(w.vectors[TRIAL], w.vectors[BASE], length, w.vectors[STEP])
        evaluate(w)
        low, high = (low, length) if count_broken(w) > broken else (length, high)


@kernel
def reflect_softening(w: Workspace) -> None:
    """Turn each point's softening along its jump into as much hardening."""
    for first in range(0, len(w.traction), 3):
        jump, k = w.vectors[TRIAL][w.jumps + first :], w.stiffness[first:]
        along = (max(jump[0], 0.0), jump[1], jump[2])
        curvature, intact = 0.0, 0.0
        for i in range(3):
            intact += k[i] * along[i] ** 2
            for j in range(3):
                curvature += along[i] * w.tangent[first + i, j] * along[j]
        if curvature < 0.0:
            for i in range(3):
                factor = -2.0 * curvature / intact * k[i] * along[i] / intact
                for j in range(3):
                    w.tangent[first + i, j] += factor * k[j] * along[j]


@kernel
def keep_diagonal(w: Workspace) -> None:
    """Leave a tangent that is surely stable, whatever the law."""
    for i in range(len(w.traction)):
        for j in range(3):
            w.tangent[i, j] = abs(w.tangent[i, j]) if j == i % 3 else 0.0


@kernel
def add_viscosity(w: Workspace, viscosity: float) -> None:
    """Add a dashpot to each component that is neither intact nor free."""
    if viscosity >= 1.0:
        keep_diagonal(w)
    for i in range(len(w.traction)):
        own = w.tangent[i, i % 3]
        if own != w.stiffness[i] and (own != 0.0 or w.traction[i] != 0.0):
            w.tangent[i, i % 3] += viscosity * w.stiffness[i]


@kernel
def viscous_step(w: Workspace, slope: float, length: float, viscosity: float) -> float:
    """Take a damped step if it does not overshoot, and return the viscosity for the next.

    Friction and a changing mode mix have no potential, so line searches can cycle. This follows
    the slow motion of a viscous structure instead.
    """
    copy(w.vectors[BASE], w.vectors[TRIAL])
    for _ in range(1 if viscosity < 1.0 else 12):
        if length > 0.0:
            shift(w.vectors[TRIAL], w.vectors[BASE], length, w.vectors[STEP])
            evaluate(w)
            if energy_slope(w) <= -0.5 * slope:
                return 0.4 * viscosity
        length *= 0.3
    copy(w.vectors[TRIAL], w.vectors[BASE])
    evaluate(w)
    return min(max(4.0 * viscosity, 1e-9), 1.0)
