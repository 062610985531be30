"""The short cuts for cracks that only open, against Newton's method on the whole interface."""

import numpy as np
import pytest
from bars import AREA, FT, bar, curve, pull
from mirrored import mirrored
from specimens import MEANS, double_cantilever, notched_beam

import ot_czm as czm
from ot_czm._solver.events.analysis import EventHistory
from ot_czm._solver.rows import DISSIPATED_ENERGY, STORED_ENERGY
from ot_czm._solver.static.analysis import NewtonHistory
from ot_czm.models.pushover import solvers


@pytest.fixture
def by_events(monkeypatch):
    """Whether each run that tried stepping by events got through."""
    outcomes, walk = [], EventHistory.solve

    def spy(*arguments):
        outcomes.append(walk(*arguments))
        return outcomes[-1]

    monkeypatch.setattr(EventHistory, "solve", spy)
    return outcomes


def plainly(model, inputs, **options):
    sample = model._analysis.sample(inputs)
    loading = model._analysis.loading(inputs, sample)._replace(**options)
    return NewtonHistory(model._analysis.reference.solver(sample), loading)


def assert_alike(ours, plain, tolerance=1e-6):
    """Compare all but the work and the released energy, which Newton's steps sum more roughly."""
    kept, layout = np.ones(plain.rows.shape[1], bool), plain.layout
    kept[layout.energies : layout.crack_sizes] = False
    kept[[layout.energies + STORED_ENERGY, layout.energies + DISSIPATED_ENERGY]] = True
    size = np.abs(plain.rows).max(0) + 1e-9 * np.abs(plain.rows).max()
    assert (np.abs(ours.rows - plain.rows).max(0) <= tolerance * size)[kept].all()
    assert ours.peak[1] == pytest.approx(plain.peak[1], rel=tolerance)
    assert ours.peak[0] == pytest.approx(plain.peak[0], rel=1e-4)


# On the last six, a long step of Newton's hides a tooth of the curve, or lands on the next one.
@pytest.mark.parametrize("seed", [*range(30), 64, 68, 90, 154, 165, 286])
def test_events_match_newton(seed, by_events):
    model, inputs = mirrored(seed, smooth=False)
    assert_alike(model._solved(inputs).history, plainly(model, inputs))
    assert by_events == [True]
    result = model.run(**inputs)
    assert abs(result.energy_residual) < 1e-8 * result.external_work


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_events_match_the_sparse_path(seed):
    model, inputs = mirrored(seed)
    assert_alike(
        model._solved(inputs).history,
        mirrored(seed, solver="sparse")[0]._solved(inputs).history,
    )


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_fields_by_events(seed, by_events):
    model, inputs = mirrored(seed)
    loading = model._analysis.loading(inputs, sample := model._analysis.sample(inputs))
    ours = model._analysis.solve(inputs, sample, loading._replace(fields=True)).rows
    plain = plainly(model, inputs, fields=True).rows
    assert by_events == [True]
    points = len(model._analysis.reference.bulk.mesh.interface.weights)
    for part in np.split(np.arange(-7 * points, 0), [3 * points, 6 * points]):
        assert np.abs(ours - plain)[:, part].max() <= 1e-6 * np.abs(plain[:, part]).max()


@pytest.mark.parametrize("seed", range(6))
def test_smooth_laws_lose_their_slips_too(seed, by_events):
    model, inputs = mirrored(seed, kinds=(czm.Hordijk, czm.Exponential))
    assert (
        solvers.least_system(
            model._analysis.reference, model._analysis.reference.sample(inputs)
        ).dim
        == 1
    )
    assert_alike(model._solved(inputs).history, plainly(model, inputs))
    assert not by_events


@pytest.mark.parametrize("second", [3.0, 2.999])
def test_a_slightly_uneven_pull_keeps_the_slips(second):
    structure = double_cantilever(40, 2).structure
    pulls = [czm.Displacement(czm.Box(x=0, y=y), y=u) for y, u in ((1.5, 3.0), (-1.5, -second))]
    problem = czm.Pushover(structure, pulls)._analysis.reference
    system = solvers.least_system(problem, problem.sample(MEANS["double_cantilever"]))
    assert system.dim == (1 if second == 3.0 else 2)


def test_a_sample_does_not_depend_on_those_before():
    structure = notched_beam(20, 4).structure
    punch = czm.Displacement(czm.Box(x=1000, y=200), x="side", y=-1.0)
    model, means = czm.Pushover(structure, punch), MEANS["notched_beam"]
    for side in (0.0, 0.1, 0.0):
        fresh = czm.Pushover(structure, punch).run(**means, side=side)
        assert model.run(**means, side=side).force.tolist() == fresh.force.tolist()


@pytest.mark.parametrize("energy", [0.1, 0.02, 0.016, 0.01, 0.002])
def test_a_symmetric_bar_stays_symmetric(energy):
    """Its halves are free to turn, so that a brittle one could open from one edge."""
    supports = {czm.Box(x=0): "x", czm.Box(x=0, y=0): "y", czm.Box(x=100, y=0): "y"}
    result = czm.Pushover(bar(energy, supports=supports), pull(0.03), 37).run()
    assert result.peak_force == pytest.approx(AREA * FT)
    past = result.displacement > result.peak_displacement
    expected = curve(result.displacement, energy) if energy > 0.0155 else np.zeros(38)
    assert result.force[past] == pytest.approx(expected[past], abs=1e-6)


def test_a_long_top_is_given_more_room(by_events):
    model = double_cantilever(400, 2)
    history = [0.3, *[0.29, 0.3] * 200]
    cycled = czm.Pushover(
        model.structure, model._analysis.control, 401, history=history, smooth=False
    )
    means = MEANS["double_cantilever"]
    assert cycled.run(**means).peak_force == pytest.approx(model.run(**means).force[30])
    assert by_events and all(by_events)
