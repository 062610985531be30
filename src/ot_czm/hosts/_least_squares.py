"""OpenTURNS' least squares, set up to suit any units, and with its answer checked."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import openturns as ot

from ot_czm._arrays import Array
from ot_czm.errors import InputError, SolveError
from ot_czm.hosts._readings import REGULARISATION, Readings
from ot_czm.hosts._uncertainty import Uncertainty, weights

NO_EFFECT = 1e-7  # Of a whole parameter on the forces, as a fraction of their peak.
# A search has stopped short if the slopes would remove both this fraction of the squared residual
# and this many times the noise's variance, by moving the curve over this fraction of its peak.
LEAST_GAIN, VARIANCES, MOVE = 0.05, 25.0, 1e-3


def least_squares(
    readings: Readings,
    measured: Sequence[Array],
    start: list[float],
    *,
    predictive: bool,
    **options: Any,
) -> ot.CalibrationResult:
    """Fit the parameters to each specimen's measured forces. `options` are `Uncertainty`'s."""
    _slopes(readings, measured, start)
    result = _search(readings, measured, start)
    best = list(result.getParameterMAP())
    residuals, slopes = linearised(readings, measured, best)
    _check_arrival(readings, measured, best, residuals, slopes)
    names = readings.evaluator.task.inputs
    errors = Uncertainty(names, measured, residuals, slopes, **options)
    covariance = errors.of_parameters(predictive)
    if errors.is_textbook:
        return result
    deviations = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(deviations, deviations)
    np.fill_diagonal(correlation, 1.0)
    posterior = ot.Normal(best, deviations, ot.CorrelationMatrix(correlation))
    posterior.setDescription(names)
    result.setParameterPosterior(posterior)
    if len(measured) > 1:
        _remove_weights(result, readings, measured, start, residuals)
    return result


def observations(readings: Readings, force: Array) -> tuple[ot.Sample, ot.Sample]:
    """Return the sites and the forces of all the readings, as OpenTURNS takes them."""
    sites, forces = ot.Sample(readings.model.sites), ot.Sample(force[:, None])
    sites.setDescription([*readings.model.labels[:-1], "abscissa"])
    forces.setDescription(["force"])
    return sites, forces


def linearised(
    readings: Readings, measured: Sequence[Array], point: list[float]
) -> tuple[Array, Array]:
    """Return the residuals at a point, and their slopes with a row for each reading."""
    slopes = _slopes(readings, measured, point)
    return np.concatenate(measured) - readings.evaluator([point])[0], slopes


def _search(
    readings: Readings, measured: Sequence[Array], start: list[float]
) -> ot.CalibrationResult:
    weight = weights(measured)
    readings = Readings(readings.forces, weight)
    observed = observations(readings, weight * np.concatenate(measured))
    f = ot.Function(readings.parametric(start))
    algorithm = ot.NonLinearLeastSquaresCalibration(f, *observed, start)
    algorithm.setOptimizationAlgorithm(ot.CMinpack())  # It scales each parameter by its effect.
    algorithm.setBootstrapSize(0)

    def run() -> None:
        algorithm.run()
        # CMinpack steps back from any error. That is right only for a trial that has no solution.
        for error in readings._raised or ():
            if not isinstance(error, InputError | SolveError):
                raise error

    regularisation, shown = ot.ResourceMap.GetAsScalar(REGULARISATION), ot.Log.Flags()
    ot.ResourceMap.SetAsScalar(REGULARISATION, 0.0)
    ot.Log.Show(shown & ~ot.Log.WARN)  # It would print a traceback for each such trial.
    try:
        readings.outward(run)
    finally:
        ot.ResourceMap.SetAsScalar(REGULARISATION, regularisation)
        ot.Log.Show(shown)
    return algorithm.getResult()


def _remove_weights(
    result: ot.CalibrationResult,
    readings: Readings,
    measured: Sequence[Array],
    start: list[float],
    residuals: Array,
) -> None:
    """Put a result's forces back into the user's units."""
    force = np.concatenate(measured)
    result.setOutputObservations(observations(readings, force)[1])
    guessed = readings.evaluator([start]).T
    result.setOutputAtPriorAndPosteriorMean(guessed, (force - residuals)[:, None])
    spread = np.sqrt(np.mean(residuals**2))
    result.setObservationsError(ot.Normal(0.0, max(spread, np.spacing(force.max()))))
    result.setResidualFunction(readings.forces - ot.ConstantFunction(len(start), force))


def _slopes(readings: Readings, measured: Sequence[Array], point: list[float]) -> Array:
    """Return the gradient, or refuse too few readings, or a parameter on which they are silent."""
    names, ends = readings.evaluator.task.inputs, np.cumsum([len(force) for force in measured])
    slopes = readings.forces._bridge.derivatives.gradient(point).T
    for own in np.split(slopes, ends[:-1]):
        count = len(names) if len(measured) == 1 else own.any(0).sum()
        if 1 < len(own) <= count:
            raise InputError(f"{len(own)} readings cannot fit {count} parameters. Give more.")
    effects = np.abs(slopes / _peaks(measured)[:, None]).max(0)
    for name, value, effect, size in zip(names, point, effects, readings.sizes(point), strict=True):
        if not effect or 0.0 < effect * size < NO_EFFECT:
            raise InputError(
                f"At {name} = {value:g}, the forces do not depend on {name!r}, so this curve "
                "cannot calibrate it. Move it to fixed={...}, or start from a guess whose curve "
                "is nearer the measured one."
            )
    return slopes


def _peaks(measured: Sequence[Array]) -> Array:
    return np.concatenate([np.full(len(force), force.max()) for force in measured])


def _check_arrival(
    readings: Readings,
    measured: Sequence[Array],
    point: list[float],
    residual: Array,
    slopes: Array,
) -> None:
    """Refuse a point that is no best fit: the host returns wherever its search ended."""
    weight = weights(measured)
    residual, slopes = weight * residual, weight[:, None] * slopes
    slopes /= np.abs(slopes).max(0)
    move = slopes @ np.linalg.lstsq(slopes, residual, rcond=None)[0]
    gain, rest = move @ move, (residual - move) @ (residual - move)
    matters = gain > max(
        LEAST_GAIN * (residual @ residual), VARIANCES * rest / (len(residual) - len(point))
    )
    if matters and (np.abs(move) > MOVE * weight * _peaks(measured)).any():
        reasons = list(readings.evaluator.failures.reasons.values())
        raise SolveError(
            "The search stopped short of the best fit. Start from a better guess, or refine the "
            f"mesh.{f' The last trial to fail said: {reasons[-1]}' if reasons else ''}",
            dict(zip(readings.evaluator.task.inputs, point, strict=True)),
        )
