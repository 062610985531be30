"""Cohesive fatigue on a mesh, against runs of every cycle and the static solver."""

import dataclasses
import pickle

import numpy as np
import pytest
from cracked_specimens import both_ways
from specimens import grid

import ot_czm as czm

PUNCH = czm.Force(czm.Box(x=0, y=200), y=-1.0)


def beam(law=None, notch=40, metre=1000.0):
    """A concrete beam of 800 x 200 x 50 mm, in N and a unit of which `metre` make a metre."""
    mm = metre / 1000
    law = law or czm.Nguyen(1e4 / mm**3, 3.0 / mm**2, 0.1 / mm, "df")
    notched = {czm.Box(x=0, y=(0, notch * mm)): czm.Precrack()} if notch else {}
    return czm.Structure(
        grid(mm * both_ways(np.geomspace(5, 400, 10)), mm * np.linspace(0, 200, 41)),
        plane="stress",
        thickness=50 * mm,
        materials={czm.Box(): czm.Elastic(E=30e3 / mm**2, nu=0.2)},
        interfaces=notched | {czm.Box(x=0, y=(notch * mm, 200 * mm)): law},
        supports={czm.Box(x=-400 * mm, y=0): "xy", czm.Box(x=400 * mm, y=0): "y"},
    )


def cycled(maximum=3000.0, minimum=300.0, structure=None, **options):
    return czm.CohesiveFatigue(structure or beam(), PUNCH, czm.Cycles(maximum, minimum), **options)


@pytest.mark.parametrize(
    ("maximum", "minimum", "notch", "preload"),
    [
        (3000, 300, 40, None),
        (3500, 0, 40, None),
        (3500, -3000, 40, None),
        (4000, 3000, 40, None),
        (2000, 0, 40, czm.Force(czm.Box(y=200), y=-2000.0)),
        (6500, 500, 0, None),
    ],
)
def test_jumps_match_a_run_of_every_cycle(maximum, minimum, notch, preload):
    model = cycled(maximum, minimum, beam(notch=notch), preload=preload, after=300, tolerance="tol")
    jumped, every = (model.run(df=1.5, tol=tolerance) for tolerance in (0.01, 0.0))
    assert jumped.ended_by == every.ended_by == "fracture"
    assert every.solved_cycles == every.cycles > 8 * jumped.solved_cycles
    assert jumped.cycles == pytest.approx(every.cycles, rel=0.005)
    assert jumped.residual_strength == pytest.approx(every.residual_strength, rel=1e-3)
    assert jumped.length_after == pytest.approx(every.length_after, rel=5e-3)
    assert jumped.curve("length")[0] == notch
    assert np.diff([jumped.curve("cycles"), jumped.curve("length")]).min() >= 0


def test_a_pushover_through_the_same_cycles_breaks_in_the_same_one():
    cycles = round(cycled(tolerance=0).run(df=0.1).cycles)
    history = [3000, 300] * (cycles + 1)
    forces = czm.Pushover(beam(), PUNCH, len(history), history=history).run(df=0.1).force[1:]
    assert cycles > 100 and forces[:-2] == pytest.approx(history[:-2])
    assert forces[-2:] != pytest.approx(history[-2:])


def test_a_long_life_takes_few_cycles_and_is_proportional_to_the_fatigue_opening():
    model = cycled()
    short, long = model.run(df=80.0), model.run(df=8e5)
    assert short.cycles > 1e5 and max(short.solved_cycles, long.solved_cycles) < 100
    assert long.cycles == pytest.approx(1e4 * short.cycles, rel=2e-3)


def test_a_slab_in_3D_lasts_as_long_as_its_section():
    axes, lives = (both_ways(np.geomspace(10, 400, 6)), np.linspace(0, 200, 21)), []
    law = czm.Nguyen(1e4, 3.0, 0.1, 80.0)
    for depth, section in (((), {"plane": "stress", "thickness": 50.0}), (([0.0, 50.0],), {})):
        structure = czm.Structure(
            grid(*axes, *depth),
            materials={czm.Box(): czm.Elastic(E=30e3, nu=0.0)},
            interfaces={czm.Box(x=0, y=(0, 40)): czm.Precrack(), czm.Box(x=0, y=(40, 200)): law},
            supports={czm.Box(x=-400, y=0): "xyz"[: 2 + len(depth)], czm.Box(x=400, y=0): "y"},
            **section,
        )
        lives.append(cycled(4000, 400, structure).run().cycles)
    assert lives[1] == pytest.approx(lives[0], rel=1e-3)


def test_a_rising_load_gives_the_static_curve():
    punch, static = czm.Displacement(PUNCH.place, y=-1.0), beam(czm.Bilinear(1e4, 3.0, 0.1))
    expected = czm.Pushover(static, punch, smooth=False).run()
    found = czm.Pushover(beam(), punch).run(df=0.1)
    assert found.force == pytest.approx(expected.force, abs=1e-6 * expected.peak_force)
    unworn = cycled(after=0).run(df=0.1)
    assert unworn.residual_strength == pytest.approx(expected.peak_force, rel=1e-6)


def test_the_strength_falls_to_the_load_and_then_to_nothing():
    model = cycled(after="N")
    life = model.run(df=80.0, N=0).cycles
    runs = [model.run(df=80.0, N=share * life) for share in (0, 0.3, 0.9, 0.998, 1.01)]
    strengths = [run.residual_strength for run in runs]
    assert np.diff(strengths).max() < 0 and strengths[-1] == 0
    assert 3000 < strengths[-2] < 3100
    assert [run.cycles for run in runs] == pytest.approx([life] * 5, rel=1e-3)


def test_a_centre_crack_gives_a_paris_line_that_converges_with_the_mesh():
    lengths, lives = np.arange(6.0, 12.1), []
    ranges = czm.CentreCrack(100, 1).stress_intensity(lengths[1:] - 0.5, 7200)
    for size in (0.125, 0.0625, 0.03125):
        fine = np.arange(4, 14 + size / 2, size)
        x = np.concatenate([4 - np.geomspace(4, size, 8), fine, 14 + np.geomspace(size, 36, 12)])
        structure = czm.Structure(
            grid(x, both_ways(np.geomspace(size, 150, 16))),
            plane="stress",
            thickness=1.0,
            materials={czm.Box(): czm.Elastic(70e3, 0.3)},
            interfaces={
                czm.Box(x=(0, 4), y=0): czm.Precrack(),
                czm.Box(x=(4, 50), y=0): czm.Nguyen(1e7, 400.0, 40.0, 10.0),
            },
            supports={czm.Box(x=0): "x", czm.Box(y=-150): "y"},
        )
        pull = czm.Pressure(czm.Box(y=150), -1.0)
        result = czm.CohesiveFatigue(structure, pull, czm.Cycles(80, 8), final=12.0).run()
        assert result.ended_by == "final length" and result.curve("length")[-1] == 12.0
        spent = np.diff(np.interp(lengths, result.curve("length"), result.curve("cycles")))
        line = np.polynomial.Polynomial.fit(np.log(ranges), -np.log(spent), 1)
        assert abs(line(np.log(ranges)) + np.log(spent)).max() < 0.01
        # In a small zone both the opening and the zone's length go as K squared.
        assert line.convert().coef[1] == pytest.approx(4.0, abs=0.2)
        lives.append(spent.sum())
    first, second = abs(np.diff(np.log(lives)))
    assert second < first / 2 and second < 0.01


def test_the_life_is_smooth_enough_for_gradients():
    function = czm.ModelFunction(cycled("P"), ["P"], ["cycles"], fixed={"df": 80.0})
    loads = np.linspace(2950, 3050, 7)
    lives = np.log(function(loads[:, None])).ravel()
    assert abs(lives - np.polynomial.Polynomial.fit(loads, lives, 2)(loads)).max() < 1e-3


def test_the_units_do_not_matter():
    punch = czm.Force(czm.Box(x=0, y=0.2), y=-1e3)
    metric = czm.CohesiveFatigue(beam(metre=1.0), punch, czm.Cycles(3.0, 0.3), after=1e4)
    found, expected = metric.run(df=0.08), cycled(after=1e4).run(df=80.0)
    assert found.cycles == pytest.approx(expected.cycles, rel=1e-4)
    assert 1e3 * found.residual_strength == pytest.approx(expected.residual_strength, rel=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("model", "cycles", "ended_by"),
    [
        (lambda: cycled(5000), 0, "fracture"),
        (lambda: cycled(preload=czm.Force(PUNCH.place, y=-9e3)), 0, "fracture"),
        (lambda: cycled(final=30), 0, "final length"),
        (lambda: cycled(runout=500), 500, "runout"),
        (lambda: cycled(3000, 3000), 1e12, "runout"),
        (lambda: cycled(structure=beam(notch=0)), 1e12, "runout"),
    ],
)
def test_edge_cases_have_finite_answers(model, cycles, ended_by):
    result = dataclasses.replace(model(), after=10).run(df=80.0)
    assert (result.cycles, result.ended_by) == (cycles, ended_by)
    assert (result.residual_strength == 0) == (ended_by == "fracture")
    assert result.curve("cycles")[-1] == cycles
    assert np.isfinite([result.curve("cycles"), result.curve("length")]).all()


def test_the_sparse_solver_gives_the_same_strength(monkeypatch):
    dense = cycled(4000, after=100).run(df=1.5)
    monkeypatch.setattr("ot_czm.models.pushover.problem.MAX_DENSE", 0)
    sparse = cycled(4000, after=100, runout=100).run(df=1.5)
    assert sparse.residual_strength == pytest.approx(dense.residual_strength, rel=1e-6)


def test_a_crack_that_catches_on_the_mesh_is_reported():
    with pytest.warns(UserWarning, match="Refine the mesh"):
        assert cycled(1500, 0).run(df=80.0).zone_points < 2


def test_it_pickles_and_its_fingerprint_follows_the_description():
    model = cycled(after=1e4)
    twin = pickle.loads(pickle.dumps(model))
    assert twin._evaluate({"df": 80.0}, ["residual_strength"]) == [
        model.run(df=80.0).residual_strength
    ]
    others = twin, cycled(final=1e4), cycled(3001, after=1e4), cycled(after=1e4, tolerance=0.02)
    assert [each._fingerprint() == model._fingerprint() for each in others] == [1, 0, 0, 0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"structure": beam(czm.Bilinear(1e4, 3.0, 0.1))}, "Nguyen"),
        ({"load": czm.Displacement(PUNCH.place, y=-1.0)}, "cycles forces"),
        ({"loading": czm.LoadHistory([0, 1, 0, 2])}, "Cycles"),
        ({"loading": czm.Cycles(1.0, count=5)}, "count"),
        ({"loading": czm.Cycles(-1.0, -2.0)}, "reverse the load"),
        ({"tolerance": 0.5}, "at most 0.1"),
    ],
)
def test_a_bad_description_names_its_cause(changes, message):
    with pytest.raises(czm.InputError, match=message):
        dataclasses.replace(cycled(), **changes)
