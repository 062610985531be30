"""The penalty stiffness may be left out, and no value of it gives a wrong peak."""

import dataclasses
import functools

import numpy as np
import openturns as ot
import pytest
from pytest import approx
from saved_objects import Spring
from specimens import grid

import ot_czm as czm
from ot_czm import Box

pytestmark = pytest.mark.filterwarnings("ignore::ot_czm.AccuracyWarning")
SWEEP = [1e3, 1e5, 1e7, 1e8, 1e9, 1e10, 1e12, 1e15, 1e18, 1e24, 1e30]
PUNCH, NOTCH = Box(x=100, y=50), czm.Precrack()
LAWS = {
    "bilinear": functools.partial(czm.Bilinear, strength=3.0, energy=0.05),
    "exponential": functools.partial(czm.Exponential, strength=3.0, energy=0.05),
    "hordijk": functools.partial(czm.Hordijk, strength=3.0, energy=0.05),
    "petersson": functools.partial(czm.Petersson, strength=3.0, energy=0.05),
    "trapezoidal": functools.partial(czm.Trapezoidal, strength=3.0, energy=0.05),
    "tabulated": functools.partial(czm.Tabulated, [0.0, 0.01, 0.05], [3.0, 1.0, 0.0]),
    "nguyen": functools.partial(czm.Nguyen, strength=3.0, energy=0.05, fatigue_opening=1.5),
}


def joint(stiffness):
    strengths = {"ft": 3.0, "c": 4.0, "phi": 35.0, "phi_d": 15.0, "GI": 0.05, "GII": 0.5}
    return czm.Joint(kn=stiffness, kt=stiffness, gamma=0.3, u_dmax=0.5, **strengths)


def beam(law, crack=60, E=3e4, right=None, rows=8):
    """A notched beam. A crack anywhere but at 100 opens in a mix of modes."""
    sides = {Box(x=(0, crack)): E, Box(x=(crack, 200)): right or E}
    return czm.Structure(
        grid(np.linspace(0, 200, 11), np.linspace(0, 50, rows + 1)),
        plane="stress",
        thickness=20.0,
        materials={side: czm.Elastic(own, 0.2, density=2.4e-9) for side, own in sides.items()},
        interfaces={Box(x=crack, y=(0, 12.5)): NOTCH, Box(x=crack, y=(12.5, 50)): law},
        supports={Box(x=0, y=0): "xy", Box(x=200, y=0): "y"},
    )


def bent(structure, **options):
    return czm.Pushover(structure, czm.Displacement(PUNCH, y=-0.2), 4, **options)


def pulled(law, moduli=(3e4, 3e4), cuts=(0, 50, 100), scale=1.0):
    """A bar of unit section and two materials, which is cut between them."""
    start, cut, end = scale * np.array([cuts[0], 50, cuts[-1]])
    halves = zip((Box(x=(start, cut)), Box(x=(cut, end))), moduli, strict=True)
    structure = czm.Structure(
        grid(scale * np.array(cuts, float), [0.0, 10.0 * scale]),
        plane="stress",
        thickness=0.1 / scale,
        materials={half: czm.Elastic(E, 0.0) for half, E in halves},
        interfaces={Box(x=cut): law},
        supports={Box(x=start): "x", Box(y=0): "y"},
    )
    return czm.Pushover(structure, czm.Displacement(Box(x=end), x=0.1 * scale), 10)


@pytest.mark.parametrize("crack", [100, 60], ids=["opening", "mixed"])
@pytest.mark.parametrize("name", [*LAWS, "joint"])
def test_the_peak_converges_as_the_stiffness_rises_without_bound(name, crack):
    model = bent(beam(LAWS.get(name, joint)(stiffness="k"), crack))
    peaks = np.array([model.run(k=k).peak_force for k in SWEEP])
    # The error is first order in the compliance, so two moderate values give the rigid limit.
    rigid = 2 * model.run(k=2e6).peak_force - model.run(k=1e6).peak_force
    assert peaks[2:] == approx(rigid, rel=3e-4)
    assert abs(peaks[0] / rigid - 1) > 0.01  # A soft layer is taken as given.
    if name in LAWS:
        assert bent(beam(LAWS[name](), crack)).run().peak_force == approx(rigid, rel=1e-3)


@pytest.mark.parametrize("solver", ["condensed", "sparse"])
def test_a_bar_breaks_at_its_strength_on_both_solvers(solver):
    bar = pulled(czm.Bilinear("k", 3.0, 0.1))
    model = czm.Pushover(bar.structure, czm.Displacement(Box(x=100), x=0.1), 4, solver=solver)
    for k in SWEEP:
        result = model.run(k=k)
        assert (result.peak_force, result.dissipated_energy) == approx((3.0, 0.1))


@pytest.mark.parametrize("high", ["stiffness", "shear_stiffness"])
def test_one_high_stiffness_keeps_its_ratio_to_the_other_or_is_refused(high):
    given = {"stiffness": "other", "shear_stiffness": "other", high: "k"}
    model = bent(beam(LAWS["bilinear"](**given)))
    moderate = model.run(k=8e6, other=1e6).peak_force
    assert model.run(k=8e20, other=1e20).peak_force == approx(moderate, rel=1e-3)
    assert model.run(k=1e20, other=1e20).peak_force != approx(moderate, rel=3e-3)
    for k in SWEEP[5:]:
        with pytest.raises(czm.InputError, match="too high for this mesh"):
            model.run(k=k, other=1e5)


def test_stiff_rough_contact_does_not_hold_slender_arms_together():
    structure = czm.Structure(
        grid(np.linspace(0, 60, 61), np.linspace(-1.5, 1.5, 5)),
        plane="strain",
        thickness=20.0,
        materials={Box(): czm.Elastic(12e4, 0.3)},
        interfaces={
            Box(x=(0, 20), y=0): czm.Precrack(friction=0.5, stiffness="k"),
            Box(x=(20, 60), y=0): czm.Hordijk(1e7, 30.0, 0.26),
        },
        supports={Box(x=60): "xy"},
    )
    pull = [czm.Displacement(Box(x=0, y=1.5 * side), y=0.5 * side) for side in (1, -1)]
    model = czm.Pushover(structure, pull, 10)
    peaks = [model.run(k=k).peak_force for k in SWEEP]
    assert peaks == approx([peaks[0]] * len(SWEEP), rel=1e-3)  # The faces never touch.


def test_a_users_law_is_never_changed_but_may_be_refused():
    model = pulled(Spring("k"))
    assert model.run(k=1e7).force[-1] == approx(0.1 / (100 / 3e4 + 1e-7), rel=1e-8)
    with pytest.raises(czm.InputError, match="Keep the normal and the shear stiffness under"):
        model.run(k=1e18)


def shaken(law):
    motion = czm.Motion(3e4 * np.sin(np.linspace(0, 6, 40)), dt=1e-4, units="m/s2")
    ground = czm.GroundMotion(y=motion, scale=0.2, metre=1000.0)
    return czm.Transient(beam(law, 100), ground).run().opening


def cycled(law):
    load = czm.Force(PUNCH, y=-1.0)
    return czm.CohesiveFatigue(beam(law, 100), load, czm.Cycles(430.0, 50.0)).run().cycles


@pytest.mark.parametrize("output", [shaken, cycled])
def test_other_models_take_any_stiffness_or_none(output):
    law = LAWS["nguyen"]
    rigid = 2 * output(law(4e6)) - output(law(2e6))
    assert [output(law(k)) for k in (1e9, 1e18, 1e30)] == approx([rigid] * 3, rel=2e-3)
    assert output(law()) == approx(rigid, rel=1e-2)


@pytest.mark.parametrize("scale", [1e-3, 1.0, 1e3])
@pytest.mark.parametrize(
    ("moduli", "cuts"),
    [((3e4, 3e4), (0, 50, 100)), ((3e4, 3e8), (0, 50, 100)), ((3e4, 3e4), (49.99, 50, 50.01))],
    ids=["plain", "contrast", "thin"],
)
def test_the_default_adds_little_compliance_and_takes_the_fast_path(moduli, cuts, scale):
    model = pulled(czm.Bilinear(strength=3.0, energy=0.1 * scale), moduli, cuts, scale)
    result, bulk = model.run(), scale * np.diff(cuts) @ np.reciprocal(moduli)
    solution = model._solved({})
    assert 1 / solution.sample.laws[0].constants[0] < 0.006 * bulk
    assert (result.peak_force, result.dissipated_energy) == approx((3.0, 0.1 * scale))
    assert model._analysis.reference.is_dense(solution.sample, "auto")


def test_the_default_suits_a_very_brittle_law_up_to_a_refusal():
    model = pulled(czm.Bilinear(strength=3.0, energy="Gf"))
    result = model.run(Gf=1e-6)  # The mesh alone would give a penalty that stores more than this.
    assert (result.peak_force, result.dissipated_energy) == approx((3.0, 1e-6))
    with pytest.raises(czm.InputError, match="Check the units"):
        model.run(Gf=1e-12)


@pytest.mark.parametrize("stiffness", [None, 1e20])
@pytest.mark.parametrize("field", [False, True])
def test_exact_gradients_follow_the_penalty(stiffness, field):
    law = czm.Hordijk(stiffness, "ft", "Gf")
    model = bent(beam(law, E="E", right="F", rows=4), probes={"f": czm.Probe.force().at_peak()})
    values = {"E": 3e4, "F": 3e4, "ft": 3.0, "Gf": 0.05}  # Neither side is the softer.
    if field:
        plain = model.run(**values).peak_force
        model = czm.RandomFieldModel(model, {"ft": 0.1}, ot.SquaredExponential([1e9]), modes=1)
        uniform = values | {"ft": 3.0 * np.sqrt(1.01), "ft_1": 0.0}
        assert model.run(**uniform).peak_force == approx(plain, rel=1e-8)
        values["ft_1"] = 0.5
    f, x = czm.ModelFunction(model, list(values), ["peak_force"]), np.array([*values.values()])
    exact = np.ravel(f.gradient(x)) * x
    assert set(f.getDerivativeMethods().values()) == {"exact"}
    moves = 1e-4 * np.diag(x)
    central = (np.ravel(f(x + moves)) - np.ravel(f(x - moves))) / 2e-4
    assert exact == approx(central, abs=1e-5 * np.abs(central).max())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: czm.Bilinear("ft", "Gf"), "needs its energy. To leave out the stiffness"),
        (lambda: czm.Nguyen(strength=3.0, energy=0.1), "needs its fatigue_opening"),
        (lambda: LAWS["nguyen"](fatigue_opening=1e-3), "must be at least"),
        (lambda: LAWS["bilinear"](shear_stiffness=1e5), "Give both, or neither"),
        (lambda: LAWS["tabulated"]().trace([0.01]), "needs a stiffness where there is no mesh"),
    ],
)
def test_what_is_missing_is_named(call, message):
    with pytest.raises(czm.InputError, match=message):
        call()


def test_a_law_without_a_stiffness_is_stored_apart():
    law = LAWS["bilinear"]()
    assert pulled(law)._key() != pulled(dataclasses.replace(law, stiffness=1e5))._key()


def test_a_subclass_may_add_a_parameter_with_no_default():
    @dataclasses.dataclass(frozen=True)
    class Weakened(czm.Bilinear):
        factor: float = czm.Law.parameter()

        def constants(self, values):
            return super().constants(values | {"strength": values["strength"] * values["factor"]})

    openings = np.linspace(0.0, 0.05, 20)
    traced = Weakened(1e5, 3.0, 0.1, 0.5).trace(openings).traction
    assert traced == pytest.approx(czm.Bilinear(1e5, 1.5, 0.1).trace(openings).traction)
