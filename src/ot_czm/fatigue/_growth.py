"""Cracks growing through a loading, one crack for each sample."""

from collections.abc import Sequence

import numpy as np

from ot_czm._arrays import Array
from ot_czm.fatigue._columns import Columns, Index, refuse, rows_of, select, zeros
from ot_czm.fatigue._dual import exceeds
from ot_czm.fatigue._quadrature import first_crossing, march
from ot_czm.fatigue.geometries import SIZE_TOLERANCE, CrackedBody
from ot_czm.fatigue.growth_laws import GrowthLaw, Spectrum
from ot_czm.fatigue.loadings import Block, mixed

# Repeated blocks act in order for this many passes at each end of a life.
_PASSES_IN_ORDER = 4


class Cracks:
    """The state of the cracks: `length`, `cycles`, and whether each has `ended` or `fractured`.

    A crack `snapped` if it was already critical for a block when that began.
    `own` holds `initial`, and `final` and `toughness` if there are any.
    """

    def __init__(
        self, law: GrowthLaw, body: CrackedBody, inputs: Columns, own: Columns, size: int
    ) -> None:
        self._law, self._body = law, body
        self._shape = body._bind(inputs)
        self.length = zeros(size, inputs) + own["initial"]
        body._check_length(self.length, self._shape)
        self._shortest, self.longest = body._limits(self._shape)
        self._constants = law._bind(inputs, np.maximum(self.longest - own["initial"], 0.0))
        self.final = np.minimum(own.get("final", np.inf), self.longest)
        self.toughness = np.minimum(
            own.get("toughness", np.full((1, 1), np.inf)), self._constants.get("toughness", np.inf)
        )
        self.cycles, self._highest = zeros(size, inputs), zeros(size, inputs)
        self.ended, self.fractured, self.snapped = np.zeros((3, size, 1), bool)
        self._all = np.arange(size)

    def critical_length(self, blocks: Sequence[Block]) -> Array:
        """Return the nearest length at which the highest load brings K to the toughness."""
        peak = Spectrum.of(blocks[0] if len(blocks) == 1 else mixed(_once(blocks))).peak
        start = np.minimum(self.length, self.longest)
        critical = peak * self._intensity(start, self._all) >= self.toughness
        # The search runs back from a crack that is already critical, so the answer is smooth.
        stop = np.where(critical, np.maximum(self._shortest, SIZE_TOLERANCE * start), self.longest)
        return self._crossing(peak, start, stop, self._all)

    def final_strength(self) -> Array:
        """Return the load that breaks the body at the final length."""
        intensity = self._intensity(np.maximum(self.final, self._shortest), self._all)
        refuse(intensity == 0, "K is 0 at the final length, {}: no load breaks it.", self.final)
        return np.where(self.final < self.longest, self.toughness / intensity, 0.0)

    def grow(self, blocks: Sequence[Block], limit: Array) -> None:
        """Apply the loading until each life ends or `limit` cycles are spent."""
        limit = np.broadcast_to(limit, self.length.shape)
        spectra = [Spectrum.of(block) for block in blocks]
        rises = [each.peak - spectra[i - 1].peak for i, each in enumerate(spectra)]
        rows, passes = self._all, 0
        while True:
            for i, (block, spectrum) in enumerate(zip(blocks, spectra, strict=True)):
                until = np.minimum(self.cycles[rows] + rows_of(block.duration, rows), limit[rows])
                self._advance(spectrum, rows, until, rise=rises[i] if i or passes else None)
                if not len(rows := self._alive(rows, limit)):
                    return
            passes += 1
            if passes % (2 * _PASSES_IN_ORDER) == _PASSES_IN_ORDER:
                self._skip_passes(mixed(blocks), rises, rows, limit[rows])
                if not len(rows := self._alive(rows, limit)):
                    return

    def _alive(self, rows: Index, limit: Array) -> Index:
        return rows[(~self.ended[rows] & exceeds(limit[rows], self.cycles[rows]))[:, 0]]

    def _skip_passes(self, mix: Block, rises: list[Array], rows: Index, limit: Array) -> None:
        """Grow at the mean rate for whole passes, up to a few passes before the end."""
        spectrum, count = Spectrum.of(mix), rows_of(mix.duration, rows)
        states = (self.length, self.cycles, self._highest, self.ended, self.fractured)
        saved, start = [state[rows] for state in states], self.cycles[rows]
        jumps = [(rise, 1 / mix.duration) for rise in rises]
        self._advance(spectrum, rows, limit, jumps=jumps)
        passes = np.floor((self.cycles[rows] - start) / count) - _PASSES_IN_ORDER
        # A pass so short that adding it to the cycles changes nothing cannot be followed in order.
        advancing = np.flatnonzero(count > SIZE_TOLERANCE * self.cycles[rows])
        for state, before in zip(states, saved, strict=True):
            state[rows[advancing]] = before[advancing]
        until = start + np.maximum(passes, 0.0) * count
        if len(advancing):
            self._advance(spectrum, rows[advancing], until[advancing], jumps=jumps)

    def _advance(
        self,
        spectrum: Spectrum,
        rows: Index,
        until: Array,
        rise: Array | None = None,
        jumps: Sequence[tuple[Array, Array]] = (),
    ) -> None:
        """Apply one spectrum, which opens with an overload `rise` or holds them at some rates."""

        def intensity(lengths: Array, some: Index) -> Array:
            return rows_of(spectrum.peak, some) * self._intensity(lengths, some)

        def rate(lengths: Array, among: Index) -> Array:
            some = rows[among]
            K = highest = intensity(lengths, some)
            if self._law._remembers:
                highest = np.maximum(np.maximum.accumulate(K, axis=1), self._highest[some])
            mean = self._law._rate(select(self._constants, some), K, highest, spectrum.select(some))
            for each, frequency in jumps:
                if (jump := self._law._jump(lengths, rows_of(each, some))) is not None:
                    mean = mean + jump * rows_of(frequency, some)
            return mean

        def commit(lengths: Array, among: Index) -> None:
            if self._law._remembers and len(some := rows[among]):
                reached = intensity(lengths, some).max(axis=1, keepdims=True)
                self._highest[some] = np.maximum(self._highest[some], reached)

        start, final = self.length[rows], rows_of(self.final, rows)
        stop = np.maximum(final, start)
        breaks = np.zeros(start.shape, bool)
        if np.isfinite(self.toughness).any():
            critical = intensity(start, rows) >= rows_of(self.toughness, rows)
            crossing = self._crossing(spectrum.peak, start, stop, rows)
            breaks = (critical | (crossing < stop)) & (start < final)
            stop = np.where(critical, start, crossing)
            self.snapped[rows] = critical
        if rise is not None and (jump := self._law._jump(start, rows_of(rise, rows))) is not None:
            start = np.minimum(start + jump, stop)
        commit(start, np.arange(len(rows)))
        budget = until - self.cycles[rows]
        length, spent = march(rate, commit, start, stop, budget)
        self.length[rows], self.ended[rows] = length, length >= stop
        self.cycles[rows] = np.where(length >= stop, self.cycles[rows] + spent, until)
        self.fractured[rows] = self.ended[rows] & breaks

    def _intensity(self, lengths: Array, rows: Index) -> Array:
        return self._body._intensity(lengths, select(self._shape, rows))

    def _crossing(self, peak: Array, start: Array, stop: Array, rows: Index) -> Array:
        load = rows_of(peak, rows) / rows_of(self.toughness, rows)
        shape = select(self._shape, rows)
        return first_crossing(lambda a: load * self._body._intensity(a, shape), start, stop)


def _once(blocks: Sequence[Block]) -> list[Block]:
    return [block._replace(duration=np.ones((1, 1))) for block in blocks]
