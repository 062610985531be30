"""Endurance-time functions: motions whose spectrum over [0, t] grows in proportion to t.

As in Nozari and Estekanchi (2011), the samples are the unknowns of a least-squares fit. Here the
objective is that of ln Sa(T, t), and its gradient comes from the adjoint convolution.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy  # its submodules load on first use, which keeps our import quick
from numpy.typing import ArrayLike

from ot_czm._parameters import POSITIVE, Range, checked, whole
from ot_czm.errors import InputError
from ot_czm.motions.motion import GRAVITY, RATIO, Motion
from ot_czm.motions.oscillator import pseudo_acceleration
from ot_czm.motions.reading import read_motion

PERIODS, LONGEST = 90, 4.0  # How many oscillators are fitted, and the slowest one's period.
PGA_WEIGHT = 8.0  # The ground itself counts as this many oscillators.
MAX_SAMPLES = 50_000
# A running maximum has corners that stall the search, so a p-norm leads the way to it.
POWERS = (12.0, 40.0, np.inf)


def design_spectrum(periods: np.ndarray) -> np.ndarray:
    """Return the ASCE 7 design spectrum with SDS = 1 g and SD1 = 0.52 g, in m/s2."""
    corner = 0.52
    rising = 0.4 + 0.6 * periods / (0.2 * corner)
    return GRAVITY * np.minimum(rising, corner / np.maximum(periods, corner))


def endurance_motions() -> list[Motion]:
    """Return three ready functions: those of `generate_endurance_motion` for seeds 1, 2 and 3.

    Examples
    --------
    >>> [motion.duration for motion in endurance_motions()]
    [20.0, 20.0, 20.0]
    """
    return [read_motion(Path(__file__).with_name(f"endurance_{seed}.txt")) for seed in (1, 2, 3)]


def generate_endurance_motion(
    seed: int,
    target: Callable[[np.ndarray], ArrayLike] | None = None,
    *,
    target_time: float = 10.0,
    duration: float = 20.0,
    dt: float = 0.01,
    damping: float = 0.05,
    iterations: int = 450,
) -> Motion:
    """Make a motion whose spectrum over [0, t] is ``t / target_time`` times a target.

    Parameters
    ----------
    seed : int
    target : callable, optional
        From an array of periods to Sa in m/s2. It is fitted at 0, the PGA, and from ``3 * dt`` to
        4 s. By default, the ASCE 7 design spectrum with SDS = 1 g and SD1 = 0.52 g.
    target_time, duration, dt : float
        In seconds.
    damping : float
        The spectrum's damping ratio.
    iterations : int
        The length of the search. Check what it reached with `Motion.spectrum`.

    Examples
    --------
    >>> generate_endurance_motion(7, duration=2.0, target_time=1.0, iterations=9).duration
    2.0
    """
    seed, iterations = whole(seed, "seed", 0), whole(iterations, "iterations", len(POWERS))
    dt = checked(dt, Range(0.0, 0.1, closed_high=True), "dt")
    duration = checked(duration, Range(100 * dt, MAX_SAMPLES * dt, True, True), "The duration")
    target_time = checked(target_time, POSITIVE, "The target time")
    periods = np.append(0.0, np.geomspace(3 * dt, LONGEST, PERIODS))
    levels = _levels(design_spectrum if target is None else target, periods)
    fit = _Fit(periods, levels, round(duration / dt) + 1, dt, checked(damping, RATIO, "damping"))

    noise = np.random.default_rng(seed).standard_normal(len(fit.ramp))
    noise *= np.exp(-np.median(fit.errors(fit.responses(noise), np.inf)[0]))
    for power in POWERS:
        options = {"maxiter": iterations // len(POWERS), "ftol": 0.0, "gtol": 0.0}
        noise = scipy.optimize.minimize(
            fit.objective, noise, (power,), "L-BFGS-B", True, options=options
        ).x
    return Motion(fit.ground(noise) * (len(noise) - 1) * dt / target_time, dt, units="m/s2")


def _levels(target: Callable[[np.ndarray], ArrayLike], periods: np.ndarray) -> np.ndarray:
    if not callable(target):
        raise InputError(
            "The target must be a function of the periods. For a table, give "
            "lambda T: numpy.interp(T, periods, accelerations)."
        )
    levels = np.asarray(target(periods.copy()), dtype=float)
    if levels.shape != periods.shape or not (np.isfinite(levels) & (levels > 0)).all():
        raise InputError(
            f"The target must return a positive Sa for each period from 0 to {LONGEST:g} s."
        )
    return levels


class _Fit:
    """The fit of a motion, which is filtered noise times a ramp, to the target spectrum."""

    def __init__(
        self, periods: np.ndarray, levels: np.ndarray, count: int, dt: float, damping: float
    ) -> None:
        self.ramp = np.linspace(0.0, 1.0, count)
        self.size = scipy.fft.next_fast_len(2 * count, real=True)
        pulse = np.eye(1, count + 1, 1)[0]
        pulses = [pulse, *(pseudo_acceleration(pulse, dt, T, damping) for T in periods[1:])]
        self.transfer = scipy.fft.rfft(np.array(pulses)[:, 1:] / levels[:, None], self.size)
        # Colouring the noise like the target evens out the search. The high pass limits drift.
        hertz = np.maximum(scipy.fft.rfftfreq(self.size, dt), 1e-9)
        colour = np.interp(1 / hertz, periods, levels) / np.sqrt(hertz)
        self.colour = colour / np.hypot(1, (0.7 / LONGEST / hertz) ** 4)
        # An oscillator needs about a period to respond, and the first instants hardly matter.
        time = dt * np.arange(count)
        weights = np.minimum(time / np.maximum(periods, 0.15 * time[-1])[:, None], 1.0) ** 4
        weights[0] *= PGA_WEIGHT
        self.weights = weights / weights.sum()
        self.goal = np.log(np.maximum(self.ramp, self.ramp[1]))

    def _filtered(self, signal: np.ndarray, gain: np.ndarray) -> np.ndarray:
        spectrum = gain * scipy.fft.rfft(signal, self.size)
        return scipy.fft.irfft(spectrum, self.size)[..., : len(self.ramp)]

    def ground(self, noise: np.ndarray) -> np.ndarray:
        return self.ramp * self._filtered(noise, self.colour)

    def responses(self, noise: np.ndarray) -> np.ndarray:
        return self._filtered(self.ground(noise), self.transfer)

    def errors(self, responses: np.ndarray, power: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the error of ln Sa at each period and time, and the gradient by ln |u|."""
        size = np.abs(responses) + 1e-6
        peak = np.maximum.accumulate(size, 1)
        errors = np.log(peak) - self.goal
        pull = self.weights * errors
        if power == np.inf:
            flat = np.arange(size.size).reshape(size.shape)
            holder = np.maximum.accumulate(np.where(size == peak, flat, 0), 1)
            return errors, np.bincount(holder.ravel(), pull.ravel(), size.size).reshape(size.shape)
        # The true errors are shared among the near-peaks, as a p-norm would share them.
        fractions = size**power
        return errors, fractions * np.cumsum((pull / fractions.cumsum(1))[:, ::-1], 1)[:, ::-1]

    def objective(self, noise: np.ndarray, power: float) -> tuple[float, np.ndarray]:
        responses = self.responses(noise)
        errors, pull = self.errors(responses, power)
        pull *= np.sign(responses) / (np.abs(responses) + 1e-6)
        spectrum = (scipy.fft.rfft(pull, self.size) * self.transfer.conj()).sum(0)
        by_ground = scipy.fft.irfft(spectrum, self.size)[: len(noise)]
        value = 0.5 * float((self.weights * errors**2).sum())
        return value, self._filtered(self.ramp * by_ground, self.colour)
