import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from transient_samples import JOINT, G, growing_sine, wall

import ot_czm as czm
from ot_czm import Box, Probe
from ot_czm._solver.transient import cracks, stepping
from ot_czm.models.reservoir import Water

pytestmark = pytest.mark.filterwarnings("ignore:The energy balance")  # Some steps here are long.
LIMITS = {"started": ("crack_ratio", 0.1), "half": ("crack_ratio", 0.5), "far": ("top", 1.0)}
LAWS = {
    "bilinear": czm.Bilinear(1e11, 4e5, 300.0, shear_strength=2e6, shear_energy=2e4),
    "precrack": czm.Precrack(friction=0.8, stiffness=2e10),
    "joint": czm.Joint(
        kn=1e11, kt=1e11, ft=4e5, c=6e5, phi=40, phi_d=10, GI=200, GII=2000, gamma=0.3, u_dmax=0.01
    ),
}
SHAKING = growing_sine(6.0, 8.0, 1.0, 0.001)


def shaken(structure, metre=1.0, scale=1.0, **options):
    ground = czm.GroundMotion(x=SHAKING, y=SHAKING.scaled(0.3), scale=scale, metre=metre)
    own = {
        "preload": czm.SelfWeight(y=-G * metre),
        "damping": czm.Rayleigh(0.05, modes=(1, 2)),
        "probes": {
            "top": Probe.displacement(Box(y=12 * metre), "x"),
            "shear": Probe.reaction(Box(y=-2 * metre), "x"),
            "length": Probe.crack_size(),
        },
        "limits": LIMITS,
    }
    return czm.Transient(structure, ground, **own | options)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("law", LAWS)
def test_the_reduced_model_matches_the_whole_one_and_energy_balances(law, dim):
    structure = wall(LAWS[law], dim)
    reduced, whole = (
        shaken(structure, dt=4e-4, solver=solver).run() for solver in ("auto", "sparse")
    )
    assert reduced.crack_ratio > 0.5 and reduced.opening > 1e-3
    for name in ("top", "shear", "opening", "started", "half", "half_time"):
        assert reduced[name] == pytest.approx(whole[name], rel=0.01)
    assert reduced.length == pytest.approx(6 * reduced.crack_ratio)
    assert max(reduced.energy_error, whole.energy_error) < 0.01


def test_units_do_not_matter():
    si = shaken(wall(LAWS["bilinear"])).run()
    law = czm.Bilinear(100.0, 0.4, 0.3, shear_strength=2.0, shear_energy=20.0)
    mm = shaken(wall(law, metre=1e3, E=20e3, density=2.4e-9), metre=1e3).run()
    np.testing.assert_allclose(mm.curve("top"), 1e3 * si.curve("top"), atol=1e-4 * mm.top)
    assert (mm.shear, mm.half) == pytest.approx((si.shear, si.half), rel=1e-4)


def test_a_state_that_is_never_reached_is_marked_for_the_fit():
    model = shaken(wall(LAWS["bilinear"]), scale="s", intensity=0.2)
    outputs = ["half", "far", "half_reached", "far_reached"]
    function = pickle.loads(pickle.dumps(czm.ModelFunction(model, outputs=outputs)))
    rows = np.array(function([[0.1], [1.0], [1.2]]))
    assert rows[:, 2:].tolist() == [[0, 0], [1, 0], [1, 0]]
    assert rows[0, 0] == pytest.approx(0.1 * SHAKING.spectrum(0.2))
    # Asked for a limit state alone, the model stops there, with the same answer.
    assert (
        czm.ModelFunction(model, outputs=["half"])([1.2])[0] == rows[2, 0] == model.run(s=1.2).half
    )
    fits = czm.FragilityCurves(rows[:, :2], reached=rows[:, 2:]).getTable()["fit"]
    assert fits[1] == "never reached"


def test_runaway_sliding_is_a_result():
    result = shaken(wall(czm.Precrack(friction=0.05)), collapse=0.002).run()
    assert result.collapsed and result.time[-1] < 1.0 and result.sliding > 0.0019
    assert (result.far_reached, result.far) == (1.0, result.intensity[-1])


@pytest.mark.parametrize(("push", "falls"), [(0.19, False), (0.21, True)])
def test_collapse_under_the_preloads_is_a_result(push, falls):
    preload = czm.SelfWeight(x=push * G, y=-G)
    result = shaken(wall(czm.Precrack(friction=0.2)), scale=1e-3, preload=preload).run()
    assert (result.collapsed, result.far_reached, result.far == 0.0) == (falls, falls, falls)


def test_a_failed_step_is_taken_in_halves(monkeypatch):
    model, advance = shaken(wall(LAWS["bilinear"])), stepping.advance
    expected = model.run()

    def stumble(*arguments):
        loads = arguments[8]
        if arguments[2].dt < 0.001:
            return advance(*arguments)
        return advance(*arguments[:8], loads[:-1], *arguments[9:])[0], cracks.FAILED

    monkeypatch.setattr(stepping, "advance", stumble)
    np.testing.assert_allclose(
        model.run().curve("top"), expected.curve("top"), atol=expected.top / 100
    )
    monkeypatch.setattr(stepping, "advance", lambda *_: (0, cracks.FAILED))
    with pytest.raises(czm.SolveError, match="No equilibrium"):
        model.run()


@settings(derandomize=True, deadline=None, max_examples=9)
@given(cracked=st.integers(0, 8))
def test_the_reservoirs_whole_pressure_follows_the_crack(cracked):
    structure = wall(LAWS["bilinear"])
    mesh = structure._mesh
    water = czm.Reservoir(Box(x=0, y=(0, 12)), level=9.0, density=1.0, gravity=1.0, uplift=JOINT)
    laws = shaken(structure)._reference.laws({})
    interface, x = cracks.allocate(laws, mesh.interface.weights, 2, 1.0), 0.75 * np.arange(9)
    interface.old[:cracked, 0] = 1.0
    stepping._seep(Water(water, structure, mesh).seepage({}), interface, 1.0)
    tip = max(0.75 * (cracked - 0.5), 0.0)
    exact = np.interp(x, [tip, 6.0], [9.0, 0.0])
    np.testing.assert_allclose(interface.vectors[cracks.PRESSURE, ::2], exact, atol=0.15)


@settings(derandomize=True, deadline=None, max_examples=8)
@given(E=st.floats(5e9, 5e10), density=st.floats(1500, 3000), scale=st.floats(-3, 3))
def test_any_sample_ends_with_a_crack_that_never_heals(E, density, scale):
    result = SAMPLED.run(E=E, density=density, scale=scale)
    assert (np.diff(result.damage, axis=0) >= 0).all() and result.started <= result.half
    assert (np.diff(result.curve("dissipated_energy")) > -1e-9).all()


SAMPLED = shaken(wall(LAWS["joint"], E="E", density="density"), scale="scale")


def test_the_fingerprint_follows_what_decides_the_result():
    structure = wall(LAWS["bilinear"])
    changes = {}, {"dt": 5e-4}, {"scale": 2.0}, {"damping": None}, {"intensity": 0.3}, {}
    assert len({shaken(structure, **change)._fingerprint() for change in changes}) == 5


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"dt": 0.01}, "skip samples"),
        ({"dt": 1e-9}, "Raise dt"),
        ({"preload": czm.Displacement(Box(y=12), x=1)}, "no Displacement"),
        ({"probes": {"top": Probe.force()}}, "pushover's control"),
        ({"probes": {"sliding": Probe.crack_size()}, "limits": {}}, "already has"),
        ({"limits": {"a": ("crack ratio", 0.5)}}, "Did you mean 'crack_ratio'"),
        ({"limits": {"a": ("crack_ratio", 30)}}, "at most 1"),
        ({"limits": {"a": 0.3}}, "a pair"),
        ({"damping": 0.05}, "must be a Rayleigh"),
        ({"intensity": "Sa"}, "is a period"),
        ({"intensity": np.negative}, "rising"),
        (
            {"reservoir": czm.Reservoir(Box(x=0), level=1, density=1, gravity=1, uplift=Box(y=3))},
            "no crack path",
        ),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(czm.InputError, match=cause):
        shaken(SAMPLED.structure, **options)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: shaken(wall(LAWS["joint"], density=None)), "needs the density"),
        (lambda: shaken(wall(LAWS["joint"], density=0)).run(), "has any mass"),
        (lambda: czm.Transient(SAMPLED.structure, czm.GroundMotion(z=SHAKING)), "is 2D"),
        (lambda: czm.GroundMotion(x=[0, 1]), "needs a Motion"),
        (lambda: czm.Rayleigh(5, modes=(1, 2)), "less than 1"),
        (lambda: czm.Rayleigh(0.05), "either"),
        (lambda: czm.Rayleigh(0.05, modes=(0, 2)), "rising order"),
    ],
)
def test_bad_descriptions(call, cause):
    with pytest.raises(czm.InputError, match=cause):
        call()


def test_a_named_length_moves_the_mesh(tmp_path):
    try:
        import gmsh  # noqa: F401
    except (ImportError, OSError):
        pytest.skip("gmsh cannot run here")
    (tmp_path / "bar.geo").write_text(
        "L = 1; Point(1) = {0, 0, 0}; Point(2) = {L, 0, 0};\n"
        "Point(3) = {L, 0.1, 0}; Point(4) = {0, 0.1, 0};\n"
        "For i In {1:4}\nLine(i) = {i, i % 4 + 1};\nEndFor\n"
        "Curve Loop(1) = {1:4}; Plane Surface(1) = {1}; Mesh.MeshSizeMax = 0.05;\n"
    )
    structure = czm.Structure(
        czm.Geometry(tmp_path / "bar.geo", L="L"),
        plane="stress",
        thickness=1.0,
        materials={Box(): czm.Elastic(1.0, 0.0, density=1.0)},
        supports={Box(x=0): "x", Box(): "y"},
    )
    model = czm.Transient(structure, czm.GroundMotion(x=SHAKING))
    assert model.modes(1, L=1.1).periods[0] == pytest.approx(4.4, rel=1e-3)


def test_plots_show_the_histories_and_the_modes():
    inputs = {"E": 2e10, "density": 2400.0, "scale": 1.0}
    result, modes = SAMPLED.run(**inputs), SAMPLED.modes(2, **inputs)
    line = result.plot("top", x="intensity", ax=Figure().add_subplot()).lines[0]
    np.testing.assert_array_equal(line.get_xydata().T, [result.intensity, result.curve("top")])
    assert f"{modes.frequencies[1]:.3g} Hz" in modes.plot(2, ax=Figure().add_subplot()).get_title()
    assert SAMPLED.plot(ax=Figure().add_subplot()).get_legend().texts
