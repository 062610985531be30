"""One solved sample, and the curves and outputs that are read from it."""

from collections.abc import Mapping

import numpy as np

from ot_czm._arrays import Array
from ot_czm._solver.rows import DISPLACEMENT, FORCE
from ot_czm._solver.static.analysis import Loading, States
from ot_czm.errors import SolveError
from ot_czm.models.pushover.analysis import Analysis
from ot_czm.models.pushover.problem import ENERGY_ENTRIES, Sample

PEAK_OUTPUTS = {"peak_force": "force", "peak_displacement": "displacement"}
OUTPUTS = (*PEAK_OUTPUTS, *ENERGY_ENTRIES)
ZERO_FORCE = 1e-8  # A force under this fraction of the largest is that of a broken structure.


class Solution:
    """The states along a sample's load history."""

    def __init__(
        self, analysis: Analysis, inputs: Mapping[str, float], sample: Sample, states: States
    ) -> None:
        self.analysis, self.inputs, self.sample, self.states = analysis, inputs, sample, states
        if not np.isfinite(states.rows.sum() + states.peak.sum()):
            raise SolveError("The solution overflowed. Check the inputs' units.", inputs)

    @classmethod
    def of(cls, analysis: Analysis, inputs: Mapping[str, float], **options: bool) -> "Solution":
        """Solve a sample, with some `options` of `Loading`."""
        sample = analysis.sample(inputs)
        loading = analysis.loading(inputs, sample)._replace(**options)  # type: ignore[arg-type]
        return cls(analysis, inputs, sample, analysis.solve(inputs, sample, loading))

    def measure(self, name: str, rows: Array) -> Array:
        """Return a curve's value at a row, or at each of several."""
        entries, per_thickness = self.analysis.reference.forms[name]
        value = rows[..., entries[0]] if len(entries) == 1 else rows[..., entries].sum(-1)
        if name == "displacement":
            return value - self.states.rows[0, DISPLACEMENT]
        return value * (self.sample.width if per_thickness else 1.0)

    def curve(self, name: str) -> Array:
        values = self.measure(name, self.states.rows)
        if name != "force":
            return values
        largest = max(np.abs(values).max(), self.output("peak_force"))
        return np.where(np.abs(values) > ZERO_FORCE * largest, values, 0.0)

    def output(self, name: str) -> float:
        if name in PEAK_OUTPUTS:
            return float(self.measure(PEAK_OUTPUTS[name], self.states.peak))
        probe = self.analysis.probes.get(name)
        if probe is None or probe._when == "end":
            row = self.states.rows[-1]
        elif probe._when == "peak":
            row = self.states.peak
        elif len((loading := self.loading_to_level(name)).targets):
            row = self.analysis.solve(self.inputs, self.sample, loading).rows[-1]
        else:
            row = self.states.rows[0]
        return float(self.measure(name, row))

    def loading_to_level(self, name: str) -> Loading:
        """Return a load history that ends where the control first reaches a probe's level."""
        probe = self.analysis.probes[name]
        by_force, level = probe._when == "force", probe._values(self.inputs)["level"]
        curve = self.curve(probe._when)
        high = max(curve.max(), self.output("peak_force")) if by_force else curve.max()
        if not curve.min() - 1e-12 * high <= level <= high * (1 + 1e-7):
            raise SolveError(
                f"The probe {name!r} is read at a {probe._when} of {level:g}, but the run only "
                f"covers {curve.min():g} to {high:g}. Both are positive along the load. Read it "
                "within that range, or at_peak().",
                self.inputs,
            )
        targets = np.zeros(0)
        if level != 0.0:
            # The reversals of the history before that point matter. Its other steps do not.
            passed = np.flatnonzero(curve / level >= 1.0)
            end = passed[0] if len(passed) else int(np.argmax(curve / level))
            moves = np.diff(self.curve("displacement")[: end + 1])
            turns = 1 + np.flatnonzero(moves[:-1] * moves[1:] < 0.0)
            targets = np.append([] if self.analysis.ramps else curve[turns], level)
            targets /= self.sample.width if by_force else 1.0
        whole = self.analysis.loading(self.inputs, self.sample)
        return whole._replace(
            targets=targets, by_force=by_force, follow_path=False, find_peak=False
        )

    def ends_rising(self) -> bool:
        """Tell whether the loading stopped short of a peak."""
        (before, last), peak = self.states.rows[-2:, FORCE].tolist(), self.states.peak[FORCE]
        return not self.states.collapsed and last - before > ZERO_FORCE * peak >= peak - last
