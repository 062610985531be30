import pickle

import numpy as np
import pytest
from field_models import ENERGY, KINDS, LAW, NU, STIFFNESS, STRENGTH, E, bar, block, pulled
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ot_czm as czm
from ot_czm import Box
from ot_czm.models.pushover import replay


def softened(modulus, pull=0.03):
    """Return the stress and the opening of the softening bar."""
    final = 2 * ENERGY / STRENGTH
    slope = (final - STRENGTH / STIFFNESS) / STRENGTH
    stress = (final - pull) / (slope - 4 / modulus)
    return stress, final - slope * stress


@pytest.mark.parametrize("kind", KINDS)
def test_a_softening_bar_has_its_closed_form_fields(kind):
    fields = pulled(kind).run().fields()
    flat = fields.points.shape[1] == 2
    modulus = E / (1 - NU**2) if flat else E
    stress, opening = softened(modulus)
    expected = np.diag([stress, 0.0, NU * stress if flat else 0.0])
    assert_allclose(fields.stress - expected, 0.0, atol=1e-7)
    assert_allclose(fields["normal_traction"], stress, rtol=1e-7)
    assert_allclose(fields["opening"], opening, rtol=1e-7)
    assert_allclose(fields.interface_points[:, 0], 2.0)
    assert ((fields.damage > 0) & (fields.damage < 1)).all()
    ((_, cells),) = fields.cells
    x = fields.points[cells, 0]
    beyond = x.mean(1, keepdims=True) > 2
    assert_allclose(
        fields["displacement_x"][cells], stress / modulus * x + opening * beyond, atol=1e-9
    )


@pytest.mark.parametrize("options", [{}, {"solver": "sparse"}, {"follow_path": True}])
def test_every_step_and_the_peak_carry_the_curves_force(options):
    result = pulled(plane="stress", **options).run()
    for step in (0, 1, len(result.force) // 2, -1):
        assert_allclose(6 * result.fields(step)["stress_xx"], result.force[step], atol=1e-7)
    assert_allclose(result.fields("peak")["von_mises"], STRENGTH, rtol=1e-4)


def test_force_control_and_preloads_both_show():
    loads = {"preload": [czm.Pressure(Box(y=2), 0.7)], "steps": 4}
    fields = czm.Pushover(bar(), czm.Force(Box(x=4), x=6.0), **loads).run().fields(2)
    assert_allclose(fields.stress - np.diag([0.5, -0.7, -0.2 * NU]), 0.0, atol=1e-9)
    assert_allclose(fields["max_principal"], 0.5)
    assert_allclose(fields["min_principal"], -0.7)


def test_the_peak_under_force_control_is_the_limit_state():
    result = czm.Pushover(bar(), czm.Force(Box(x=4), x=20.0), 4).run()
    assert result.collapsed
    assert_allclose(result.fields("peak")["stress_xx"], STRENGTH, rtol=1e-4)


def test_a_preset_displacement_shows_from_step_zero():
    squeeze = czm.Displacement(Box(y=2), y=-0.002)
    result = czm.Pushover(bar(plane="stress"), czm.Force(Box(x=4), x=1.0), preload=squeeze).run()
    assert_allclose(result.fields(0).stress - np.diag([0.0, -1.0, 0.0]), 0.0, atol=1e-9)


def test_stress_jumps_between_materials():
    materials = {Box(y=(0, 1)): czm.Elastic(E, NU), Box(y=(1, 2)): czm.Elastic(3 * E, NU)}
    structure = bar(plane="stress", materials=materials, interfaces={})
    fields = czm.Pushover(structure, czm.Displacement(Box(x=4), x=0.004), 1).run().fields()
    ((_, cells),) = fields.cells
    upper = fields.points[cells, 1].mean(1, keepdims=True) > 1
    assert_allclose(fields["stress_xx"][cells] - np.where(upper, 3.0, 1.0), 0.0, atol=1e-9)
    assert len(fields.points) == 15 + 5
    assert "damage" not in fields.names


@pytest.mark.parametrize("kind", [k for k in KINDS if k[-1].isdigit()])
def test_second_order_elements_recover_a_linear_stress(kind):
    structure = bar(kind, "stress", materials={Box(): czm.Elastic(E, 0.0, density=0.01)})
    fields = czm.Pushover(structure, czm.SelfWeight(x=10.0), 1).run().fields()
    assert_allclose(fields["stress_xx"], 0.1 * (4 - fields.points[:, 0]), atol=1e-8)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.floats(0, 180), st.floats(0.1, 10))
def test_a_turned_ply_under_tension_has_no_other_stress(angle, load):
    ply = czm.Orthotropic(E1=20 * E, E2=E, G12=E / 2, nu12=0.3, angle=angle)
    supports = {Box(x=0, y=0): "xy", Box(x=4, y=0): "y"}
    structure = bar("triangle6", "stress", materials={Box(): ply}, interfaces={}, supports=supports)
    pull = [czm.Pressure(Box(x=x), -load) for x in (0, 4)]
    fields = czm.Pushover(structure, pull, 1).run().fields()
    assert_allclose(fields.stress / load - np.diag([1.0, 0, 0]), 0.0, atol=1e-8)


def test_displacements_agree_with_probes_and_jumps_in_a_bent_beam():
    structure = czm.Structure(
        block("quad8", (8, 4)),
        plane="stress",
        thickness=2.0,
        materials={Box(): czm.Elastic(E, NU)},
        interfaces={Box(x=3, y=(0, 1)): czm.Precrack(), Box(x=3, y=(1, 4)): LAW},
        supports={Box(x=0, y=0): "xy", Box(x=8, y=0): "y"},
    )
    probes = {"corner": czm.Probe.displacement(Box(x=8, y=4), "x")}
    push = czm.Displacement(Box(x=4, y=4), y=-0.1)
    result = czm.Pushover(structure, push, 12, history=[1, 0.4], probes=probes).run()
    for step in (5, 12):
        fields = result.fields(step)
        corner = (fields.points == [8, 4]).all(1)
        assert_allclose(fields["displacement_x"][corner], result.curve("corner")[step], rtol=1e-7)
        for at, jump in zip(fields.interface_points, fields.jump, strict=True):
            faces = fields.displacement[np.isclose(fields.points, at).all(1)]
            assert_allclose(np.ptp(faces, axis=0), np.abs(jump), atol=1e-9)
    assert_allclose(fields.traction[(fields.interface_path == 0)], 0.0, atol=1e-9)


def test_steps_after_a_collapse_are_refused():
    hanging = czm.Force(Box(x=4), x=6.0)
    structure = bar(supports={Box(x=0): "xy"})
    model = czm.Pushover(structure, czm.Displacement(Box(x=4, y=0), y=1.0), 20, preload=hanging)
    result = model.run()
    assert result.collapsed
    assert result.fields("peak").damage.max() > 0
    with pytest.raises(czm.InputError, match="collapsed"):
        result.fields(-1)


def test_small_batches_give_the_same_fields(monkeypatch):
    result = pulled().run()
    together = [f.displacement for f in result._replay.fields(range(7))]
    monkeypatch.setattr(replay, "BATCH", 100)
    assert_allclose([f.displacement for f in result._replay.fields(range(7))], together, atol=1e-14)


def test_changing_fields_changes_nothing_else_and_they_pickle():
    result = pulled().run()
    first = result.fields()
    kept = pickle.loads(pickle.dumps(first))
    for array in (
        first.points,
        first.jump,
        first.damage,
        first.interface_points,
        first.cells[0][1],
    ):
        array[:] = 0
    again = pickle.loads(pickle.dumps(result)).fields()
    for name in again.names:
        assert_allclose(again[name], kept[name], atol=1e-12)


@pytest.mark.parametrize("step", [7, -8, 1.0, True, "last", None, [1]])
def test_a_wrong_step_is_refused(step):
    with pytest.raises(czm.InputError, match="from 0 to 6"):
        pulled().run().fields(step)


@pytest.mark.parametrize("name", ["von mises", "displacement_z", 3])
def test_a_wrong_name_is_refused(name):
    with pytest.raises(czm.InputError, match="von_mises"):
        pulled().run().fields()[name]
