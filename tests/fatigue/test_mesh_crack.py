"""K from gmsh meshes, against the handbook."""

import dataclasses
import pickle

import numpy as np
import pytest
from cracked_specimens import STRIP, beam, both_ways, compact, meshed, panel
from specimens import grid

import ot_czm as czm
from ot_czm.batch.parcel import packed
from ot_czm.batch.task import Task
from ot_czm.fatigue import mesh_crack

LENGTHS = np.linspace(0.25, 0.8, 23)
CYCLES = czm.Cycles(10.0, 1.0)


def life(geometry, initial=0.3, **options):
    return czm.FatigueLife(czm.Paris(1e-10, 3.0), geometry, CYCLES, initial, **options)


@pytest.fixture(scope="module")
def named(tmp_path_factory):
    folder, law = tmp_path_factory.mktemp("beam"), czm.Bilinear(1e3, "ft", 1.0)
    return beam(folder, h=0.02, law=law, E="E", B="B", plane="strain")[0]


@pytest.mark.parametrize(("specimen", "size"), [(beam, 0.005), (panel, 0.01), (compact, 0.005)])
def test_K_is_within_one_percent_of_the_handbook(specimen, size, tmp_path):
    crack, handbook = specimen(tmp_path, size)
    expected = handbook.stress_intensity(LENGTHS, 7.0)
    assert crack.stress_intensity(LENGTHS, 7.0) == pytest.approx(expected, rel=0.01)
    found, expected = (life(each, toughness=400.0).run() for each in (crack, handbook))
    assert found.cycles == pytest.approx(expected.cycles, rel=0.03)
    assert found.critical_length == pytest.approx(expected.critical_length, rel=0.01)


def test_pressure_in_the_crack_gives_the_K_of_remote_tension(tmp_path):
    pulled = panel(tmp_path, h=0.04, order=1)[0]
    pressed = dataclasses.replace(pulled, load=czm.Pressure("path", 1.0))
    # The section is 2 x 0.5, so a unit force is a unit stress.
    assert pressed.stress_intensity(LENGTHS) == pytest.approx(
        pulled.stress_intensity(LENGTHS), 1e-3
    )


def test_a_sample_of_moduli_and_thicknesses_needs_no_further_solve(named, monkeypatch):
    model = pickle.loads(packed(Task.checked(life(named), None, None, None))).model
    monkeypatch.setattr(mesh_crack, "released", None)
    assert model.inputs == ["E", "B"]
    rows = [[1.0, 0.5], [2e11, 0.5], [1.0, 1.0]]
    lives = np.ravel(czm.ModelFunction(model, outputs=["cycles"])(rows))
    assert lives / lives[0] == pytest.approx([1, 1, 8], rel=1e-8)
    assert lives[0] == pytest.approx(life(czm.ThreePointBend(1, 0.5, 4)).run().cycles, rel=0.05)


def test_K_follows_a_named_dimension_smoothly(tmp_path):
    supports = {czm.Box(x=0, y=2): "xy", czm.Box(x=0, y=-2): "x"}
    structure = meshed(tmp_path, STRIP, supports, w=("W", 1.0), half=2, h=0.04, order=2)
    crack = czm.MeshCrack(structure, czm.Force(czm.Box(x=1, y=0), x=-1.0), czm.Box(x=0, y=0))
    depths = np.linspace(0.98, 1.02, 5)[:, None]
    found, expected = (
        np.log(czm.ModelFunction(life(each, final=0.7), outputs=["cycles"])(depths)).ravel()
        for each in (crack, czm.ThreePointBend("W", 0.5, 4))
    )
    assert np.diff(found) == pytest.approx(np.diff(expected), rel=0.03)
    assert abs(np.diff(found, 4)) < 1e-5


def test_the_fingerprint_follows_the_structure_and_not_its_caches(named, tmp_path):
    again = dataclasses.replace(named, structure=pickle.loads(pickle.dumps(named.structure)))
    assert life(again)._fingerprint() == life(named)._fingerprint()
    other = beam(tmp_path, h=0.05, E="E", B="B", plane="strain")[0]
    assert life(other)._fingerprint() != life(named)._fingerprint()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"start": czm.Box(y=0)}, "exactly one"),
        ({"start": czm.Box(x=0, y=2)}, "holds 0 corner nodes"),
        ({"start": czm.Box(x=(0.295, 0.305), y=0)}, "at its middle"),
        ({"start": czm.Box(x=1, y=0)}, "does not open the crack"),
        ({"load": czm.Force(czm.Box(x=1, y=0), x=1.0)}, "does not open the crack"),
        ({"load": czm.Force(czm.Box(x=1, y=0), x="P")}, "in the loading"),
        ({"load": czm.Displacement(czm.Box(x=1, y=0), x=-1.0)}, "forces alone"),
        ({"structure": "beam.msh"}, "Structure"),
    ],
)
def test_a_bad_description_names_its_cause(named, changes, message):
    with pytest.raises(czm.InputError, match=message):
        dataclasses.replace(named, **changes)


def test_what_the_mesh_cannot_resolve_is_refused(named, tmp_path):
    with pytest.raises(czm.InputError, match=r"gives K only from 0\.07"):
        life(named, initial=0.03).run(E=1.0, B=1.0)
    with pytest.raises(czm.InputError, match="too few"):
        beam(tmp_path, h=0.1)


def strip(*ranges, upper=1.0):
    """Return the crack of a strip in tension, with a path over each range of x."""
    structure = czm.Structure(
        grid(np.linspace(0, 1, 101), both_ways(np.geomspace(0.01, 3, 24))),
        plane="stress",
        thickness=1.0,
        materials={
            czm.Box(y=(-3, 0)): czm.Elastic(1.0, 0.3),
            czm.Box(y=(0, 3)): czm.Elastic(upper, 0.3),
        },
        interfaces={czm.Box(x=each, y=0): czm.Precrack() for each in ranges},
        supports={czm.Box(y=-3): "y", czm.Box(x=0, y=-3): "x"},
    )
    return czm.MeshCrack(structure, czm.Pressure(czm.Box(y=3), -1.0), czm.Box(x=0, y=0))


def test_a_path_may_have_several_parts_and_end_inside_the_body():
    lengths = np.linspace(0.2, 0.55, 8)
    whole = strip((0, 1)).stress_intensity(lengths)
    assert whole == pytest.approx(czm.EdgeCrack(1, 1).stress_intensity(lengths), rel=0.03)
    assert strip((0.3, 0.6), (0, 0.3)).stress_intensity(lengths) == pytest.approx(whole, rel=2e-3)


def test_a_path_with_a_gap_or_between_materials_is_refused():
    with pytest.raises(czm.InputError, match="gap"):
        strip((0, 0.3), (0.5, 1))
    with pytest.raises(czm.InputError, match="one isotropic material"):
        strip((0, 1), upper=2.0)
