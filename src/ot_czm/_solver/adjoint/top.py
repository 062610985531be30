"""The derivatives of the peak force, and of the centroid that `peak.peak_state` takes.

The derivative of the force at a fixed displacement jumps at each kink, and steps end on kinks. So
it is read inside the smooth pieces of the curve, at states along the taped tangents.
"""

import itertools
from collections.abc import Callable

import numpy as np

from ot_czm._arrays import Array
from ot_czm._solver.adjoint.tape import Reading, Shift, State, Tape, Term
from ot_czm._solver.peak import BAND
from ot_czm._solver.rows import FORCE

GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3.0)
PANELS = 24  # A smooth top is read at two states in each of so many parts.
MIDDLE = 0.05  # The tangents of a smooth step meet within this share of it from its middle.
SHARP = 3.0  # A step this short, in `Tape.clear`, has found a kink.
LEVEL = 1e-9  # A change of force under this share of the peak, over the travel, is none.


def _kinks(tape: Tape, first: Array, second: Array) -> Array:
    """Return the share of each step at which the tangents at its ends meet."""
    run = tape.travel[second] - tape.travel[first]
    behind = run * tape.slopes[second] - (tape.loads[second, FORCE] - tape.loads[first, FORCE])
    bend = run * (tape.slopes[second] - tape.slopes[first])
    return np.divide(behind, bend, out=np.full(len(run), 0.5), where=bend != 0.0).clip(0.0, 1.0)


def peak_force(tape: Tape, slope: Callable[[State], float]) -> list[Term]:
    """Return the terms of the highest force: at a crest, at a drop, or where the load turns."""
    steps = tape.top
    place = int(tape.loads[steps, FORCE].argmax())
    step, later = steps[place], steps[place + 1 : place + 2]
    rising = tape.slopes[step] > 0.0 or place == 0
    if rising and (not later or tape.travel[later[0]] < tape.travel[step]):
        return [Reading(step, FORCE, 1.0)]
    first, second = (step, later[0]) if rising else (steps[place - 1], step)
    run, clear = tape.travel[second] - tape.travel[first], tape.clear[second]
    # A drop may have freed next to nothing. A sharp crest is one of no height: where it makes other
    # points unload, their history moves with it too.
    if run < SHARP * clear or (rising and tape.slopes[second] > 0.0):
        tape.snaps.setdefault(first, second)
    if tape.snaps.get(first) == second:
        before = tape.beside(first, -tape.clear[first], 1.0)
        return [Reading(before, FORCE, 1.0), Shift(first, slope(before))]

    # The slope and the force's derivative at each end and each side of the kink, from two states
    # a side. The crest is where the slope crosses zero, be that on a side or across the kink.
    cut = _kinks(tape, np.array([first]), np.array([second]))[0]
    states: list[State] = []
    mix = np.zeros((4, 4))
    for side, end, length in ((0, first, cut * run), (2, second, (cut - 1.0) * run)):
        spacing = length / 3 if abs(length) > 3 * clear else (side - 1) * clear
        states += [tape.beside(end, spacing, 1.0), tape.beside(end, 2 * spacing, 1.0)]
        beyond = np.sort([0.0, length]) / spacing - 1.0
        mix[side : side + 2, side : side + 2] = np.column_stack([1.0 - beyond, beyond])
    slopes = mix @ [slope(at) for at in states]
    weights = mix[np.abs(slopes).argmin()]
    for (left, up), (right, down) in itertools.pairwise(zip(mix, slopes, strict=True)):
        if up > 0.0 >= down:
            weights = (up * right - down * left) / (up - down)
    return [Reading(at, FORCE, by) for at, by in zip(states, weights, strict=True) if by]


class Centroid:
    """The band under the peak, cut into pieces at the steps and kinks, and those into panels."""

    def __init__(self, tape: Tape, peak: list[Term]) -> None:
        self.tape, self.peak_terms = tape, peak
        steps = np.array(tape.top)
        force = tape.loads[steps, FORCE]
        self.peak = force.max()
        inside = np.maximum(force[:-1], force[1:]) > (1.0 - BAND) * self.peak
        first, second = self.first, self.second = steps[:-1][inside], steps[1:][inside]
        self.run = run = tape.travel[second] - tape.travel[first]
        self.turns = bool((run[1:] * run[:-1] < 0.0).any())
        self.snaps = np.array([tape.snaps.get(a) == b for a, b in zip(first, second, strict=True)])

        # A smooth step also bends as a neighbour does.
        cut, turn = _kinks(tape, first, second), tape.slopes[second] - tape.slopes[first]
        curvature = turn / run
        alike = np.abs(np.diff(curvature)) < 0.1 * np.abs(curvature[1:])
        smooth = (np.abs(cut - 0.5) < MIDDLE) & (np.append(alike, False) | np.append(False, alike))
        smooth |= np.abs(turn) * np.abs(tape.travel[second]) < LEVEL * self.peak
        smooth &= ~self.snaps
        # Each step has two pieces, as shares of it: one along the tangent at each end.
        self.bounds = np.column_stack([0 * cut, cut, cut, 0 * cut + 1]).reshape(-1, 2)
        self.owner = np.arange(len(run)).repeat(2)
        ends = self._inside(BAND)
        places = tape.travel[first][self.owner, None] + ends * run[self.owner, None]
        lengths = np.abs(places[:, 1] - places[:, 0])
        apart = np.append(True, (first[1:] != second[:-1]) | (run[1:] * run[:-1] < 0.0))
        breaks = np.column_stack([apart, ~smooth]).ravel()
        part = (lengths.cumsum() - lengths / 2) // (lengths.sum() / PANELS)
        self.panel = (breaks | np.append(True, np.diff(part) > 0.0)).cumsum() - 1
        self.places = np.zeros((self.panel[-1] + 1, 2))
        self.states: dict[int, list[State]] = {}
        for panel in range(len(self.places)):
            pieces = np.flatnonzero((self.panel == panel) & (lengths > 0.0))
            if lengths[pieces].sum() > 1e-7 * lengths.sum():
                self._place(panel, pieces, places[pieces])

    def _place(self, panel: int, pieces: Array, places: Array) -> None:
        """Choose the two states at which a panel is read."""
        tape, start, end = self.tape, places[0, 0], places[-1, 1]
        sign = np.sign(end - start)
        self.places[panel], self.states[panel] = start + GAUSS * (end - start), []
        for place in self.places[panel]:
            piece = pieces[(sign * places[:-1, 1]).searchsorted(sign * place)]
            step = int((self.second if piece % 2 else self.first)[piece // 2])
            self.states[panel].append(tape.beside(step, place - tape.travel[step], sign))

    def _along(self, entry: int, shares: Array) -> Array:
        """Return an entry of the rows, at some shares of each piece's step."""
        a, b = (
            self.tape.values(entry, ends)[self.owner, None] for ends in (self.first, self.second)
        )
        return a + shares * (b - a)

    def _bulge(self, entry: int, shares: Array) -> Array:
        """Return how far an entry lies above its chord: along a cubic, or two tangents.

        For the force it is some 1e-5 of the band's depth, and its derivative is the true curve's.
        """
        if entry >= self.tape.layout.energies:
            return np.zeros_like(shares)
        ends = np.column_stack([self.first, self.second])
        misses = self.run[:, None] * self.tape.rates[ends, entry] - np.diff(
            self.tape.loads[ends, entry]
        )
        start, end = np.where(self.snaps[:, None], 0.0, misses)[self.owner].T[:, :, None]
        cut, rest = self.bounds[::2, 1][self.owner, None], 1.0 - shares
        corner = np.where(shares < cut, start * shares, -end * rest)
        return np.where(
            np.abs(cut - 0.5) < 0.25, shares * rest * (start * rest - end * shares), corner
        )

    def _inside(self, depth: float) -> Array:
        """Return the bounds of the pieces, within the band of this depth."""
        a, b = (self._along(FORCE, np.array([0.0, 1.0])) - (1.0 - depth) * self.peak).T
        per_fall = np.divide(1.0, a - b, out=np.zeros(len(a)), where=(a > 0.0) != (b > 0.0))
        bulge = self._bulge(FORCE, (a * per_fall)[:, None])[:, 0]
        crossing = ((a + bulge) * per_fall).clip(0.0, 1.0)
        low, high = np.where(a > 0.0, 0.0, crossing), np.where(b > 0.0, 1.0, crossing)
        return self.bounds.clip(low[:, None], high[:, None])

    def terms(self, entry: int) -> tuple[float, list[Term]]:
        """Return the centroid of an entry, and its terms."""
        tape, value, on_peak = self.tape, 0.0, 0.0
        on_force, on_entry = np.zeros((2, len(self.places), 2))
        terms: list[Term] = []
        for depth, factor in ((BAND, -1.0), (BAND / 2, 2.0)):
            ends = self._inside(depth)
            shares = ends[:, :1] + GAUSS * np.diff(ends)
            level, run = (1.0 - depth) * self.peak, self.run[self.owner, None]
            height, entries = self._along(FORCE, shares) - level, self._along(entry, shares)
            height += self._bulge(FORCE, shares)
            entries += self._bulge(entry, shares)
            lengths = np.diff(ends) * np.abs(run) / 2
            area = (height * lengths).sum()
            centre = (entries * height * lengths).sum() / area
            value += factor * centre
            lever = factor * lengths / area * (entries - centre)
            on_peak -= (1.0 - depth) * lever.sum()
            near, far = self.places[self.panel].T[:, :, None]
            beyond = tape.travel[self.first][self.owner, None] + shares * run - near
            along = np.divide(beyond, far - near, out=np.zeros_like(beyond), where=far != near)
            for total, weights in ((on_force, lever), (on_entry, factor * lengths / area * height)):
                both = np.column_stack([(weights * (1 - along)).sum(1), (weights * along).sum(1)])
                np.add.at(total, self.panel, both)
            for a, b in zip(self.first[self.snaps], self.second[self.snaps], strict=True):
                sides = np.array([a, b])
                heights = np.maximum(tape.loads[sides, FORCE] - level, 0.0)
                before, after = heights * (tape.values(entry, sides) - centre)
                sign = np.sign(tape.travel[b] - tape.travel[a])
                terms.append(Shift(int(a), sign * factor * (before - after) / area))
        for panel, states in self.states.items():
            for at, by_force, by_entry in zip(
                states, on_force[panel], on_entry[panel], strict=True
            ):
                terms += [Reading(at, FORCE, by_force), Reading(at, entry, by_entry)]
        return value, terms + scaled(self.peak_terms, on_peak)


def scaled(terms: list[Term], factor: float) -> list[Term]:
    return [term._replace(weight=factor * term.weight) for term in terms]
