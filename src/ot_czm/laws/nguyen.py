"""A bilinear law that degrades with cycles.

Nguyen, Repetto, Ortiz and Radovitzky, "A cohesive model of fatigue crack growth" (2001). With the
effective opening d = sqrt(<dn>^2 + (ks / kn) ds^2) and its traction T, once past the strength:

    unloading    dT = K- dd,  K- = T / d    dK+ = (K+ - K-) dd / df
    reloading    dT = K+ dd                 dK+ = -K+ dd / df

T never exceeds the monotonic envelope, nor K+ the secant K-. Each step is integrated exactly.
"""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import ClassVar

from ot_czm._arrays import Array
from ot_czm._compile import kernel
from ot_czm._parameters import POSITIVE, Number, parameter
from ot_czm.errors import InputError
from ot_czm.laws.base import DAMAGE, DISSIPATED, OWN, STORED, Law

KN, KS, ONSET, CRITICAL, FATIGUE = range(5)
# K- and K+ as fractions of the intact stiffness (0 until damage starts), and the last d.
SECANT, RELOADING, OPENING = range(OWN, OWN + 3)
# The stiffness decays for ever. With this fraction of its strength left, a point counts as broken.
REMNANT = 1e-9


@kernel
def _mean_decay(x: float) -> float:
    """Return the mean of exp(-t) from 0 to x."""
    return -math.expm1(-x) / x if x > 1e-100 else 1.0


@kernel
def _damage(constants: Array, secant: float) -> float:
    """Return the fraction of the strength that is lost where a secant meets the envelope."""
    onset, critical = constants[ONSET], constants[CRITICAL]
    return 1.0 - secant * critical / (onset + secant * (critical - onset))


@kernel
def effective_opening(constants: Array, jump: Array) -> float:
    sliding = constants[KS] / constants[KN] * (jump[1] ** 2 + jump[2] ** 2)
    return math.sqrt(max(jump[0], 0.0) ** 2 + sliding)


@kernel
def _reload(constants: Array, old: Array, opening: float) -> tuple[float, float, float, float]:
    """Return K-, K+, the slope and the energy dissipated, all per unit of intact stiffness."""
    onset, critical, fatigue = constants[ONSET], constants[CRITICAL], constants[FATIGUE]
    fall = onset / (critical - onset)
    start, secant, stiffness = old[OPENING], old[SECANT], old[RELOADING]
    if secant == 0.0:
        start, secant, stiffness = onset, 1.0, 1.0
    end = min(opening, critical)
    decayed = stiffness * math.exp((start - end) / fatigue)
    rise = end - start
    traction = secant * start + stiffness * rise * _mean_decay(rise / fatigue)
    capped = traction > fall * (critical - end)
    if capped:
        # Where reloading meets the envelope. It is concave, so Newton's method rises to there.
        rise = 0.0
        for _ in range(30):
            traction = secant * start + stiffness * rise * _mean_decay(rise / fatigue)
            gap = fall * (critical - start - rise) - traction
            rise += gap / (fall + stiffness * math.exp(-rise / fatigue))
            if gap <= 1e-15 * onset:  # Only after a step, which also gives the root's derivative.
                break
    x = rise / fatigue
    mean = _mean_decay(x)
    bulge = (1.0 - mean) / x - mean / 2 if x > 1e-3 else x / 12 * (1.0 - x / 2)
    lost = rise * (0.5 * start * (secant - stiffness * mean) + stiffness * rise * bulge)
    if not capped:
        return traction / end, decayed, decayed, lost
    secant = fall * (critical - end) / end
    lost += 0.5 * fall * critical * (end - start - rise)
    return secant, min(decayed, secant), -fall if secant > 0.0 else 0.0, lost


@dataclasses.dataclass(frozen=True)
class Nguyen(Law):
    """`Bilinear` under a rising load, with a hysteresis that wears it down under cycles.

    Once past its strength, a point unloads to the origin and reloads a little softer: each cycle
    costs it about ``(range of opening) / fatigue_opening`` of its stiffness. Below the strength,
    and in compression, nothing wears. Any number may be a name.

    Parameters
    ----------
    stiffness, strength, energy : float or str
        As in `Bilinear`, so the stiffness may be left out. The energy is the same in opening and
        in shear.
    fatigue_opening : float or str
        The reloading travel over which the stiffness falls by a factor e. Long lives are
        proportional to it. It must be at least ``2 * energy / strength``.
    shear_stiffness : float or str, optional
        `stiffness` by default. The shear strength is ``strength`` times the root of their ratio.

    Examples
    --------
    >>> law = Nguyen(stiffness=1e4, strength=3.0, energy=0.1, fatigue_opening=0.5)
    >>> law.trace([0.02, 0.0, 0.02, 0.0, 0.02]).traction.round(2)
    array([2.11, 0.  , 2.07, 0.  , 1.99])
    """

    stiffness: Number | None = parameter(POSITIVE, None)
    strength: Number = parameter(POSITIVE, None)
    energy: Number = parameter(POSITIVE, None)
    fatigue_opening: Number = parameter(POSITIVE, None)
    _: dataclasses.KW_ONLY
    shear_stiffness: Number | None = parameter(POSITIVE, None)

    memory: ClassVar[int] = 3
    _penalties = ("stiffness", "shear_stiffness")
    _required = ("strength", "energy", "fatigue_opening")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_given()

    def _softening_slope(self, values: Mapping[str, float]) -> float:
        return 2 * values["strength"] * values["strength"] / values["energy"]

    def constants(self, values: Mapping[str, float]) -> Sequence[float]:
        k, strength, energy = values["stiffness"], values["strength"], values["energy"]
        onset, critical, fatigue = strength / k, 2 * energy / strength, values["fatigue_opening"]
        if critical <= onset:
            raise InputError(
                f"Nguyen's energy, {energy:g}, is too small: it must exceed strength^2 / "
                f"(2 stiffness) = {strength * onset / 2:g}. Raise the stiffness or the energy, or "
                "lower the strength; check the units too."
            )
        if fatigue < critical:
            raise InputError(
                f"Nguyen's fatigue_opening, {fatigue:g}, must be at least the opening at which a "
                f"rising load breaks the law, 2 energy / strength = {critical:g}. Raise it."
            )
        return k, values.get("shear_stiffness", k), onset, critical, fatigue

    @staticmethod
    def kernel(
        constants: Array, jump: Array, old: Array, new: Array, traction: Array, tangent: Array
    ) -> None:
        kn, ks, onset = constants[KN], constants[KS], constants[ONSET]
        closed = jump[0] < 0.0
        along = (0.0 if closed else jump[0], ks / kn * jump[1], ks / kn * jump[2])
        opening = effective_opening(constants, jump)
        secant = old[SECANT]
        if old[DAMAGE] >= 1.0 - REMNANT:
            secant, new[SECANT], new[DAMAGE] = 0.0, 0.0, 1.0
        elif secant == 0.0 and opening <= onset:
            secant = 1.0
        elif opening <= old[OPENING]:
            recovery = math.exp((opening - old[OPENING]) / constants[FATIGUE])
            new[RELOADING] = secant + (old[RELOADING] - secant) * recovery
        else:
            secant, new[RELOADING], slope, lost = _reload(constants, old, opening)
            new[SECANT], new[DAMAGE] = secant, max(old[DAMAGE], _damage(constants, secant))
            new[DISSIPATED] += kn * max(lost, 0.0)
            for i in range(3):
                for j in range(3):
                    tangent[i, j] = (
                        kn * (slope - secant) * (along[i] / opening) * along[j] / opening
                    )
        for i in range(3):
            stiffness = secant * ks if i > 0 else (kn if closed else secant * kn)
            traction[i] = stiffness * jump[i]
            tangent[i, i] += stiffness
        new[OPENING] = opening
        new[STORED] = 0.5 * kn * (secant * opening**2 + (jump[0] ** 2 if closed else 0.0))


@kernel
def cyclic_damage(constants: Array, low: float, high: float) -> float:
    """Return the fall of ln K in each of many cycles between two effective openings.

    A cycle maps (K-, K+) linearly. The greater eigenvalue of that map is 1 - loss.
    """
    x = (high - low) / constants[FATIGUE]
    if x < 1e-100:
        return 0.0
    fraction, gone, mean = 1.0 - low / high, -math.expm1(-x), _mean_decay(x)
    half = 0.5 * (fraction * (1.0 - gone * mean) + gone * (2.0 - gone))
    product = fraction * gone * (2.0 - gone - mean)
    loss = product / (half + math.sqrt(max(half * half - product, 0.0)))
    return -math.log1p(-min(loss, 0.99))


@kernel
def degrade(constants: Array, history: Array, fall: float) -> None:
    """Lower ln K by `fall` at a fixed opening, as skipped cycles would have."""
    if history[SECANT] > 0.0:
        kept = math.exp(-min(fall, 100.0))
        stored = 0.5 * constants[KN] * history[SECANT] * history[OPENING] ** 2
        history[DISSIPATED] += (1.0 - kept) * stored
        history[SECANT] *= kept
        history[RELOADING] *= kept
        history[DAMAGE] = _damage(constants, history[SECANT])
