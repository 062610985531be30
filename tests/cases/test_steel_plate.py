import pickle
import subprocess
import sys

import numpy as np
import openturns as ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ot_czm as czm

PLATE = czm.cases.SteelPlate()
DOMINANT = ["E", "GIc", "ft"]


@pytest.fixture(scope="module")
def model():
    return PLATE.model(steps=3)


@pytest.fixture(scope="module")
def function():
    return PLATE.function()


def run_form(event):
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(event.getAntecedent().getMean())
    analysis = ot.FORM(solver, event)
    analysis.run()
    return analysis.getResult()


@pytest.fixture(scope="module")
def forms():
    events = PLATE.events(distribution=PLATE.distribution(DOMINANT))
    return {name: run_form(event) for name, event in events.items()}


def remeshed(**variables):
    try:
        import gmsh  # noqa: F401
    except (ImportError, OSError):
        pytest.skip("gmsh cannot load")
    return czm.cases.SteelPlate(czm.Geometry(PLATE.script, **variables))


def test_the_fitted_inputs_still_give_what_they_were_fitted_to(model, forms):
    solved, smooth = PLATE.model(smooth=False).run(**PLATE.means), model.run(**PLATE.means)
    for name, value in PLATE.reference["at the means"].items():
        assert solved[name] == pytest.approx(value, rel=2e-4)
        assert smooth[name] == pytest.approx(value, rel=2e-3)
    probability = forms["peak_force"].getEventProbability()
    assert probability == pytest.approx(PLATE.reference["FORM"]["peak_force"], rel=5e-3)


def test_a_tough_plate_nears_the_plastic_hinge():
    # The whole ligament pulls at ft about the right edge: P b = ft t b^2 / 2.
    hinge = PLATE.means["ft"] * 99.9**2 / 2 / 100
    result = PLATE.model(50.0, 5, smooth=False).run(**{**PLATE.means, "GIc": 1e7, "GIIc": 1e7})
    assert 0.99 * hinge < result.peak_force < hinge


def test_tearing_the_plate_spends_the_fracture_energy():
    result = PLATE.model(1000.0, 5).run(**PLATE.means)
    assert result.force[-1] < 1e-3 * result.peak_force
    assert result.dissipated_energy == pytest.approx(PLATE.means["GIc"] * 99.9, rel=0.01)


def test_the_peak_is_that_of_the_curve():
    result = PLATE.model(0.4, 400).run(**PLATE.means)
    top = np.abs(result.displacement - 0.27) < 0.04
    u, force = np.polynomial.Polynomial.fit(
        result.displacement[top], result.force[top], 4
    ).linspace(4000)
    assert result.peak_force == pytest.approx(force.max(), rel=1e-4)
    assert result.peak_displacement == pytest.approx(u[force.argmax()], rel=2e-3)


@settings(max_examples=6, derandomize=True, deadline=None)
@given(st.floats(0.5, 2.0), st.floats(0.7, 1.4))
def test_similar_plates_scale(model, stiffer, further):
    stress = stiffer * further
    factors = {"E": stiffer, "G": stiffer, "nu": 1.0, "ft": stress, "fs": stress}
    inputs = {
        name: mean * factors.get(name, stress * further) for name, mean in PLATE.means.items()
    }
    base, scaled = model.run(**PLATE.means), model.run(**inputs)
    assert scaled.peak_force == pytest.approx(stress * base.peak_force, rel=1e-6)
    assert scaled.peak_displacement == pytest.approx(further * base.peak_displacement, rel=5e-5)


@pytest.mark.parametrize("column", range(7), ids=list(PLATE.means))
def test_outputs_are_smooth_over_three_deviations(function, column):
    law, sweep = PLATE.distribution(), np.linspace(-3, 3, 15)
    rows = np.tile(law.getMean(), (len(sweep), 1))
    rows[:, column] += law.getStandardDeviation()[column] * sweep
    found = np.array(function(rows))
    cubic = np.vander(sweep, 4) @ np.polyfit(sweep, found, 3)
    assert (np.abs(found / cubic - 1) < [2e-4, 2e-3]).all()


@pytest.mark.parametrize(("name", "leader"), [("peak_force", "ft"), ("peak_displacement", "E")])
def test_form_converges_and_ranks_as_the_paper(model, forms, name, leader):
    result = forms[name]
    assert result.getOptimizationResult().getStatus() == ot.OptimizationResult.SUCCESS
    point = dict(zip(DOMINANT, result.getPhysicalSpaceDesignPoint(), strict=True))
    assert model.run(**{**PLATE.means, **point})[name] == pytest.approx(
        PLATE.thresholds[name], rel=5e-5
    )
    assert DOMINANT[np.argmax(result.getImportanceFactors())] == leader


@pytest.mark.parametrize(
    ("name", "side", "gap"), [("peak_force", "below", 1e-3), ("peak_displacement", "above", 0.02)]
)
@pytest.mark.filterwarnings("ignore::DeprecationWarning:UQpy")
def test_uqpy_converges_to_the_same_beta(model, forms, name, side, gap):
    uqpy = pytest.importorskip("UQpy")
    table = PLATE.sources()
    marginals = list(map(uqpy.Normal, table["mean"], table["deviation"]))
    runner = czm.uqpy.run_model(model, table["input"], [name])
    form = uqpy.FORM(marginals, czm.uqpy.limit_state(runner, **{side: PLATE.thresholds[name]}))
    form.run()
    assert form.iterations[-1] < form.n_iterations
    assert form.beta[-1] == pytest.approx(forms[name].getHasoferReliabilityIndex(), abs=gap)


@pytest.mark.parametrize("name", list(PLATE.thresholds))
def test_sampling_on_the_model_confirms_form(forms, name):
    ot.RandomGenerator.SetSeed(0)
    sampling = ot.PostAnalyticalImportanceSampling(forms[name])
    sampling.setBlockSize(120)
    sampling.setMaximumOuterSampling(1)
    sampling.run()
    found = sampling.getResult()
    assert found.getCoefficientOfVariation() < 0.2
    gap = found.getProbabilityEstimate() - forms[name].getEventProbability()
    assert abs(gap) < 3 * found.getStandardDeviation()


def test_the_surface_follows_the_model_and_the_papers_trends(function, forms):
    screening = czm.Screening(function, PLATE.distribution())
    assert set(screening.getRanking()[:3]) == set(DOMINANT)
    surface = screening.buildSurface(DOMINANT)

    def probabilities(**options):
        events = PLATE.events(surface, PLATE.distribution(DOMINANT, **options))
        return np.array([run_form(event).getEventProbability() for event in events.values()])

    plain = probabilities()
    assert plain == pytest.approx([form.getEventProbability() for form in forms.values()], rel=0.02)
    assert list(np.sign(probabilities(correlation=0.3) - plain)) == [1, -1]
    assert (probabilities(family="lognormal") < plain).all()


def test_the_shipped_mesh_is_the_scripts_and_has_converged(model):
    shipped = model.run(**PLATE.means)
    for refinement, gap in ((1, 1e-3), (2, 2e-3)):
        plate = remeshed(refinement=refinement)
        force, displacement = plate.function(["E"])([PLATE.means["E"]])
        assert force == pytest.approx(shipped.peak_force, rel=gap / 10)
        assert displacement == pytest.approx(shipped.peak_displacement, rel=gap)


def test_the_case_needs_no_gmsh():
    script = (
        "import sys; sys.modules['gmsh'] = None; import ot_czm, subprocess\n"
        "subprocess.Popen = None\n"
        "print(sorted(ot_czm.cases.SteelPlate().model().inputs))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.strip() == str(sorted(PLATE.means)), done.stderr


def test_inputs_left_out_stay_at_their_means_unless_fixed(model):
    found = PLATE.function(["ft"], ["peak_force"], fixed={"GIc": 40.0})([30.0])
    expected = model.run(**{**PLATE.means, "ft": 30.0, "GIc": 40.0}).peak_force
    assert found[0] == pytest.approx(expected, rel=1e-9)


def test_distributions_keep_their_moments_and_names():
    normal = PLATE.distribution(["ft", "E"])
    lognormal = PLATE.distribution(["ft", "E"], family="lognormal", correlation=0.4)
    assert list(lognormal.getDescription()) == ["ft", "E"]
    assert list(lognormal.getMean()) == pytest.approx(list(normal.getMean()))
    assert lognormal.getStandardDeviation()[1] == pytest.approx(1e4)
    assert lognormal.getSkewness()[1] > 0
    assert lognormal.getCopula().getParameter()[0] == pytest.approx(0.4)
    event = PLATE.events(distribution=lognormal)["peak_force"]
    assert list(event.getFunction().getInputDescription()) == ["ft", "E"]


def test_the_case_pickles():
    assert pickle.loads(pickle.dumps(PLATE)) == PLATE


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PLATE.distribution(["GIC"]), "no input 'GIC'"),
        (lambda: PLATE.distribution(["E", "E"]), "only once"),
        (lambda: PLATE.function([]), "at least one"),
        (lambda: PLATE.distribution(family="gamma"), "family is one of"),
        (lambda: PLATE.distribution(DOMINANT, correlation=-0.5), "above -0.5"),
        (lambda: PLATE.distribution(correlation=float("nan")), "correlation"),
        (lambda: PLATE.events(ot.SymbolicFunction(["E"], ["E"])), "Name one"),
        (lambda: PLATE.events(ot.SymbolicFunction(["E"], ["E"]), ot.Normal()), "same names"),
        (lambda: PLATE.events(czm.cases.ConcreteBeam().model()), "ot.Function"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(czm.InputError, match=message):
        call()
