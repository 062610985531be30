"""Joint fits, correlated residuals and scatter, on bars whose curves have a closed form."""

import functools
import pickle
import warnings

import numpy as np
import openturns as ot
import pytest
from calibration_bars import GUESS, TRUTH, bar, exact, exact_slopes
from scipy import optimize, signal, stats

import ot_czm as czm
from ot_czm.hosts._uncertainty import Uncertainty

SEED = 0
X = np.linspace(0.0, 0.05, 101)
SHORT, LONG = bar(steps=160), bar(steps=160, length=200.0, thickness=40.0)
SCATTER = {"ft": 0.3, "Gf": 0.01}
# On a model this small, finite differences are quicker than the adjoint.
quick = functools.partial(czm.CalibrationFunction, derivatives="differences", step=1e-4)


def exact_long(x, ft=3.0, Gf=0.1):
    return 10 * exact(x, ft, Gf, 200 / 30e3 + 1e-4)


def drift(rng, correlation=0.85):
    """Return a first-order autoregression of unit variance."""
    shocks = rng.normal(size=len(X) + 100) * np.sqrt(1 - correlation**2)
    return signal.lfilter([1.0], [1.0, -correlation], shocks)[100:]


def deviations(fit):
    return np.array(fit.getParameterPosterior().getStandardDeviation())


def two_shapes(**options):
    rng = np.random.default_rng(SEED)
    short = czm.MeasuredCurve(X, exact(X) + rng.normal(0, 1, len(X)))
    long = czm.MeasuredCurve(X[::2] + 0.002, exact_long(X[::2]) + rng.normal(0, 10, 51))
    curves, guess = [short, long, 121.0], GUESS | {"slack": 0.001}
    models, offsets = [SHORT, LONG, SHORT], [0.0, "slack", 0.0]
    return czm.CalibrationFunction(models, curves, guess, offset=offsets, **options), short, long


def test_several_specimens_give_their_closed_forms_and_slopes():
    f, _, _ = two_shapes()
    f.setParameter([3.0, 0.1, 0.002])
    sites, _ = f.getObservations()
    expected = np.r_[exact(X), exact_long(X[::2]), 120.0]
    for g in (f, pickle.loads(pickle.dumps(f))):
        assert np.ravel(g(sites)) == pytest.approx(expected, abs=1e-5)
    elsewhere = [[1, 0.0331], [0, 0.0331], [2, 0.0], [2, 7.0]]
    assert np.ravel(f(elsewhere)) == pytest.approx([exact_long(0.0311), exact(0.0331), 120, 120])
    by_parameters = np.ravel(f.parameterGradient([0, X[60]]))
    assert by_parameters == pytest.approx([*exact_slopes([X[60]])[0], 0.0], rel=1e-5)
    assert np.ravel(f.parameterGradient([2, 0.0])) == pytest.approx([40, 0, 0], abs=1e-3)
    assert np.ravel(f.gradient([0, 0.005])) == pytest.approx([0.0, exact(0.005) / 0.005])
    with pytest.raises(czm.InputError, match="no specimen 3"):
        f([3, 0.01])


def test_a_joint_fit_is_the_weighted_fit_of_the_closed_forms(tmp_path):
    f, short, long = two_shapes(store=tmp_path / "runs.sqlite", derivatives="differences")
    fit, measured = f.computeLeastSquares(scatter={}), [short.force, long.force, np.array([121.0])]
    f.close()

    def residuals(p):
        forces = exact(X, *p[:2]), exact_long(long.abscissa - p[2], *p[:2]), 40 * p[0]
        return [model - test for model, test in zip(forces, measured, strict=True)]

    def weighted(p):
        pairs = zip(residuals(p), measured, strict=True)
        return np.concatenate([r / test.max() / np.sqrt(len(test)) for r, test in pairs])

    best = optimize.least_squares(weighted, [3.0, 0.1, 0.002], x_scale="jac").x
    assert np.array(fit.getParameterMAP()) == pytest.approx(best, rel=3e-3)
    # The result holds forces, and not weighted ones.
    observed, found = np.concatenate(measured), np.concatenate(residuals(best))
    assert np.ravel(fit.getOutputObservations()) == pytest.approx(observed)
    assert np.ravel(fit.getOutputAtPosteriorMean()) == pytest.approx(observed + found, abs=10)
    assert np.array(fit.getResidualFunction()(best)) == pytest.approx(found, abs=10)
    assert fit.drawObservationsVsInputs().getNbColumns() == 2


def test_replicates_give_students_intervals():
    own = np.array([3.0, 0.1]) * (1 + 0.02 * np.random.default_rng(SEED).normal(size=(4, 2)))
    f = quick(SHORT, [czm.MeasuredCurve(X, exact(X, *p)) for p in own], GUESS)
    mean, next_one = f.computeLeastSquares(), f.computeLeastSquares(predictive=True)
    assert np.array(mean.getParameterMAP()) == pytest.approx(own.mean(0), rel=3e-3)
    half_width = stats.t.isf(0.025, 3) * own.std(0, ddof=1)
    assert 1.96 * deviations(mean) == pytest.approx(half_width * np.sqrt(1 / 4), rel=0.1)
    assert 1.96 * deviations(next_one) == pytest.approx(half_width * np.sqrt(5 / 4), rel=0.1)


def test_correlated_noise_does_not_hide_the_scatter_of_one_more_specimen():
    rng, slopes = np.random.default_rng(SEED), np.vstack([exact_slopes(X)] * 8)
    errors = [exact_slopes(X) @ rng.normal(0, [0.03, 0.001]) + 1.5 * drift(rng) for _ in range(8)]
    own = np.linalg.lstsq(exact_slopes(X), np.transpose(errors), rcond=None)[0]
    given = list(TRUTH), [exact(X)] * 8, np.ravel(errors) - slopes @ own.mean(1), slopes
    covariance = Uncertainty(*given, correlated=True, scatter=None).of_parameters(True)
    assert (np.sqrt(covariance.diagonal()) > own.std(1, ddof=1)).all()


def test_a_stated_scatter_adds_to_the_variance():
    f = quick(SHORT, two_shapes()[1], GUESS)
    alone, added = deviations(f.computeLeastSquares()) ** 2, np.array([0.3, 0.01]) ** 2
    for predictive in (False, True):
        fit = f.computeLeastSquares(scatter=SCATTER, predictive=predictive)
        assert deviations(fit) ** 2 == pytest.approx(alone + (1 + predictive) * added, rel=1e-3)


def test_more_readings_of_one_misfit_do_not_narrow_the_intervals():
    found = []
    for count in (100, 900):
        x = np.linspace(0.0, 0.05, count)
        f = quick(SHORT, czm.MeasuredCurve(x, exact(x) + np.sin(500 * x)), GUESS)
        with pytest.warns(czm.AccuracyWarning, match="too narrow"):
            independent = deviations(f.computeLeastSquares(correlated=False))
        found.append([independent, deviations(f.computeLeastSquares())])
    assert np.divide(*found)[0] == pytest.approx([3, 3], rel=0.1)
    assert np.divide(*found)[1] == pytest.approx([1, 1], rel=0.2)


@pytest.mark.parametrize(
    ("count", "scatter", "stated"), [(1, 0.0, None), (2, 1.0, SCATTER), (4, 1.0, None)]
)
@pytest.mark.filterwarnings("ignore::ot_czm.AccuracyWarning")
def test_the_intervals_cover_the_truth_of_a_linear_model(count, scatter, stated):
    rng, slopes, scores = np.random.default_rng(SEED), np.vstack([exact_slopes(X)] * count), []
    for _ in range(30):
        own = scatter * rng.normal(0, [0.3, 0.01], (count, 2))
        errors = np.concatenate([exact_slopes(X) @ p + 1.5 * drift(rng) for p in own])
        fitted = np.linalg.lstsq(slopes, errors, rcond=None)[0]
        given = list(TRUTH), [exact(X)] * count, errors - slopes @ fitted, slopes
        covariance = Uncertainty(*given, correlated=True, scatter=stated).of_parameters(False)
        scores.append(fitted / np.sqrt(covariance.diagonal()))
    assert np.mean(np.abs(scores) < 1.96) > 0.87
    assert np.std(scores) > 0.5  # Nor are they wide without need.


def test_both_hosts_take_the_error_covariance():
    noise = 1.5 * drift(np.random.default_rng(SEED))
    f = quick(SHORT, czm.MeasuredCurve(X, exact(X) + noise), GUESS)
    fit = f.computeLeastSquares(scatter=SCATTER)
    best = fit.getParameterMAP()
    errors, wide = f.computeErrorCovariance(best, scatter=SCATTER), np.diag([30.0, 1.0]) ** 2
    bayes = ot.GaussianLinearCalibration(
        f, *f.getObservations(), best, ot.CovarianceMatrix(wide), errors
    )
    bayes.run()
    assert deviations(bayes.getResult()) == pytest.approx(deviations(fit), rel=0.05)
    pytest.importorskip("ot_czm.uqpy")
    from UQpy import ComputationalModel

    forces, measured = f.getForceFunction(), np.ravel(f.getObservations()[1])
    model = ComputationalModel(2, czm.uqpy.run_model(forces), np.array(errors))
    expected = stats.multivariate_normal(forces(best), errors).logpdf(measured)
    assert model.evaluate_log_likelihood(np.array([best]), measured) == pytest.approx(expected)


def causes(f, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        f.computeLeastSquares(**options)
    return {getattr(warning.message, "cause", None) for warning in caught}


def test_what_the_intervals_leave_out_is_said():
    noise = np.random.default_rng(SEED).normal(0, 1, (2, len(X)))
    pair = [czm.MeasuredCurve(X, y) for y in noise + np.array([exact(X), exact(X, ft=3.4)])]
    f = quick(SHORT, pair, GUESS)
    assert causes(f) == {"unknown scatter"}
    assert causes(f, scatter={"ft": 0.01}) == {"specimens disagree"}
    assert not causes(f, scatter=SCATTER)
    curved = czm.MeasuredCurve(X, np.minimum(exact(X), 120 * np.exp(-(X - 0.0103) / 0.015)))
    assert causes(quick(SHORT, curved, GUESS)) == {"model error"}


def test_parameters_with_one_effect_are_refused():
    """A straight falling branch has two degrees of freedom, and here three parameters."""
    x = X[X > 0.02]
    curve, guess = czm.MeasuredCurve(x, exact(x) + np.sin(1e5 * x)), TRUTH | {"slack": 0.0}
    with pytest.raises(czm.InputError, match=r"cannot tell .* apart"):
        quick(SHORT, curve, guess, offset="slack").computeLeastSquares()


CURVE = czm.MeasuredCurve(X, exact(X))


@pytest.mark.parametrize(
    ("given", "options", "cause"),
    [
        ({"model": [SHORT] * 3}, {}, "model lists 3 entries for 2"),
        ({"curve": [120.0, 121.0]}, {}, "Give MeasuredCurve"),
        ({"curve": [CURVE, -1.0]}, {}, "Specimen 1: The peak force"),
        ({"along": ["gap", "gaps"]}, {}, "Specimen 1: .*Did you mean 'gap'"),
        ({"offset": [0.0, "ft"]}, {}, "Rename the offset"),
        ({}, {"scatter": 0.1}, "standard deviation between specimens"),
        ({}, {"scatter": {"fT": 0.1}}, "not among the parameters"),
        ({}, {"scatter": {"ft": -0.1}}, "scatter of 'ft'"),
        ({"curve": CURVE}, {"predictive": True}, "needs the scatter"),
    ],
)
def test_refusals(given, options, cause):
    arguments = {"model": SHORT, "curve": [CURVE, CURVE], "parameters": GUESS} | given
    with pytest.raises(czm.InputError, match=cause):
        czm.CalibrationFunction(**arguments).computeLeastSquares(**options)


def test_a_failed_solve_names_its_specimen():
    f = czm.CalibrationFunction([SHORT, bar(to=0.04)], [CURVE, CURVE], TRUTH)
    with pytest.raises(czm.SolveError, match=r"Specimen 1: .*Load the model further"):
        f([0, 0.0])
