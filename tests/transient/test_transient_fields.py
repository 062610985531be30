from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from transient_samples import JOINT, G, grid, growing_sine, motion, section, wall

import ot_czm as czm
from ot_czm import Box, Probe
from ot_czm.models.transient import replay

LAW = czm.Bilinear(1e11, 4e5, 300.0, shear_strength=2e6, shear_energy=2e4)
WEIGHT = czm.SelfWeight(y=-G)


def rocking(dim=2, **options):
    probes = {"top": Probe.displacement(Box(x=0, y=12), "x"), "heel": Probe.opening(Box(x=0, y=0))}
    own = {"preload": WEIGHT, "damping": czm.Rayleigh(0.05, modes=(1, 2)), "probes": probes}
    ground = czm.GroundMotion(x=growing_sine(7.0, 8.0, 0.6, 0.001))
    return czm.Transient(wall(LAW, dim), ground, **own | options)


@pytest.mark.parametrize("solver", ["auto", "sparse"])
@pytest.mark.parametrize("dim", [2, 3])
def test_a_bar_under_a_sine_has_the_closed_forms_fields(dim, solver):
    # At 60% of the first frequency, the damped steady state is far from the static one.
    density, modulus, omega, viscous = 2.0, 8.0, 0.6 * np.pi, 0.2
    axes = np.linspace(0, 1, 41), [0, 0.1], [0, 0.1]
    structure = czm.Structure(
        grid(*axes[:dim]),
        **section(dim, 3.0),
        materials={Box(): czm.Elastic("E", 0.0, density=density)},
        interfaces={Box(x=0.5): czm.Bilinear(1e6, 1e3, 1e3)},
        supports={Box(x=0): "x", Box(): "yz"[: dim - 1]},
    )
    ground = czm.GroundMotion(x=motion(lambda t: 1e-3 * np.sin(omega * t), 10.0, 0.01))
    damping = czm.Rayleigh(viscous * np.pi, frequencies=(0.0, 1.0))
    result = czm.Transient(structure, ground, damping=damping, solver=solver).run(E=modulus)
    k = omega * np.sqrt(density / (modulus * (1 + 1j * omega * viscous)))
    for step in (850, -1):
        fields = result.fields(step)
        x, wave = fields.points[:, 0], 1e-3 / omega**2 * np.exp(1j * omega * fields.time)
        moved = wave * (1 - np.cos(k * (1 - x)) / np.cos(k))
        stress = -modulus * wave * k * np.sin(k * (1 - x)) / np.cos(k)
        inside = (x > 0) & (x < 1) & (x != 0.5)  # Elsewhere one element gives the nodal stress.
        assert_allclose(fields["displacement_x"], moved.imag, atol=2e-3 * abs(moved).max())
        assert_allclose(
            fields["stress_xx"][inside], stress.imag[inside], atol=2e-3 * abs(stress).max()
        )
        total = (stress[x == 0.5][0] * (1 + 1j * omega * viscous)).imag
        assert_allclose(fields["normal_traction"], total, atol=2e-3 * abs(stress).max())


@pytest.mark.parametrize("dim", [2, 3])
def test_fields_agree_with_the_probes_and_between_the_solvers(dim):
    reduced, whole = (rocking(dim, solver=solver).run() for solver in ("auto", "sparse"))
    step = int(reduced.curve("heel").argmax())
    fields, exact = reduced.fields(step), whole.fields(step)
    assert fields.damage.max() == 1.0 and fields.time == reduced.time[step]
    top, heel = (fields.points[:, :2] == [0, 12]).all(1), fields.interface_points[:, 0] == 0
    assert fields["displacement_x"][top].mean() == pytest.approx(reduced.curve("top")[step])
    assert fields["opening"][heel].mean() == pytest.approx(reduced.heel)
    assert_allclose(fields.damage, reduced.damage[step])
    for name in ("displacement", "stress", "jump", "traction"):
        expected = getattr(exact, name)
        assert_allclose(getattr(fields, name), expected, atol=0.01 * abs(expected).max())


def test_slow_shaking_gives_a_pushovers_fields():
    structure, pull = wall(czm.Bilinear(1e10, 2e5, 300.0, shear_strength=2e6, shear_energy=2e4)), 4
    ramp = czm.GroundMotion(x=czm.Motion([0.0, -pull], dt=30.0, units="m/s2"))
    damping = czm.Rayleigh(0.05, modes=(1, 2))
    slow = czm.Transient(structure, ramp, 0.02, preload=WEIGHT, damping=damping).run().fields()
    static = czm.Pushover(structure, czm.SelfWeight(x=pull), 4, preload=WEIGHT).run().fields()
    assert static.damage.max() > 0.02
    for name in ("displacement", "stress", "jump", "traction", "damage"):
        expected = getattr(static, name)
        assert_allclose(getattr(slow, name), expected, atol=1e-3 * abs(expected).max())


def test_tractions_include_the_uplift_and_so_carry_the_whole_weight():
    water = czm.Reservoir(Box(x=0, y=(0, 12)), level=9.0, density=1e3, gravity=G, uplift=JOINT)
    fields = rocking(reservoir=water, duration=0.001).run().fields(0)
    x = fields.interface_points[:, 0]
    force = np.diff(x) @ (fields.traction[1:] + fields.traction[:-1]) / 2
    assert_allclose(force, [-2400 * G * 6 * 12, 1e3 * G * 9**2 / 2], rtol=1e-5)


def test_a_structure_with_no_crack_and_a_collapsed_one_have_fields(tmp_path):
    column = czm.Structure(
        grid([0, 1], np.arange(5)),
        **section(2),
        materials={Box(): czm.Elastic(1e6, 0.0, density=1.0)},
        supports={Box(y=0): "xy"},
    )
    ground = czm.GroundMotion(x=growing_sine(1.0, 8.0, 0.01, 0.001))
    fields = czm.Transient(column, ground, preload=WEIGHT).run().fields(0)
    assert_allclose(fields["stress_yy"][fields.points[:, 1] == 2], -2 * G)
    push = czm.SelfWeight(x=0.3 * G, y=-G)
    fallen = czm.Transient(wall(czm.Precrack(friction=0.2)), ground, preload=push).run()
    assert fallen.collapsed and fallen.fields()["sliding"].max() == pytest.approx(fallen.sliding)
    assert list(series(fallen.write_vtu(tmp_path / "fallen"))) == [(0.0, "bulk"), (0.0, "cracks")]


def series(index):
    entries = ElementTree.parse(index).iter("DataSet")
    return {(float(e.get("timestep")), e.get("name")): e.get("file") for e in entries}


def test_a_series_has_real_times_and_few_files(tmp_path):
    result = rocking(duration=0.599).run()
    files = series(result.write_vtu(tmp_path / "wall"))
    assert_allclose(sorted({time for time, _ in files}), [*np.arange(100) * 0.006, 0.599])
    bulk = meshio.vtu.read(tmp_path / files[result.time[594], "bulk"])
    top = (bulk.points[:, :2] == [0, 12]).all(1)
    assert bulk.point_data["displacement"][top, 0] == pytest.approx(result.curve("top")[594])
    assert result.fields(250).plot(ax=Figure().add_subplot()).get_title() == "At 0.25 s"


def test_a_run_too_large_to_keep_gives_the_same_fields(monkeypatch):
    expected, result = rocking().run(), rocking().run()
    stresses = {step: expected.fields(step).stress for step in (450, 3, -1)}
    monkeypatch.setattr(replay, "KEPT", 0)
    for step, stress in stresses.items():
        assert_allclose(result.fields(step).stress, stress)
        assert len(result._replay.states) == 1


def test_fields_of_another_history_are_not_given_silently():
    # As if the results came from a release whose solver differed.
    result, longer = rocking().run(), rocking().run()
    result._analysis, longer._analysis = rocking(damping=None), rocking(collapse=1e-5)
    result.fields(0)
    with pytest.warns(czm.AccuracyWarning, match="another history"):
        result.fields()
    with pytest.raises(czm.SolveError, match="collapsed before step 600"):
        longer.fields()


@pytest.mark.parametrize("step", [11, -12, 0.005, "peak", True, []])
def test_a_wrong_step_is_refused(step, tmp_path):
    result = rocking(duration=0.01).run()
    with pytest.raises(czm.InputError, match="from 0 to 10"):
        result.fields(step)
    with pytest.raises(czm.InputError, match=r"from 0 to 10|empty"):
        result.write_vtu(tmp_path / "wall", step)
    assert not list(tmp_path.iterdir())


def test_outputs_may_still_have_the_new_methods_names():
    probes, limits = {"fields": Probe.crack_size()}, {"write_vtu": ("fields", 0.1)}
    result = rocking(probes=probes, limits=limits).run()
    assert result.fields == result["fields"] == pytest.approx(6 * result.crack_ratio)
    assert result.write_vtu == result["write_vtu"] > 0
