"""A life, by jumps over cycles or one cycle at a time.

The cyclic damage obeys an ordinary differential equation in the number of cycles, and one
solved cycle gives its right-hand side. A jump extrapolates the rates along their trend (Adams and
Bashforth). The cycle that follows gives the trapezoidal rule's correction, a debt that the next
jump pays. So the method is of second order, at one cycle a jump. Its error goes as the square of
the change of the rates over a jump, which is therefore tied to the root of the tolerance.
"""

import math

import numpy as np

from ot_czm._arrays import Array
from ot_czm._solver.cyclic.specimen import Reading, Specimen
from ot_czm._solver.status import COLLAPSED, CONVERGED

AIM = 1.5  # The change of the rates over a jump, in roots of the tolerance.
REJECTED = 3.0  # A jump is taken back if the rates change by this many times the aim.
SHORTEST = 1e-2  # A jump may always be this fraction of the tolerance, times the cycles so far.
WASTED = 0.2  # The fraction of the tolerance that one snap may cost.
BATCH = 256  # The cycles in one compiled call, when all are solved.


def _change(before: Reading, after: Reading) -> float:
    """Return the relative change of the rates, weighted by the energy that each releases."""
    energy = before.energy + after.energy
    total = energy @ (before.rate + after.rate)
    return 2.0 * (energy @ np.abs(after.rate - before.rate)) / total if total > 0.0 else 0.0


def _taken(before: Reading, after: Reading, fall: Array) -> Array:
    """Return what the monotonic envelope took from each ln K, beyond the cyclic damage."""
    started = np.where(before.secant > 0.0, before.secant, 1.0)
    lost = np.log(started / np.maximum(after.secant, 1e-100))
    return np.maximum(lost - fall - 2.0 * after.rate, 0.0)


class Life:
    """The growth of a specimen's crack, which has `size` before the first cycle.

    With a `tolerance` of 0, every cycle is solved.
    """

    def __init__(self, specimen: Specimen, tolerance: float, size: float, preloaded: bool) -> None:
        self.specimen, self.tolerance, self.aim = specimen, tolerance, AIM * math.sqrt(tolerance)
        self.broken, self.solved = not specimen.start(preloaded), 1
        self.reading = specimen.read()
        self.cycles, self.sizes, self.zones = [0.0], [size], [self.reading.zone]
        if not self.broken:
            self._note(1.0, specimen.size())
        self.debt = self.trend = np.zeros_like(self.reading.rate)
        self.free = np.zeros(len(self.debt), bool)  # The points that are under the envelope.
        fastest = self.reading.rate.max()
        self.jump = self.aim / fastest if fastest > 0.0 else math.inf

    def mean_zone(self, until: float) -> float:
        """Return the mean number of points in the cohesive zone over the first cycles."""
        until = min(until, self.cycles[-1])
        spans, zones = np.diff(np.minimum(self.cycles, until)), np.array(self.zones)
        return float(spans @ (zones[1:] + zones[:-1])) / (2.0 * until) if until > 0.0 else 0.0

    def _note(self, cycles: float, size: float) -> None:
        self.cycles.append(self.cycles[-1] + cycles)
        self.sizes.append(size)
        self.zones.append(self.reading.zone)

    def grow(self, until: float, size: float = math.inf) -> None:
        """Go on until the specimen breaks, `until` cycles have passed or the crack has `size`."""
        while not self.broken and self.cycles[-1] < (1 - 1e-14) * until and self.sizes[-1] < size:
            left = until - self.cycles[-1]
            if self.tolerance > 0.0 or not self.reading.rate.any():
                self._try_jump(left)
            else:
                self._solve(min(math.ceil(left), BATCH))

    def _solve(self, count: int) -> None:
        status, sizes = self.specimen.cycles(count)
        self.broken, self.solved = status == COLLAPSED, self.solved + len(sizes)
        if status == CONVERGED:
            self.reading = self.specimen.read()
        elif not self.broken:
            raise self.specimen.solver.failure(f"after {self.cycles[-1] + len(sizes):.6g} cycles")
        for size in sizes.tolist():
            self._note(1.0, size)

    def _try_jump(self, left: float) -> None:
        specimen, before, done = self.specimen, self.reading, self.cycles[-1]
        shortest = max(1.0, SHORTEST * self.tolerance * done)
        jump = max(min(max(self.jump, shortest), left), 1.0)
        guess = np.maximum(before.rate + jump * self.trend, 0.0)
        fall = np.maximum(0.5 * (jump - 1.0) * (before.rate + guess) + self.debt, 0.0)
        saved = specimen.w.memory.copy()
        specimen.weaken(fall)
        status = specimen.cycle()
        self.solved += 1
        if status == CONVERGED:
            if self._judge(jump, guess, fall, forced=jump <= shortest):
                return
        elif jump > shortest:
            self.jump = jump / 3.0
        elif status == COLLAPSED:
            self.broken = True
        else:
            raise specimen.solver.failure(f"after {done:.6g} cycles")
        specimen.w.memory[:] = saved

    def _judge(self, jump: float, guess: Array, fall: Array, forced: bool) -> bool:
        """Keep the jump if it is accurate, and tell whether it was. Choose the next."""
        before, after = self.reading, self.specimen.read()
        taken = _taken(before, after, fall)
        excess = _change(before, after) / self.aim if self.aim else 0.0
        self.jump = jump / max(excess, 0.5)
        # A point that snaps onto the envelope loses its cyclic damage, and the cycles behind it.
        driving = before.energy * before.rate * self.free
        if (
            jump * (driving @ (taken > 0.0))
            > WASTED * self.tolerance * self.cycles[-1] * driving.sum()
        ):
            self.jump, excess = min(self.jump, jump / 3.0), math.inf
        if excess > REJECTED and not forced:
            return False
        missed = 0.5 * (jump - 1.0) * (after.rate - guess)
        self.debt = np.minimum(missed, np.maximum(missed - taken, 0.0))
        self.reading, self.trend, self.free = after, (after.rate - before.rate) / jump, taken == 0.0
        self._note(jump, self.specimen.size())
        return True
