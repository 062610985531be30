"""The measured error of a mesh against closed forms and far finer meshes, and its removal."""

import contextlib
import io
import pickle
import re
from pathlib import Path

import convergence as structures
import matplotlib.pyplot as plt
import numpy as np
import openturns as ot
import pytest
from convergence import axis, grid
from mesh_samples import need_gmsh

import ot_czm as czm
from ot_czm import AccuracyWarning, Box, InputError
from ot_czm._accuracy import collected
from ot_czm.models.convergence import trials
from ot_czm.models.convergence.extrapolation import extrapolated

pytestmark = pytest.mark.filterwarnings("error::ot_czm.AccuracyWarning")
SEED = 0
PLANE = {"plane": "stress", "thickness": 1.0}


def unchecked(call, **inputs):
    """Run on a mesh that is meant to be coarse."""
    with collected():
        return call(**inputs)


def hanging_bar(kind, cells=3, **probes):
    """A bar of length 3 and unit section under its weight, which stores 4.5 / E."""
    dim = 2 if kind.startswith(("quad", "tri")) else 3
    structure = czm.Structure(
        grid(kind, np.linspace(0, 3, cells + 1), *[[0.0, 1.0]] * (dim - 1)),
        materials={Box(): czm.Elastic("E", 0.0, density=1.0)},
        supports={Box(x=0): "xyz"[:dim]},
        **(PLANE if dim == 2 else {}),
    )
    return czm.Pushover(structure, czm.SelfWeight(x=1.0), steps=1, probes=probes)


def notched_beam(kind="quad", h=40, notch=(0, 40), punch=(-20, 20), **options):
    x = axis((-400, 8 * h), (-20, h), (0, h), (20, h), (400, 8 * h))
    structure = czm.Structure(
        grid(kind, x, axis((0, h), (40, h), (200, h))),
        materials={Box(): czm.Elastic(30e3, 0.2)},
        interfaces={
            Box(x=0, y=notch): czm.Precrack(),
            Box(x=0, y=(40, 200)): czm.Bilinear(1e4, "ft", 0.12),
        },
        supports={Box(x=-400, y=0): "xy", Box(x=400, y=0): "y"},
        **PLANE,
    )
    return czm.Pushover(structure, czm.Displacement(Box(x=punch, y=200), y=-0.25), 10, **options)


def test_extrapolation_recovers_a_power_law_and_refuses_a_sequence_with_no_limit():
    rng, h = np.random.default_rng(SEED), 0.5 ** np.arange(3)
    for limit, factor, order in rng.uniform([-9, -1, 0.6], [9, 1, 4.5], (50, 3)):
        found = extrapolated(limit + factor * h**order, 0.0)
        assert (found.value, found.order) == pytest.approx((limit, order))
    for values in 1 - np.log(h), 1 / h, [1.0, 1.2, 0.9]:
        assert extrapolated(values, 0.0) is None


@pytest.mark.parametrize("kind", ["quad", "hexahedron"])
def test_a_hanging_bar_has_its_exact_error_and_order(kind):
    study = hanging_bar(kind, sway=czm.Probe.displacement(Box(x=3), "y")).convergence(E=1e4)
    assert study.extrapolated["stored_energy"] == pytest.approx(4.5e-4)
    assert study.error["stored_energy"] == pytest.approx(-1 / (4 * 3**2))
    assert study.order["stored_energy"] == pytest.approx(2.0)
    assert study.error["sway"] == study.error["dissipated_energy"] == 0.0


@pytest.mark.parametrize("kind", ["triangle", "tetra"])
def test_the_order_is_raised_where_that_is_cheaper(kind):
    finer = hanging_bar(kind).refined(1e-4, {"E": 1e4}, outputs="stored_energy")
    assert finer.structure._whole.n_cells == hanging_bar(kind).structure._whole.n_cells
    assert unchecked(finer.run, E=1e4).stored_energy == pytest.approx(4.5e-4)
    assert finer.refined(1e-4, {"E": 1e4}, outputs=["stored_energy"]) is finer


def ring(kind, cells):
    source = grid(kind, [1.0, 2.0], np.linspace(0, np.pi / 2, cells + 1))
    radius, angle = source.points.T
    source.points = np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
    source.point_sets["bore"] = np.flatnonzero(radius == 1)
    materials, supports = {Box(): czm.Elastic(1e4, 0.25)}, {Box(x=0): "x", Box(y=0): "y"}
    structure = czm.Structure(source, materials=materials, supports=supports, **PLANE)
    probes = {"bore": czm.Probe.displacement(Box(x=1, y=0), "x")}
    return czm.Pushover(structure, czm.Pressure("bore", 1.0), steps=1, probes=probes)


def test_curved_elements_converge_to_lames_solution_and_a_polygon_warns():
    study = ring("triangle6", 6).convergence()
    assert study.extrapolated["bore"] == pytest.approx((5 / 3 + 0.25) / 1e4, rel=2e-4)
    assert abs(study.error["bore"]) > 1e-3
    with pytest.warns(AccuracyWarning, match="polygon"):
        ring("quad", 4).convergence()


@pytest.mark.parametrize(
    ("build", "h", "fine"),
    [(structures.double_cantilever, 2, 0.15), (structures.eccentric_beam, 40, 5)],
)
def test_the_error_of_a_peak_is_measured_and_removed_locally(build, h, fine):
    model, true = build(h), unchecked(build(fine, "quad9").run).peak_force
    error = unchecked(model.run).peak_force / true - 1
    assert error > 0.05  # So that the case is worth testing.
    assert model.convergence().error["peak_force"] == pytest.approx(error, rel=0.15)
    finer = model.refined(0.005)
    assert unchecked(finer.run).peak_force == pytest.approx(true, rel=0.005)
    before, after = (each.structure._mesh for each in (model, finer))
    finest = before.interface.weights.min() / after.interface.weights.min()
    assert len(after.points) < finest**2 * len(before.points) / 3  # Far fewer than if uniform.
    assert after.interface.path_measure == pytest.approx(before.interface.path_measure)


def test_a_refined_model_is_saved_stored_and_differentiated_like_any_other():
    model = notched_beam()
    finer = pickle.loads(pickle.dumps(model.refined(0.005, {"ft": 3.3})))
    assert (finer.inputs, finer.outputs) == (model.inputs, model.outputs)
    assert finer._key() == model.refined(0.005, {"ft": 3.3})._key() != model._key()
    assert abs(finer.convergence(ft=3.3).error["peak_force"]) < 0.005
    peak = czm.ModelFunction(finer, ["ft"], ["peak_force"])
    slope = (peak([3.301])[0] - peak([3.299])[0]) / 0.002
    assert peak.gradient([3.3])[0, 0] == pytest.approx(slope, rel=0.02)
    # The mesh stays symmetric, which the quickest solver needs.
    x = finer.structure._whole.points[:, 0]
    assert np.sort(x) == pytest.approx(np.sort(-x))


def test_a_box_that_ends_between_nodes_keeps_what_it_held():
    exact = notched_beam().convergence(ft=3.3)
    padded = notched_beam(notch=(-5, 75), punch=(-45, 45)).convergence(ft=3.3)
    assert padded.values["peak_force"] == pytest.approx(exact.values["peak_force"], rel=1e-9)


def test_point_supports_leave_the_peak_a_limit_and_the_displacements_none():
    model = notched_beam(probes={"sag": czm.Probe.displacement(Box(x=0, y=0), "y").at_peak()})
    with pytest.warns(AccuracyWarning, match=r"No mesh gives \['sag'\].*Box\(x=-400.0, y=0.0\)"):
        study = model.convergence(ft=3.3)
    assert 0.01 < study.error["peak_force"] < 0.05
    for name in "sag", "peak_displacement":
        assert name not in study.extrapolated
        with pytest.raises(InputError, match="no limit under concentrated loads"):
            study.error[name]
    study = pickle.loads(pickle.dumps(study))
    assert re.search(r"peak_force .* \+\d\.\d\d%", str(study))
    assert "no limit" in study._repr_html_()
    assert "nan" not in str(study)
    assert study.plot().lines[0].get_ydata().tolist() == study.values["peak_force"]
    assert "no limit" in study.plot("sag").get_title()
    plt.close("all")


def test_a_peak_that_only_a_coarse_mesh_puts_at_the_end_has_a_limit():
    brittle = czm.Bilinear(1e6, 10.0, 0.02)
    true = unchecked(structures.beam("quad9", 2.5, brittle).run).peak_force
    model = structures.beam("quad", 40, brittle)
    error = unchecked(model.run).peak_force / true - 1
    assert unchecked(model.convergence).error["peak_force"] == pytest.approx(error, rel=0.33)


def test_the_size_limits_are_kept_and_reported(monkeypatch):
    pull = [czm.Displacement(Box(x=0, y=1.5 * side), y=0.3 * side) for side in (1, -1)]
    model = czm.Pushover(structures.cantilever_3d(2).structure, pull, 20)
    solved, run = [], czm.Pushover.run

    def counted(self):
        solved.append(self.structure._mesh.points.size)
        return run(self)

    monkeypatch.setattr(czm.Pushover, "run", counted)
    monkeypatch.setitem(trials.MAX_DOFS, 3, 1500)
    with pytest.warns(AccuracyWarning, match="uncertain after 1 refinement.*limit of 1,500"):
        study = model.convergence()
    assert 0.1 < study.error["peak_force"] < 0.31  # The true error.
    assert study.order["peak_force"] is None
    with pytest.warns(AccuracyWarning, match="No mesh was shown.*limit of 1,500"):
        finer = model.refined(1e-4)
    assert model.structure._mesh.points.size < finer.structure._mesh.points.size
    assert max(solved) <= 1500
    monkeypatch.setitem(trials.MAX_DOFS, 3, 100)
    with pytest.warns(AccuracyWarning), pytest.raises(InputError, match="no finer mesh"):
        model.convergence().error["peak_force"]


def test_a_shape_with_named_inputs_still_moves(tmp_path):
    need_gmsh()
    (script := tmp_path / "bar.geo").write_text(
        'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, L, 1}; MeshSize{:} = 1;'
        'Physical Surface("bar") = {1}; Physical Curve("end") = {2};'
    )
    structure = czm.Structure(
        czm.Geometry(script, L=("L", 3.0)),
        materials={"bar": czm.Elastic(1e4, 0.0, density=1.0)},
        supports={Box(x=0): "xy"},
        **PLANE,
    )
    model = czm.Pushover(structure, czm.SelfWeight(x=1.0), steps=1)
    assert model.convergence(L=4).extrapolated["stored_energy"] == pytest.approx(4**3 / 6e4, 1e-3)
    finer = pickle.loads(pickle.dumps(model.refined(1e-3, {"L": 4}, outputs="stored_energy")))
    assert unchecked(finer.run, L=2.5).stored_energy == pytest.approx(2.5**3 / 6e4, rel=1e-3)
    assert finer._key() != model._key()


def test_the_coefficients_of_a_random_field_keep_their_meaning():
    model = czm.RandomFieldModel(notched_beam(h=20), {"ft": 0.2}, ot.SquaredExponential([80.0]))
    normals = np.random.default_rng(SEED).uniform(-1, 1, len(model.coefficients))
    inputs = {"ft": 3.3, **dict(zip(model.coefficients, normals, strict=True))}
    finer = model.refined(0.004, inputs)
    assert type(finer) is czm.RandomFieldModel
    assert finer.coefficients == model.coefficients
    assert len(finer.points) > len(model.points)
    coarse, fine = (each.realisation(inputs)["ft"] for each in (model, finer))
    assert np.interp(model.points[:, 1], finer.points[:, 1], fine) == pytest.approx(coarse)
    assert np.interp(finer.points[:, 1], model.points[:, 1], coarse) == pytest.approx(fine, 2e-3)
    assert model.lost_variance < finer.lost_variance < model.lost_variance + 0.02
    rough = czm.RandomFieldModel(notched_beam(), {"ft": 0.2}, ot.SquaredExponential([20.0]))
    with pytest.warns(AccuracyWarning, match="of its variance"):
        rough.refined(0.005, {"ft": 3.3} | dict.fromkeys(rough.coefficients, 0.0))


def test_a_shaken_bar_converges_to_the_wave_solution():
    """A step in the ground's acceleration moves the tip by twice its static a L^2 / (2 c^2)."""
    structure = hanging_bar("quad", 2).structure
    ground = czm.GroundMotion(x=czm.Motion([0, *[1.0] * 299], dt=3e-4, units="m/s2"))
    probes = {"tip": czm.Probe.displacement(Box(x=3), "x")}
    model = czm.Transient(structure, ground, probes=probes)
    error = unchecked(model.run, E=1e4).tip / 9e-4 - 1
    assert model.convergence(E=1e4).error["tip"] == pytest.approx(error, rel=0.3)
    finer = model.refined(0.02, {"E": 1e4})
    assert unchecked(finer.run, E=1e4).tip == pytest.approx(9e-4, rel=0.02)
    assert abs(error) > 0.02


def bend_specimen(kind, h, law):
    structure = czm.Structure(
        grid(kind, axis((-400, 20 * h), (0, h), (400, 20 * h)), axis((0, h), (200, h))),
        materials={Box(): czm.Elastic(30e3, 0.2)},
        interfaces={Box(x=0): law},
        supports={Box(x=-400, y=0): "xy", Box(x=400, y=0): "y"},
        **PLANE,
    )
    return structure, czm.Force(Box(x=0, y=200), y=-1.0)


def test_the_life_of_a_meshed_crack_converges_to_the_handbooks():
    def life(body):
        return czm.FatigueLife(czm.Paris(1e-7, 3.0), body, czm.Cycles(20.0), 60.0, 120.0)

    model = life(czm.MeshCrack(*bend_specimen("triangle", 10, czm.Precrack()), Box(x=0, y=0)))
    handbook = life(czm.ThreePointBend(depth=200, thickness=1, span=800))
    error = model.run().cycles / handbook.run().cycles - 1
    assert model.convergence().error["cycles"] == pytest.approx(error, rel=0.25)
    assert model.refined(0.02).run().cycles == pytest.approx(handbook.run().cycles, rel=0.035)
    with pytest.raises(InputError, match="has no mesh"):
        handbook.convergence()


def test_a_cohesive_fatigue_life_converges_to_that_of_a_fine_mesh():
    def life(kind, h):
        law = czm.Nguyen(1e4, 3.0, 0.1, fatigue_opening=1.5)
        return czm.CohesiveFatigue(*bend_specimen(kind, h, law), czm.Cycles(130, 10))

    model, true = life("quad", 25), life("quad9", 6).run().cycles
    error = unchecked(model.run).cycles / true - 1
    assert model.convergence().error["cycles"] == pytest.approx(error, rel=0.3)
    assert model.refined(0.05).run().cycles == pytest.approx(true, rel=0.05)
    assert abs(error) > 0.05


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "No value for"),
        ({"at": [3.3]}, "Give a dict"),
        ({"tolerance": 5}, "The tolerance"),
        ({"outputs": "peak"}, "no output 'peak'"),
        ({"outputs": []}, "is empty"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        notched_beam().refined(**arguments)


@pytest.mark.parametrize(
    "study", [lambda m: m.convergence(ft=3.3), lambda m: m.refined(at={"ft": 3.3})]
)
def test_a_study_passes_on_that_there_is_no_peak(study):
    model = czm.Pushover(
        notched_beam().structure, czm.Displacement(Box(x=(-20, 20), y=200), y=-0.01)
    )
    with pytest.warns(czm.AccuracyWarning) as caught:
        study(model)
    assert "no peak" in [each.message.cause for each in caught]


def test_the_manual_shows_what_the_error_does_to_a_probability():
    page = (Path(__file__).parents[2] / "docs" / "convergence.md").read_text("utf-8")
    code, names = "\n".join(re.findall(r"```python\n(.*?)```", page, re.S)), {}
    with contextlib.redirect_stdout(io.StringIO()), pytest.warns(czm.AccuracyWarning) as caught:
        exec(code, names)
    assert "stiff elements" in [getattr(each.message, "cause", None) for each in caught]
    plt.close("all")
    assert names["study"].error["peak_force"] == pytest.approx(0.086, abs=0.003)
    probabilities = [names[each].getEventProbability() for each in ("first", "second")]
    assert probabilities == pytest.approx([0.0003, 0.010], rel=0.15)
