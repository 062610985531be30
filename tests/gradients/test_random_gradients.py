"""Gradients of random mixes of laws, elements, loads and histories, in mixed modes."""

import numpy as np
import pytest
from mesh_samples import grid

import ot_czm as czm

Box = czm.Box
NAMES, TOLERANCES = ["E", "ft", "Gf"], np.array([1e-4, 2e-3])


def drawn(seed, steps=20, smooth=True):
    """Return a block with a precrack and one or two crack paths, and its inputs."""
    random = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[random.integers(len(choices))]

    kind = one_of("quad", "triangle", "triangle6", "quad8")
    shape = one_of(czm.Bilinear, czm.Exponential, czm.Trapezoidal, czm.Hordijk)
    stiffness, energy = 10 ** random.uniform(3.6, 5.5), 10 ** random.uniform(-2.5, -0.5)
    law = shape(
        stiffness,
        "ft",
        "Gf",
        shear_strength=10 ** random.uniform(-0.2, 0.4),
        shear_energy=energy * 10 ** random.uniform(0, 1),
        mixed_mode=one_of("power", "bk"),
        exponent=one_of(1.0, 1.5),
    )
    interfaces = {Box(x=(0, 3), y=2): czm.Precrack(friction=one_of(0.0, 0.0, 0.3))}
    interfaces |= dict.fromkeys([Box(x=(3, 10), y=2), Box(x=6)][: one_of(1, 1, 2)], law)
    structure = czm.Structure(
        grid(kind, 10, 4, 1),
        plane="stress",
        thickness=1.0,
        materials={Box(): czm.Elastic("E", 0.25)},
        interfaces=interfaces,
        supports={Box(y=0): "xy"},
    )
    load, size = one_of((czm.Displacement, 0.03), (czm.Displacement, 0.2), (czm.Force, 30.0))
    angle, history = random.uniform(0, 2 * np.pi), one_of(None, None, [0.2, -0.3, 1, 0.3])
    preload, place = one_of([], [czm.Pressure(Box(y=4), 0.3)]), one_of(Box(x=0, y=(3, 4)), Box(y=4))
    control = load(place, x=size * np.cos(angle), y=size * np.sin(angle))
    model = czm.Pushover(structure, control, steps, preload=preload, history=history, smooth=smooth)
    return model, np.array([1e3, 1.0, energy])


def exponents(model, point, **options):
    f = czm.ModelFunction(model, NAMES, ["peak_force", "peak_displacement"], **options)
    return np.array(f.gradient(point)) * point[:, None] / f(point)


# At the crests of 41 and 64, other points start to unload. 32 collapses in reverse.
@pytest.mark.parametrize("seed", [*range(6), 32, 41, 64])
def test_the_peak_as_solved_matches_differences(seed):
    model, point = drawn(seed, smooth=False)
    misses = exponents(model, point) - exponents(model, point, derivatives="differences", step=1e-3)
    assert (np.abs(misses) < TOLERANCES).all()
    force = czm.ModelFunction(model, NAMES, ["peak_force"])
    force.gradient(point)
    assert set(force.getDerivativeMethods().values()) == {"exact"}


@pytest.mark.parametrize("seed", [*range(8), 32, 41, 64])
def test_the_smooth_peak_matches_differences_as_far_as_they_agree(seed):
    """Where points unload, the result feels the increments, which move in a difference."""
    model, point = drawn(seed)
    found = [exponents(model, point, derivatives="differences", step=h) for h in (1e-2, 1e-3, 1e-4)]
    misses = np.abs(exponents(model, point) - np.median(found, axis=0))
    assert (misses < TOLERANCES + np.ptp(found, axis=0).max(0)).all()


@pytest.mark.parametrize(("seed", "tolerance"), [(111, 5e-4), (156, 1e-3)])
def test_a_history_that_a_corner_leaves_behind_moves_with_it(seed, tolerance):
    """In the second, the solved peak's own exponents vary by 6e-4 with the number of steps."""
    model, point = drawn(seed, 4000, smooth=False)
    converged = exponents(model, point, derivatives="differences", step=1e-2)
    assert np.abs(exponents(*drawn(seed, smooth=False)) - converged)[:, 0].max() < tolerance


@pytest.mark.parametrize(("smooth", "tolerance"), [(True, 1e-6), (False, 1e-2)])
def test_the_dissipated_energy_does_not_depend_on_the_steps(smooth, tolerance):
    (few, point), (many, _) = (drawn(103, steps, smooth) for steps in (20, 2000))
    inputs = dict(zip(NAMES, point, strict=True))
    expected = many.run(**inputs).dissipated_energy
    assert few.run(**inputs).dissipated_energy == pytest.approx(expected, rel=tolerance)
