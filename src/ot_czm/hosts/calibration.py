"""The force at a test's abscissae, as the function that the hosts calibrate."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import openturns as ot

from ot_czm._parameters import ANY, Number, declared, suggestion
from ot_czm._saved import SavedFunction
from ot_czm.errors import InputError
from ot_czm.hosts._bridge import Hosted
from ot_czm.hosts._least_squares import least_squares
from ot_czm.hosts._readings import ForcesAt, Readings
from ot_czm.hosts.function import ModelFunction
from ot_czm.hosts.measured import MeasuredCurve
from ot_czm.models.pushover import Pushover


class CalibrationFunction(Hosted, SavedFunction, ot.Function):
    """The force at a displacement or an opening, as an ``ot.Function`` with parameters.

    It is the model that OpenTURNS' calibrations take, with ``curve.observations``. One run gives
    the forces at all the readings, interpolated between the pushover's steps.

    Parameters
    ----------
    model : Pushover
        The test's specimen, loaded at least as far as the curve goes.
    curve : MeasuredCurve
    parameters : dict
        A first guess for each input to calibrate, in the order that the host is to use.
    along : str
        What the curve's abscissa is: "displacement", or the name of one of the model's probes.
    offset : float or str
        The abscissa at which the loading starts. A name makes it one more input.
    fixed, **options
        As in `ModelFunction`.

    Examples
    --------
    >>> import ot_czm as czm
    >>> case = czm.cases.JointInTension()
    >>> model, others = case.model(), {k: v for k, v in case.means.items() if k != "ft"}
    >>> test = model.run(ft=2.4e6, **others)
    >>> curve = czm.MeasuredCurve(test.displacement[:50], test.force[:50])
    >>> f = czm.CalibrationFunction(model, curve, {"ft": 2.2e6}, fixed=others)
    >>> round(f.computeLeastSquares().getParameterMAP()[0], -3)
    2400000.0
    """

    def __init__(
        self,
        model: Pushover,
        curve: MeasuredCurve,
        parameters: Mapping[str, float],
        *,
        along: str = "displacement",
        offset: Number = 0.0,
        fixed: Mapping[str, float] | None = None,
        **options: Any,
    ) -> None:
        _check(model, curve, along)
        if not isinstance(parameters, Mapping) or not parameters:
            raise InputError(
                f"parameters is {parameters!r}. Give a first guess for each input to calibrate, "
                "as in {'ft': 3.0, 'Gf': 0.1}."
            )
        offset = declared(offset, ANY, "offset")
        if offset in model.inputs:
            raise InputError(f"The model already has an input {offset!r}. Rename the offset.")
        scales = options.pop("scales", None) or {}
        if isinstance(offset, str) and offset in parameters and isinstance(scales, Mapping):
            # An offset may be near zero or far from it, so its own size tells nothing.
            rise = np.ptp(curve.abscissa[: curve.force.argmax() + 1]) or np.ptp(curve.abscissa)
            scales = {offset: float(rise), **scales}
        at = ForcesAt(model, along, offset, curve.abscissa)
        forces = ModelFunction(at, list(parameters), fixed=fixed, scales=scales, **options)
        guess = at._checked({**parameters, **(fixed or {})})
        self._build((forces, curve, [guess[name] for name in parameters]))

    def _parts(self) -> tuple[ModelFunction, MeasuredCurve, list[float]]:
        return self._bridge.forces, self._curve, list(self.getParameter())

    def _build(self, parts: tuple[ModelFunction, MeasuredCurve, list[float]]) -> None:
        forces, self._curve, values = parts
        self._bridge = Readings(forces)
        whole = ot.Function(self._bridge)
        evaluation = ot.ParametricEvaluation(whole, range(1, 1 + len(values)), values)
        ot.Function.__init__(self, evaluation)
        step = [1e-4 * float(np.ptp(self._bridge.model.at))]
        ot.Function.setGradient(self, ot.CenteredFiniteDifferenceGradient(step, evaluation))
        ot.Function.setHessian(
            self, ot.CenteredFiniteDifferenceHessian([100 * step[0]], evaluation)
        )

    def __call__(self, *arguments: Any) -> Any:
        """Return the force at an abscissa, or at each of a sample, for the present parameters."""
        return self._bridge.outward(super().__call__, *arguments)

    def computeLeastSquares(self) -> ot.CalibrationResult:
        """Run OpenTURNS' nonlinear least squares from the present parameters, in any units.

        The result's posterior is normal, from the slopes at the best fit and the scatter about it.
        The function's own parameters stay as they are.
        """
        return least_squares(self, self._bridge, self._curve)

    def getDerivativeMethods(self) -> dict[str, str]:
        """Return "exact" or "differences" for each parameter, as `ModelFunction` does."""
        return self._bridge.forces.getDerivativeMethods()

    def getForceFunction(self) -> ModelFunction:
        """Return the function from the parameters to the force at each of the curve's readings.

        It serves for a likelihood of your own, and for UQpy through `ot_czm.uqpy.run_model`.
        """
        return self._bridge.forces


def _check(model: Pushover, curve: MeasuredCurve, along: str) -> None:
    """Refuse a model and a curve that cannot be compared."""
    if not isinstance(model, Pushover):
        raise InputError(f"A calibration needs a Pushover first, not a {type(model).__name__}.")
    if not isinstance(curve, MeasuredCurve):
        raise InputError(
            f"The curve is a {type(curve).__name__}. Give MeasuredCurve(abscissa, force), or "
            "MeasuredCurve.from_file(path)."
        )
    if not model._analysis.ramps:
        raise InputError("A calibration follows a rising load. Leave out the Pushover's history.")
    gauges = [name for name, p in model._analysis.probes.items() if p._is_length]
    if along not in (known := ["displacement", *gauges]):
        raise InputError(
            f"along is {along!r}.{suggestion(along, known)} Choose from {known}, or give the "
            "Pushover a Probe.opening or a Probe.displacement of that name."
        )
    if not (advancing := curve._advancing()).all():
        raise InputError(
            f"The curve's abscissa turns back in row {advancing.argmin()}, but the model only "
            "loads. Drop the unloadings with curve.cleaned(), and check which column is which."
        )
