"""What a transient analysis returns."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np

from ot_czm._arrays import Array
from ot_czm.errors import SolveError
from ot_czm.models.outputs import CurveResult
from ot_czm.models.transient.recording import ENERGY_CURVES, MEASURES, Recording

OUTPUTS = (*MEASURES, "collapsed", "energy_error")
SUFFIXES = ("", "_reached", "_time")  # The outputs of each limit state.
ATTRIBUTES = ("time", "intensity", "damage", "interface_points")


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

    def __init__(
        self,
        inputs: Mapping[str, float],
        recording: Recording,
        time: Array,
        intensity: Array,
        limits: Mapping[str, tuple[str, float]],
    ) -> None:
        curves = recording.curves()
        if not all(np.isfinite(curve).all() for curve in curves.values()):
            raise SolveError("The solution overflowed. Check the inputs' units.", inputs)
        count = len(curves["opening"])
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
