"""Exact gradients against central differences: each law, output, kind of input and solver path."""

import numpy as np
import openturns as ot
import pytest
from gradient_models import (
    BEAM,
    BILINEAR,
    JOINT,
    JOINT_VALUES,
    PUNCH,
    SUPPORT,
    assert_matches,
    beam,
    errors,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from specimens import double_cantilever, grid

import ot_czm as czm

SOLVERS = ["condensed", "sparse"]
LAWS = {
    "bilinear": (BILINEAR, {}),
    "exponential": (czm.Exponential("k", "ft", "Gf"), {}),
    "hordijk": (czm.Hordijk("k", "ft", "Gf"), {}),
    "petersson": (czm.Petersson("k", "ft", "Gf"), {}),
    "trapezoidal": (czm.Trapezoidal("k", "ft", "Gf", plateau="p"), {"p": 0.4}),
    "tabulated": (
        czm.Tabulated([0, 1, 3, 6], [4, 2, 1, 0], stiffness="k", strength="ft", energy="Gf"),
        {},
    ),
    "nguyen": (czm.Nguyen("k", "ft", "Gf", "wear"), {"wear": 0.1}),
    "joint": (JOINT, JOINT_VALUES),
}


def both_paths(solver, values, outputs=None, tolerance=1e-5, step=2e-4, **options):
    """The differences are those of the condensed path, which is far quicker."""
    model, reference = beam(solver=solver, **options), beam(**options)
    assert_matches(model, values, outputs, tolerance, step=step, reference=reference)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", LAWS)
def test_each_law_through_unloading_and_reloading(name, solver):
    law, more = LAWS[name]
    both_paths(solver, BEAM | more, law=law, history=[0.7, 0.2, 1.0])


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("rule", ["power", "bk"])
def test_a_mix_of_modes(rule, solver):
    law = czm.Bilinear(
        "k", "ft", "Gf", shear_strength="fs", shear_energy="Gs", mixed_mode=rule, exponent="eta"
    )
    values = BEAM | {"fs": 4.0, "Gs": 0.2, "eta": 1.6}
    outputs = ["peak_force", "peak_displacement", "stored_energy", "last_force", "mouth", "size"]
    model, reference = (beam(law, crack=80, solver=path) for path in (solver, "auto"))
    found = errors(model, values, outputs, reference=reference)
    # The centroid feels the solver's own steps over the top, which move in a difference.
    assert found.pop("peak_displacement") < 1e-4 and max(found.values()) < 1e-5


def sheared(law, solver):
    structure = czm.Structure(
        grid([0.0, 10.0, 20.0], [-5.0, 0.0, 5.0]),
        plane="strain",
        thickness=2.0,
        materials={czm.Box(): czm.Elastic(E="E", nu=0.2)},
        interfaces={czm.Box(y=0.0): law},
        supports={czm.Box(y=-5.0): "xy"},
    )
    top, probes = czm.Box(y=5.0), {"last_force": czm.Probe.force()}
    probes["lift"] = czm.Probe.displacement(top, "y")
    options = {"preload": czm.Pressure(top, "p"), "probes": probes, "solver": solver}
    options["smooth"] = False
    return czm.Pushover(structure, czm.Displacement(top, x="u"), 400, history=[1, 0.3], **options)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("law", "more"),
    [
        (JOINT, JOINT_VALUES | {"k": 1e3, "kt": 500.0, "ft": 3.0, "Gf": 0.1}),
        (czm.Precrack(friction="mu", stiffness="k"), {"mu": 0.6, "k": 500.0}),
    ],
    ids=["joint", "precrack"],
)
def test_friction_and_dilatancy_in_a_reversed_shear(law, more, solver):
    values = {"E": 3e4, "p": 5.0, "u": 0.05} | more
    outputs = ["peak_force", "last_force", "lift", "stored_energy", "dissipated_energy"]
    found = errors(sheared(law, solver), values, outputs, 1e-5, sheared(law, "auto"))
    # These two feel the solver's own steps, which move with the inputs in a difference.
    assert max(found.pop("peak_force"), found.pop("dissipated_energy")) < 1e-3
    assert max(found.values()) < 1e-5


def test_a_history_that_a_fold_leaves_behind_takes_differences():
    model, values = beam(JOINT, steps=20, crack=80), BEAM | JOINT_VALUES | {"u": -0.1}
    assert model.run(**values).released_energy > 0
    for output, method in (("peak_force", "exact"), ("last_force", "differences")):
        f = czm.ModelFunction(
            model, ["E"], [output], fixed={k: v for k, v in values.items() if k != "E"}
        )
        f.gradient([values["E"]])
        assert f.getDerivativeMethods() == {"E": method}


def test_where_the_path_matters_few_steps_take_differences_and_many_agree():
    values = BEAM | JOINT_VALUES | {"u": -0.045}
    outputs = ["peak_force", "last_force", "dissipated_energy"]
    coarse = czm.ModelFunction(beam(JOINT, steps=20, crack=80), list(values), outputs)
    coarse.gradient(list(values.values()))
    assert set(coarse.getDerivativeMethods().values()) == {"differences"}
    assert_matches(beam(JOINT, steps=2000, crack=80), values, outputs, 2e-3)


@pytest.mark.parametrize("solver", SOLVERS)
def test_preloads_and_probes_at_levels(solver):
    preload = [
        czm.SelfWeight(y="g"),
        czm.Force(czm.Box(x=200), x="N"),
        czm.Displacement(czm.Box(x=40, y=50), x="set"),
    ]
    probes = {
        "reaction": czm.Probe.reaction(SUPPORT, "y").at(displacement="where"),
        "sag": czm.Probe.displacement(czm.Box(x=60, y=0), "y").at(force="when"),
    }
    values = BEAM | {"g": -9.8, "N": -300.0, "set": 0.002, "where": 0.05, "when": 600.0}
    both_paths(solver, values, preload=preload, probes=probes)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("force", "history", "outputs", "step"),
    [
        (-550.0, [1.0, 0.2, 0.5], None, 2e-4),
        (-2000.0, [1.0], ["peak_force", "peak_displacement", "mouth"], 1e-3),
    ],
    ids=["carried", "collapsed"],
)
def test_force_control(force, history, outputs, step, solver):
    options = {"control": czm.Force(PUNCH, x="H", y="u"), "history": history}
    options["preload"] = czm.Force(czm.Box(x=200), x="N")
    values = BEAM | {"u": force, "H": 0.0, "N": -100.0}
    result = beam(**options).run(**values)
    assert result.collapsed == (force < -1000) and result.dissipated_energy > 0
    both_paths(solver, values, outputs, step=step, **options)


@pytest.mark.parametrize("solver", SOLVERS)
def test_orthotropic_constants(solver):
    wood = czm.Orthotropic(E1="E1", E2="E2", G12="G", nu12="nu", angle="angle")
    values = {name: value for name, value in BEAM.items() if name != "E"}
    values |= {"E1": 3e4, "E2": 1e4, "G": 5e3, "angle": 10.0}
    both_paths(solver, values, ["peak_force", "last_force", "stored_energy"], material=wood)


@pytest.mark.parametrize("solver", SOLVERS)
def test_two_materials_and_correlated_fields_in_3d(solver):
    structure = czm.Structure(
        grid([0.0, 5.0, 10.0], np.linspace(0, 30, 4), [0.0, 10.0]),
        materials={
            czm.Box(x=(0, 5)): czm.Elastic("E", 0.2),
            czm.Box(x=(5, 10)): czm.Elastic("Es", 0.3),
        },
        interfaces={czm.Box(x=5): czm.Bilinear(1e3, "ft", "Gf")},
        supports={czm.Box(x=0): "xyz"},
    )
    pull, probes = czm.Displacement(czm.Box(x=10), x=0.03), {"size": czm.Probe.crack_size()}
    model, reference = (
        czm.RandomFieldModel(
            czm.Pushover(structure, pull, 10, probes=probes, solver=path),
            {"ft": "scatter", "Gf": 0.2},
            ot.SquaredExponential([15.0]),
            correlation=0.5,
            modes=3,
        )
        for path in (solver, "auto")
    )
    values = {"E": 3e4, "Es": 2e5, "ft": 3.0, "Gf": 0.1, "scatter": 0.15}
    values |= dict(zip(model.coefficients, [0.5, -1.0, 0.8, 1.2, -0.6, 0.9], strict=True))
    assert_matches(model, values, ["peak_force", "stored_energy", "size"], reference=reference)


def test_a_long_crack_through_many_snap_backs():
    model, values = double_cantilever(100, 2, smooth=False), {"E": 120e3, "ft": 30.0, "Gf": 0.26}
    assert model.run(**values).released_energy > 1
    outputs = ["peak_force", "peak_displacement", "dissipated_energy"]
    assert_matches(model, values, outputs, step=5e-4)
    # In so slender a body the stored energy has 1e-8 of rounding, which a difference magnifies.
    assert_matches(model, values, ["stored_energy"], 1e-4, step=5e-4)
    # The solver places a snap-back only to 2e-4, so its energy takes a wide difference.
    assert_matches(model, values, ["released_energy", "external_work"], 0.15, step=1e-2)


MODEL = beam(history=[0.6, 0.1, 1.0])


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.floats(0.5, 1.5), st.floats(0.5, 1.2), st.floats(1, 2), st.sampled_from([1e-6, 1.0, 1e6]))
def test_gradients_obey_dimensional_analysis(stiffer, stronger, tougher, unit):
    """Euler's theorem holds exactly, at kinks too: for all stresses, and for all displacements."""
    factors = {"E": stiffer * unit, "k": unit, "ft": stronger * unit, "Gf": tougher * unit}
    values = {name: value * factors.get(name, 1.0) for name, value in BEAM.items()}
    f = czm.ModelFunction(MODEL, list(values), ["peak_force", "mouth", "stored_energy"])
    point = list(values.values())
    slopes = np.array(f.gradient(point)) * np.array(point)[:, None] / np.array(f(point))
    by = dict(zip(values, slopes, strict=True))
    assert by["E"] + by["k"] + by["ft"] + by["Gf"] == pytest.approx([1, 0, 1], abs=1e-5)
    assert by["u"] + by["Gf"] - by["E"] - by["k"] == pytest.approx([0, 1, 1], abs=1e-5)
