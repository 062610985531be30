"""The joint at one point: trial state, implicit return, tangent and energies.

docs/joint.md has the formulation. The return has one unknown, the fraction `kept` of the trial
elastic slip that stays elastic. At 1 the state is the trial, outside the surface. At 0 it has no
shear and is never outside. So a root is always bracketed, at the apex too.
"""

import math

from ot_czm._arrays import Array
from ot_czm._compile import kernel
from ot_czm.laws.base import DAMAGE, DISSIPATED, OWN, STORED
from ot_czm.laws.joint_curves import strength

# The constants. FADE is the fall of the dilatancy angle per unit of inelastic jump.
KN, KT, FRICTION, GAMMA, GI, DILATANCY, FADE, TENSION = range(8)
COHESION = TENSION + 5
# The history: the length of the inelastic path, the permanent opening, the opening that is
# recovered on unloading, the stress at which that starts to close, the two components of the
# slip, and the three of the last jump.
PATH, PERMANENT, RECOVERED, CLOSING, SLIP = range(OWN, OWN + 5)
JUMP = SLIP + 2
MEMORY = JUMP + 3 - OWN
# A blunt cone trims the very tip of the hyperbola, where the shear strength would rise as the root
# of the pressure, and Newton's method would cycle. Its slope is the friction divided by this.
TIP = 0.1
# While it has tensile strength, a joint keeps at least this fraction of friction * ft as cohesion.
LEAST_COHESION = 0.1


@kernel
def _elastic(kn: float, history: Array, gap: float) -> tuple[float, float, float]:
    """Return sigma, its slope, and the fraction of the recoverable opening that is open."""
    recovered, closing = history[RECOVERED], history[CLOSING]
    if gap <= 0.0:
        return kn * gap, kn, 0.0 if recovered > 0.0 else 1.0
    knee = recovered + closing / kn
    if gap >= knee:
        return kn * (gap - recovered), kn, 1.0
    return closing * gap / knee, closing / knee, gap / knee


@kernel
def _rub(friction: float, ft: float, c: float, sigma: float) -> tuple[float, float, float, float]:
    """Return the shear of Coulomb's cone through ft, and its slopes in ft, c and sigma.

    Where that cone would exceed c at no pressure, it is two cones that meet at c.
    """
    if c >= friction * ft:
        return friction * (ft - sigma), friction, 0.0, -friction
    by_ft, by_c = (0.0, 1.0) if c > LEAST_COHESION * friction * ft else (LEAST_COHESION, 0.0)
    by_ft *= friction
    waist = by_ft * ft + by_c * c
    if sigma <= 0.0:
        return waist - friction * sigma, by_ft, by_c, -friction
    left, slope = 1.0 - sigma / ft, waist / ft
    return waist * left, by_ft * left + slope * sigma / ft, by_c * left, -slope


@kernel
def _excess(friction: float, ft: float, c: float, sigma: float, tau: float) -> tuple[float, float]:
    """Return the distance outside the failure surface, and the hypotenuse that it contains."""
    a = max(c - friction * ft, 0.0)
    radius = math.sqrt(tau * tau + a * a)
    bluntness = tau / (radius + a) if tau > TIP * (radius + a) else TIP
    return tau * bluntness - _rub(friction, ft, c, sigma)[0], radius


@kernel
def _outside(
    constants: Array, old: Array, jump: Array, fraction: float, ft: float, c: float
) -> bool:
    """Tell whether an elastic move along this fraction of the step leaves the surface."""
    back = 1.0 - fraction
    gap = jump[0] + back * (old[JUMP] - jump[0]) - old[PERMANENT]
    first = jump[1] + back * (old[JUMP + 1] - jump[1]) - old[SLIP]
    second = jump[2] + back * (old[JUMP + 2] - jump[2]) - old[SLIP + 1]
    if ft == 0.0 and gap > 0.0:
        return True
    sigma = _elastic(constants[KN], old, gap)[0]
    tau = constants[KT] * math.sqrt(first * first + second * second)
    return _excess(constants[FRICTION], ft, c, sigma, tau)[0] > 0.0


@kernel
def _dilate(constants: Array, sine: float, slip: float) -> tuple[float, float]:
    """Return the opening that a slip causes, and its rate, from the sine of the present angle.

    The angle falls linearly along the path, so sliding follows an arc of a circle.
    """
    if sine == 0.0:
        return 0.0, 0.0
    after = max(sine - constants[FADE] * slip, 0.0)
    cosine = math.sqrt(1.0 - after * after)
    rising = slip if after > 0.0 else sine / constants[FADE]
    return rising * (sine + after) / (math.sqrt(1.0 - sine * sine) + cosine), after / cosine


@kernel
def _flow(
    constants: Array, old: Array, sine: float, gap: float, shear: float, kept: float
) -> tuple[float, float, float, float]:
    """Return the dilatant opening, the cracking beyond it, the length of the flow, and sigma."""
    kn, slip = constants[KN], (1.0 - kept) * shear
    dilatant = _dilate(constants, sine, slip)[0]
    dilated = _elastic(kn, old, gap - dilatant)[0]
    sigma = min(dilated, kept * _elastic(kn, old, gap)[0])
    crack = (dilated - sigma) / kn
    return dilatant, crack, math.sqrt(slip * slip + (dilatant + crack) ** 2), sigma


@kernel
def _returned(
    constants: Array, old: Array, sine: float, gap: float, shear: float, kept: float,
    d_gap: float, d_shear: float, d_kept: float,
) -> tuple[float, float, float]:  # fmt: skip
    """Return the excess for a value of `kept`, its differential, and that of sigma.

    `gap` and `shear` are the trial jumps less their permanent parts.
    """
    kn, kt, friction = constants[KN], constants[KT], constants[FRICTION]
    dilatant, crack, length, sigma = _flow(constants, old, sine, gap, shear, kept)
    slip, d_slip = (1.0 - kept) * shear, (1.0 - kept) * d_shear - d_kept * shear
    d_opening = _dilate(constants, sine, slip)[1] * d_slip
    d_sigma = _elastic(kn, old, gap - dilatant)[1] * (d_gap - d_opening)
    if crack > 0.0:
        trial, stiffness, _ = _elastic(kn, old, gap)
        d_dilated, d_sigma = d_sigma, d_kept * trial + kept * stiffness * d_gap
        d_opening += (d_dilated - d_sigma) / kn
    d_length = (slip * d_slip + (dilatant + crack) * d_opening) / length if length > 0.0 else 0.0
    ft, ft_slope, _ = strength(constants, TENSION, old[PATH] + length)
    c, c_slope, _ = strength(constants, COHESION, old[PATH] + length)
    d_ft, d_c = ft_slope * d_length, c_slope * d_length

    tau, d_tau = kt * kept * shear, kt * (kept * d_shear + d_kept * shear)
    excess, radius = _excess(friction, ft, c, sigma, tau)
    _, by_ft, by_c, by_sigma = _rub(friction, ft, c, sigma)
    d_excess = -(by_ft * d_ft + by_c * d_c + by_sigma * d_sigma)
    a = max(c - friction * ft, 0.0)
    if tau <= TIP * (radius + a):
        d_excess += TIP * d_tau
    else:
        d_a = d_c - friction * d_ft if a > 0.0 else 0.0
        d_excess += tau * (d_tau - d_a * tau / (radius + a)) / radius
    return excess, d_excess, d_sigma


@kernel
def _dissipation(
    constants: Array, jump: Array, old: Array, new: Array,
    slip: float, dilatant: float, crack: float, sigma1: float,
) -> float:  # fmt: skip
    """Return the energy that a step dissipates: exact in opening, else by the midpoint rule."""
    kn, friction, gamma = constants[KN], constants[FRICTION], constants[GAMMA]
    ft0, _, ft_beyond0 = strength(constants, TENSION, old[PATH])
    c0, _, c_beyond0 = strength(constants, COHESION, old[PATH])
    ft1, _, ft_beyond1 = strength(constants, TENSION, new[PATH])
    c1, _, c_beyond1 = strength(constants, COHESION, new[PATH])
    length = new[PATH] - old[PATH]
    if length <= 0.0:
        return 0.0
    ft = min(max((ft_beyond0 - ft_beyond1) / length, ft1), ft0)
    c = min(max((c_beyond0 - c_beyond1) / length, c1), c0)

    # Flow starts where the step leaves the surface, which is at once unless it first unloads.
    low, start = 0.0, 1e-6
    if not _outside(constants, old, jump, start, ft0, c0):
        start = 1.0
        for _ in range(24):
            middle = 0.5 * (low + start)
            outside = _outside(constants, old, jump, middle, ft0, c0)
            low, start = (low, middle) if outside else (middle, start)
    gap0 = old[JUMP] + start * (jump[0] - old[JUMP]) - old[PERMANENT]
    gap1 = jump[0] - old[PERMANENT] - dilatant

    sigma0, _, open0 = _elastic(kn, old, gap0)
    opened = 0.5 * (open0 + _elastic(kn, new, jump[0] - new[PERMANENT])[2])

    # The joint may be closed for a fraction of the flow. For the rest, sigma is a fraction of ft.
    overlap = max(-gap0, 0.0) + max(-gap1, 0.0)
    closed = overlap / (abs(gap0) + abs(gap1)) if overlap > 0.0 else 0.0
    loaded = min(max(sigma0, 0.0) / ft0, 1.0) if ft0 > 0.0 else 0.0
    if ft1 > 0.0:
        loaded = 0.5 * (loaded + min(max(sigma1, 0.0) / ft1, 1.0))
    if slip == 0.0:
        loaded = 1.0
    energy = 0.0
    for fraction, sigma in ((closed, -0.5 * kn * overlap), (1.0 - closed, loaded * ft)):
        rub = _rub(friction, ft, c, sigma)[0]
        tau = min(math.sqrt(rub * (rub + 2.0 * max(c - friction * ft, 0.0))), rub / TIP)
        energy += fraction * (tau * slip + sigma * dilatant)
    energy += loaded * ft * crack * (gamma + (1.0 - gamma) * opened)
    kept_back = new[CLOSING] * new[RECOVERED] - old[CLOSING] * old[RECOVERED]
    return max(energy - 0.5 * opened * opened * kept_back, 0.0)


@kernel
def _solve(constants: Array, old: Array, sine: float, gap: float, shear: float) -> float:
    """Return the fraction that the return keeps, by Newton's method within a bracket."""
    # Just short of 1, where the length of the flow has a corner.
    low, high = 0.0, 1.0 - 1e-14
    kept = high
    for _ in range(200):
        excess, slope, _change = _returned(constants, old, sine, gap, shear, kept, 0.0, 0.0, 1.0)
        low, high = (low, kept) if excess > 0.0 else (kept, high)
        step = excess / slope if slope > 0.0 else math.inf
        if abs(step) <= 1e-11 * kept:
            return min(kept - step, high)
        if high - low <= 1e-15 * high:
            break
        kept = kept - step if low < kept - step < high else 0.5 * (low + high)
    return kept


@kernel
def respond(
    constants: Array, jump: Array, old: Array, new: Array, traction: Array, tangent: Array
) -> None:
    """Apply the joint law."""
    kn, kt, gamma = constants[KN], constants[KT], constants[GAMMA]
    gap, trial = jump[0] - old[PERMANENT], (jump[1] - old[SLIP], jump[2] - old[SLIP + 1])
    ft = strength(constants, TENSION, old[PATH])[0]
    c = strength(constants, COHESION, old[PATH])[0]
    kept = 1.0
    if not _outside(constants, old, jump, 1.0, ft, c):
        traction[0], tangent[0, 0], _ = _elastic(kn, old, gap)
    else:
        shear = math.sqrt(trial[0] * trial[0] + trial[1] * trial[1])
        sine = math.sin(max(constants[DILATANCY] - constants[FADE] * old[PATH], 0.0))
        kept = 0.0  # Which is the answer if the faces end apart, with nothing to tie them.
        dilatant, crack, length, sigma = _flow(constants, old, sine, gap, shear, kept)
        if gap <= dilatant or strength(constants, TENSION, old[PATH] + length)[0] > 0.0:
            kept = _solve(constants, old, sine, gap, shear)
            dilatant, crack, length, sigma = _flow(constants, old, sine, gap, shear, kept)
            _, slope, by_kept = _returned(constants, old, sine, gap, shear, kept, 0.0, 0.0, 1.0)
            for j in range(3):
                d_shear = trial[j - 1] / shear if j > 0 and shear > 0.0 else 0.0
                _, d_excess, d_sigma = _returned(
                    constants, old, sine, gap, shear, kept, 1.0 if j == 0 else 0.0, d_shear, 0.0
                )
                d_kept = -d_excess / slope if slope > 0.0 else 0.0
                tangent[0, j] = d_sigma + by_kept * d_kept
                tangent[1, j], tangent[2, j] = kt * trial[0] * d_kept, kt * trial[1] * d_kept
        traction[0] = sigma
        new[PATH] += length
        new[PERMANENT] += dilatant + gamma * crack
        new[SLIP], new[SLIP + 1] = jump[1] - kept * trial[0], jump[2] - kept * trial[1]
        added = (1.0 - gamma) * crack
        if added > 0.0:
            new[RECOVERED] += added
            # Unload along the secant, unless that would give back more than was stored.
            opened = _elastic(kn, old, gap - dilatant)[2] * old[RECOVERED] + added
            mean = (old[CLOSING] * old[RECOVERED] + sigma * added) / new[RECOVERED]
            new[CLOSING] = sigma * new[RECOVERED] / opened if sigma < old[CLOSING] else mean
        slip = (1.0 - kept) * shear
        new[DISSIPATED] += _dissipation(constants, jump, old, new, slip, dilatant, crack, sigma)
        ft, _, left = strength(constants, TENSION, new[PATH])
        new[DAMAGE] = max(1.0 - left / constants[GI], old[DAMAGE])
        if sigma <= 0.0:
            new[CLOSING] = min(new[CLOSING], ft)

    opened = _elastic(kn, new, jump[0] - new[PERMANENT])[2] * new[RECOVERED]
    energy = traction[0] ** 2 / kn + opened * min(traction[0], new[CLOSING])
    for i in range(2):
        traction[i + 1] = kept * kt * trial[i]
        tangent[i + 1, i + 1] += kept * kt
        energy += traction[i + 1] ** 2 / kt
    new[STORED] = 0.5 * energy
    for i in range(3):
        new[JUMP + i] = jump[i]
