"""What a transient analysis returns."""

import functools
import math
import os
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ot_czm._accuracy import doubt
from ot_czm._arrays import Array
from ot_czm._output.fields import Fields
from ot_czm._output.steps import chosen_steps, step_number
from ot_czm._output.vtu import write_series
from ot_czm.errors import InputError, SolveError
from ot_czm.models.outputs import CurveResult
from ot_czm.models.transient.recording import ENERGY_CURVES, MEASURES, Recording
from ot_czm.models.transient.replay import Analysis, Replay

OUTPUTS = (*MEASURES, "collapsed", "energy_error")
SUFFIXES = ("", "_reached", "_time")  # The outputs of each limit state.
ATTRIBUTES = ("time", "intensity", "damage", "interface_points")
# These methods are newer than some users' probes and limits of the same names, which hide them.
HIDEABLE = ("fields", "write_vtu")
ENERGY_TOLERANCE = 0.01
FRAMES = 100  # By default, the most intervals between the steps that are written.


def output_names(probes: Iterable[str], limits: Collection[str]) -> list[str]:
    return [*OUTPUTS, *probes, *(name + end for end in SUFFIXES for name in limits)]


class TransientResult(CurveResult):
    """The histories and outputs of one run. ``result[name]`` or ``result.name`` gives any output.

    Attributes
    ----------
    time, intensity : array
        At each step, from the preloaded state to the end or to the collapse.
    collapsed : bool
    damage : array
        From 0 to 1, with a row for each step and a column for each of `interface_points`.
    interface_points : array
        The positions of the interfaces' points.
    """

    _plotted = "time", "crack_ratio"
    _analysis: Analysis | None = None  # Older files hold none.

    def __init__(
        self,
        analysis: Analysis,
        inputs: Mapping[str, float],
        recording: Recording,
        time: Array,
        intensity: Array,
        limits: Mapping[str, tuple[str, float]],
    ) -> None:
        curves = recording.curves()
        if not all(np.isfinite(curve).all() for curve in curves.values()):
            raise SolveError("The solution overflowed. Check the inputs' units.", inputs)
        self._analysis, count = analysis, len(curves["opening"])
        self.collapsed = recording.history.collapsed
        self.time, self.intensity = time[:count].copy(), intensity[:count]
        if count == 1:  # It fell under the preloads, before any shaking.
            self.intensity = np.zeros(1)
        self.damage = curves.pop("", np.zeros((count, 0)))
        self.interface_points = recording.problem.mesh.interface.positions.copy()
        self._curves = {"time": self.time, "intensity": self.intensity, **curves}
        outputs = {name: float(peak) for name, peak in recording.peaks.items()}
        outputs["collapsed"] = float(self.collapsed)
        if recording.detailed:
            energies = np.array([curves[name] for name in ENERGY_CURVES])
            lost = np.abs(energies[:2].sum(0) - energies[2:].sum(0)).max()
            scale = np.abs(energies).max()
            outputs["energy_error"] = float(lost / scale) if scale else 0.0
            if outputs["energy_error"] > ENERGY_TOLERANCE:
                doubt(
                    "energy balance",
                    f"The energy balance is out by {outputs['energy_error']:.1%}, so the time step "
                    "is too long for this run's vibrations or impacts. Halve dt.",
                )
        for name, (history, level) in limits.items():
            passed = np.abs(curves[history]) >= level
            step = int(passed.argmax()) if passed.any() else -1
            values = self.intensity[step], passed.any() or self.collapsed, self.time[step]
            outputs |= {name + end: float(v) for end, v in zip(SUFFIXES, values, strict=True)}
        names = output_names(recording.probes, limits)
        super().__init__(inputs, {name: outputs[name] for name in names if name in outputs})

    @property
    def curves(self) -> list[str]:
        """The names that `curve` and `plot` take: time, intensity, measures, energies, probes."""
        return list(self._curves)

    def _curve(self, name: str) -> Array:
        return self._curves[name]

    def fields(self, step: int = -1) -> Fields:
        """Return the displacements, stresses and cracks at an index of `time`.

        The first call solves the run once more. Stresses leave out the viscous part, and tractions
        include the water's pressure.
        """
        return next(self._replay.fields([self._step(step)]))

    def write_vtu(
        self, path: str | os.PathLike[str], steps: int | Iterable[int] | None = None
    ) -> Path:
        """Write the fields at some steps, and return the ``.pvd`` file for ParaView.

        By default, they are at most 101 steps, evenly spaced from the first, and the last.
        """
        last = len(self.time) - 1
        spaced = [*range(0, last, math.ceil(last / FRAMES) or 1), last]
        chosen = chosen_steps(steps, spaced, self._step)
        return write_series(path, zip(self.time[chosen], self._replay.fields(chosen), strict=True))

    def _step(self, step: Any) -> int:
        return step_number(step, len(self.time), "For a time t, it is result.time.searchsorted(t).")

    @functools.cached_property
    def _replay(self) -> Replay:
        if self._analysis is None:
            raise InputError(
                "This result was saved by an earlier ot_czm, without its model, so it has no "
                "fields. Run the model again: model.run(**result.inputs)."
            )
        return Replay(self._analysis, self._inputs, self._curves)

    def __getattribute__(self, name: str) -> Any:
        if name in HIDEABLE and name in self._outputs:
            return self._outputs[name]
        return super().__getattribute__(name)


TAKEN = frozenset({*OUTPUTS, *ENERGY_CURVES, *dir(TransientResult), *ATTRIBUTES, ""} - {*HIDEABLE})
"""The names that a probe or a limit cannot have."""
