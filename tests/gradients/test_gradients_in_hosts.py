"""Gradients against closed forms, where they give way to differences, and in the hosts' hands."""

import numpy as np
import openturns as ot
import pytest
from gradient_models import BEAM, PUNCH, beam, exact
from specimens import grid, notched_beam

import ot_czm as czm

AREA, LENGTH, K = 40.0, 100.0, 1e4
END = czm.Box(x=LENGTH)


def bar(law=None, control=None, **options):
    structure = czm.Structure(
        grid([0.0, 50.0, LENGTH], [0.0, 10.0]),
        plane="stress",
        thickness=4.0,
        materials={czm.Box(): czm.Elastic(E="E", nu=0.2)},
        interfaces={czm.Box(x=50): law or czm.Bilinear(K, "ft", "Gf")},
        supports={czm.Box(x=0): "x", czm.Box(y=0): "y"},
    )
    return czm.Pushover(structure, control or czm.Displacement(END, x=0.08), 10, **options)


@pytest.mark.parametrize("solver", ["condensed", "sparse"])
@pytest.mark.parametrize("Gf", [0.1, 0.01], ids=["softens", "snaps"])
def test_a_bar_pulled_apart(Gf, solver):
    model, E, ft = bar(solver=solver), 3e4, 3.0
    compliance, by_E = LENGTH / E + 1 / K, -LENGTH / E**2
    at_peak = AREA * np.array([ft**2 / 2 * by_E, ft * compliance, 0])  # Of the stored energy.
    broken = np.array([0, 0, AREA])
    work = at_peak if Gf < 0.015 else broken
    expected = {
        "peak_force": ([0, AREA, 0], 1e-5),
        "peak_displacement": ([ft * by_E, compliance, 0], 1e-5),
        "dissipated_energy": (broken, 1e-5),
        "stored_energy": ([0, 0, 0], 1e-5),
        "released_energy": (work - broken, 1e-3),
        "external_work": (work, 1e-3),
    }
    sizes = np.array([E, ft, Gf])
    found = exact(model, {"E": E, "ft": ft, "Gf": Gf}, list(expected))
    for column, (slopes, error) in zip(found.T, expected.values(), strict=True):
        slack = error * (np.abs(slopes * sizes).max() or 1.0)
        assert column * sizes == pytest.approx(slopes * sizes, abs=slack)


def test_a_structure_with_no_crack():
    structure = czm.Structure(
        grid([0.0, 50.0, LENGTH], [0.0, 10.0]),
        plane="stress",
        thickness=4.0,
        materials={czm.Box(): czm.Elastic(E="E", nu=0.2)},
        supports={czm.Box(x=0): "x", czm.Box(y=0): "y"},
    )
    model = czm.Pushover(structure, czm.Displacement(END, x="u"), 2)
    found = exact(model, {"E": 3e4, "u": 0.1}, ["peak_force", "peak_displacement"])
    assert found == pytest.approx(np.array([[0.04, 0], [12e3, 1]]), rel=1e-7, abs=1e-9)


class Own(czm.Bilinear):
    @staticmethod
    def kernel(constants, jump, old, new, traction, tangent):
        raise AssertionError("Nothing is solved.")


def test_what_has_no_exact_derivative_is_known_beforehand():
    def methods(model, outputs=None):
        return czm.ModelFunction(model, outputs=outputs).getDerivativeMethods()

    assert set(methods(bar(Own(K, "ft", "Gf"))).values()) == {"differences"}
    assert set(methods(bar(follow_path=True)).values()) == {"differences"}
    assert set(methods(bar(follow_path=True), ["peak_force"]).values()) == {"exact"}
    limited = methods(bar(control=czm.Force(END, x=200.0), max_displacement="far"))
    assert limited == {"E": "exact", "ft": "exact", "Gf": "exact", "far": "differences"}


def test_an_input_at_the_edge_of_its_range_takes_differences():
    law = czm.Trapezoidal(K, 3.0, 0.1, plateau="p")
    f = czm.ModelFunction(bar(law), outputs=["peak_force"], scales={"p": 1.0})
    assert np.ravel(f.gradient([3e4, 0.0])) == pytest.approx([0, 0], abs=1e-4)
    assert f.getDerivativeMethods() == {"E": "exact", "p": "differences"}


@pytest.mark.filterwarnings("ignore:The parameters' sizes")
@pytest.mark.parametrize(
    ("along", "control", "reach"),
    [
        ("displacement", None, 0.06),
        ("mouth", None, 0.05),
        ("mouth", czm.Force(PUNCH, y=-500.0), 0.008),
    ],
)
def test_calibration_has_exact_slopes(along, control, reach):
    model, x = beam(control=control, steps=30), np.linspace(0.0, reach, 12)
    guess = {name: BEAM[name] for name in ("t", "E", "ft", "Gf")} | {"slack": 0.0011}
    fixed = {name: BEAM[name] for name in model.inputs if name not in guess}
    options = {"along": along, "offset": "slack", "fixed": fixed, "step": 1e-5}
    f, plain = (
        czm.CalibrationFunction(model, czm.MeasuredCurve(x, x), guess, derivatives=way, **options)
        for way in ("auto", "differences")
    )
    sizes = np.array(list(guess.values()))[:, None]
    found, expected = (np.hstack([g.parameterGradient([at]) for at in x]) for g in (f, plain))
    assert found * sizes == pytest.approx(expected * sizes, abs=1e-5 * 500)
    assert set(f.getDerivativeMethods().values()) == {"exact"}
    assert set(plain.getDerivativeMethods().values()) == {"differences"}


def test_form_converges_where_the_curve_has_a_corner():
    """On the peak as solved, this search goes to and fro for ever."""
    means, model = [30e3, 3.33, 0.124], notched_beam()
    pairs = zip(means, (0.05, 0.1, 0.15), strict=True)
    law = ot.JointDistribution(
        [ot.LogNormalMuSigmaOverMu(*pair).getDistribution() for pair in pairs]
    )
    betas, methods = [], []
    for way in ("auto", "differences"):
        f = czm.ModelFunction(model, ["E", "ft", "Gf"], ["peak_force"], derivatives=way)
        threshold, solver = 0.822 * f(means)[0], ot.AbdoRackwitz()
        solver.setStartingPoint(means)
        force = ot.CompositeRandomVector(f, ot.RandomVector(law))
        form = ot.FORM(solver, ot.ThresholdEvent(force, ot.Less(), threshold))
        form.run()
        betas.append(form.getResult().getHasoferReliabilityIndex())
        methods.append(f.getDerivativeMethods()["ft"])
    assert betas[0] == pytest.approx(betas[1], abs=1e-4)
    assert methods == ["exact", "differences"]
