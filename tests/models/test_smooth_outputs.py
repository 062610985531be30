"""Smooth outputs: what they remove, what they leave exact, and the load at an event."""

import numpy as np
import pytest
import structures
from bars import AREA, COMPLIANCE, FT, LENGTH, E, bar, pull
from pytest import approx
from specimens import MEANS, double_cantilever, grid, notched_beam

import ot_czm as czm

Box, Probe = czm.Box, czm.Probe
CONCRETE = MEANS["notched_beam"]


def oscillation(model, output):
    """Return how far an output strays from its trend in the strength."""
    logs = np.linspace(-0.2, 0.2, 41)
    runs = (model.run(**CONCRETE | {"ft": CONCRETE["ft"] * np.exp(x)}) for x in logs)
    values = np.log([run[output] for run in runs])
    return np.ptp(values - np.polyval(np.polyfit(logs, values, 4), logs))


@pytest.mark.parametrize("output", ["peak_force", "peak_displacement", "dissipated_energy"])
def test_the_oscillation_goes(output):
    smooth, solved = (oscillation(notched_beam(40, 20, smooth=s), output) for s in (True, False))
    assert smooth < 0.1 * solved


def test_the_correction_vanishes_with_the_element_size_and_leaves_the_curves():
    corrections = []
    for rows in (10, 80):
        smooth, solved = (notched_beam(40, rows, smooth=s).run(**CONCRETE) for s in (True, False))
        assert smooth.force.tolist() == solved.force.tolist()
        corrections.append(abs(smooth.peak_force / solved.peak_force - 1))
    assert corrections[1] < 2e-4 < corrections[0]


@pytest.mark.parametrize("energy", [0.1, 0.002], ids=["softening", "snap-back"])
def test_a_sharp_peak_and_a_true_jump_stay_exact(energy):
    probes = {"first": Probe.force().at_first_peak(), "onset": Probe.force().at_onset()}
    result = czm.Pushover(bar(energy), pull(0.1), 7, probes=probes).run()
    assert [result.peak_force, result.first, result.onset] == approx([AREA * FT] * 3, rel=1e-7)
    assert result.dissipated_energy == approx(AREA * energy)


def test_the_load_at_a_crack_size_is_that_of_beam_theory():
    arms = structures.cantilever().model
    probes = {"load": Probe.force().at_crack_size("a")}
    model = czm.Pushover(arms.structure, structures._opened(9.0), 10, probes=probes)
    bending = 120e3 / (1 - 0.3**2) * 1.5**3 / 12
    for size in (45.0, 60.0):
        # The arm's root turns as if it were two thirds of its depth longer.
        theory = 20.0 * np.sqrt(0.26 * bending) / (size + 0.67 * 1.5)
        assert model.run(E=120e3, ft=60.0, Gf=0.26, a=size).load == approx(theory, rel=0.01)
    with pytest.raises(czm.SolveError, match="only covers 30 to"):
        _ = model.run(E=120e3, ft=60.0, Gf=0.26, a=99.0).load


def test_the_onset_in_pure_bending_is_at_the_strength():
    structure = czm.Structure(
        structures.quadratic(np.linspace(0, 60, 13), np.linspace(0, 10, 6)),
        plane="stress",
        thickness=2.0,
        materials={Box(): czm.Elastic(3e4, 0.0)},
        interfaces={Box(x=30): czm.Bilinear(strength=3.0, energy=0.1)},
        supports={Box(x=0, y=0): "xy", Box(x=60, y=0): "y"},
    )
    loads = [czm.Force(Box(x=x, y=10), y=-50.0) for x in (10, 50)]
    model = czm.Pushover(structure, loads, 5, probes={"onset": Probe.force().at_onset()})
    assert model.run().onset / 2 * 10 == approx(3.0 * 2.0 * 10**2 / 6, rel=5e-3)


def test_the_first_peak_is_not_one_of_the_mesh():
    arms = double_cantilever(100, 2)
    probes = {"first": Probe.force().at_first_peak()}
    model = czm.Pushover(arms.structure, arms._analysis.control, 10, probes=probes)
    result = model.run(**MEANS["double_cantilever"])
    assert result.first == result.peak_force


def test_the_first_peak_of_a_beam_whose_force_rises_again():
    job = structures.rough_flexure(structures.Meshing(0.4))
    push, probes = czm.Displacement(Box(x=50, y=1.5), y=-9.0), job.model._analysis.probes
    result = czm.Pushover(job.model.structure, push, 10, probes=probes).run(**job.means | {"mu": 0})
    # End-notched flexure: G = 9 F^2 a^2 / (16 E b^2 h^3). The process zone lengthens the crack.
    theory = 4 / 3 * 20.0 * np.sqrt(120e3 / (1 - 0.3**2) * 1.5**3 * 1.0) / 30.0
    assert 0.85 * theory < result.first < theory < result.peak_force


def test_following_the_path_leaves_the_limit_load():
    job = structures.lever(structures.Meshing(0.3))
    followed = structures.lever(structures.Meshing(0.3), follow_path=True).model.run(**job.means)
    assert followed.peak_force == approx(job.model.run(**job.means).peak_force, rel=1e-9)


def test_a_run_that_ends_at_its_largest_displacement_has_a_gradient():
    structure = bar(materials={Box(): czm.Elastic("E", 0.0)})
    model = czm.Pushover(structure, czm.Force(Box(x=100), x=1e3), 10, max_displacement=0.005)
    slope = czm.ModelFunction(model, ["E"], ["peak_force"]).gradient([E])[0, 0]
    assert slope == approx(AREA * 0.005 / COMPLIANCE**2 * LENGTH / E**2)


def test_a_gradient_does_not_depend_on_the_calls_before():
    job = structures.notched_beam()
    points = [[36e3, ft, 0.09] for ft in np.linspace(4.0, 4.2, 6)]
    f, g = job.function(), job.function()
    backwards = [np.ravel(g.gradient(x)).tolist() for x in points[::-1]]
    assert [np.ravel(f.gradient(x)).tolist() for x in points] == backwards[::-1]


@pytest.mark.parametrize("control", [pull(0.1), czm.Force(Box(x=LENGTH), x=2 * AREA * FT)])
def test_a_crack_size_within_unstable_growth_is_read_where_that_starts(control):
    whole = czm.Pushover(bar(0.002), pull(0.1), 7, probes={"size": Probe.crack_size()}).run().size
    probes = {"load": Probe.force().at_crack_size(whole / 2)}
    with pytest.warns(czm.AccuracyWarning, match="runs unstably"):
        load = czm.Pushover(bar(0.002), control, 7, probes=probes).run().load
    assert load == approx(AREA * FT, rel=1e-3)


def link(fineness, steps):
    """Two ligaments in tension, with an open crack between them."""
    structure = czm.Structure(
        grid(np.linspace(0, 60, 20 * fineness + 1), np.linspace(-30, 30, 10 * fineness + 1)),
        plane="stress",
        thickness=10.0,
        materials={Box(): czm.Elastic(20e3, 0.25)},
        interfaces={
            Box(x=(0, 6), y=0): czm.Bilinear(strength=12.0, energy=0.03),
            Box(x=(6, 21), y=0): czm.Precrack(),
            Box(x=(21, 60), y=0): czm.Bilinear(strength=40.0, energy=0.6),
        },
        supports={Box(y=-30): "xy"},
    )
    push, probes = czm.Displacement(Box(y=30), y=0.3), {"first": Probe.force().at_first_peak()}
    return czm.Pushover(structure, push, steps, probes=probes).run()


@pytest.mark.parametrize("steps", [5, 400])
def test_a_ligament_of_two_elements_gives_the_first_peak(steps):
    curve, result = link(4, 3000).force, link(1, steps)
    first = curve[: (curve < 0.95 * np.maximum.accumulate(curve)).argmax()].max()
    assert result.first == approx(first, rel=0.03) and result.first < 0.7 * result.peak_force


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Probe.force().at_crack_size(None), "crack size"),
        (lambda: Probe.force().at_crack_size(0), "crack size"),
        (lambda: Probe.force().at_onset().at_peak(), "at an event already"),
        (lambda: czm.Pushover(bar(0.1), pull(0.1), smooth="no"), "True or False"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(czm.InputError, match=message):
        call()
