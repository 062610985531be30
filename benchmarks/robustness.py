"""Solve six structures over wide ranges of their inputs, and count the failures.

    python benchmarks/robustness.py [samples] [structure ...]

Each stiffness, strength and energy is log-uniform between half and twice its mean.
"""

import sys
import time

import numpy as np
from specimens import grid

import ot_czm as czm

PLY = {"E": 120e3, "kn": 1e5, "ks": 1e5, "ft": 30.0, "fs": 60.0, "GI": 0.26, "GII": 1.0}
BRICK = {"E": 15e3, "kn": 500.0, "ks": 200.0, "ft": 1.0, "fs": 1.5, "GI": 0.02, "GII": 0.1}
LAW = czm.Bilinear("kn", "ft", "GI", shear_stiffness="ks", shear_strength="fs", shear_energy="GII")
Box = czm.Box


def _split_beam(supports, control, precrack, *width):
    """A beam of 100 x 3 mm with a precrack of 30 mm along its middle."""
    section = {} if width else {"plane": "strain", "thickness": 20.0}
    along = np.linspace(0, 100, 51 if width else 101)
    structure = czm.Structure(
        grid(along, np.linspace(-1.5, 1.5, 5), *width),
        materials={Box(): czm.Elastic(E="E", nu=0.3)},
        interfaces={Box(x=(0, 30), y=0): precrack, Box(x=(30, 100), y=0): LAW},
        supports=supports,
        **section,
    )
    return czm.Pushover(structure, control, steps=30)


def mode_one():
    """A double cantilever, opened until it is in two pieces."""
    pull = [czm.Displacement(Box(x=0, y=1.5 * side), x=0, y=30.0 * side) for side in (1, -1)]
    return _split_beam({Box(x=100, y=-1.5): "y"}, pull, czm.Precrack()), PLY


def mirrored():
    """A double cantilever that is clamped at its far end, so that it is stepped by events."""
    pull = [czm.Displacement(Box(x=0, y=1.5 * side), y=30.0 * side) for side in (1, -1)]
    return _split_beam({Box(x=100): "xy"}, pull, czm.Precrack()), PLY


def mode_two():
    """End-notched flexure, whose crack jumps to the load."""
    supports = {Box(x=0, y=-1.5): "y", Box(x=100, y=-1.5): "xy"}
    return _split_beam(supports, czm.Displacement(Box(x=50, y=1.5), y=-8.0), czm.Precrack()), PLY


def mixed_mode():
    """A cantilever with one arm lifted."""
    lift = czm.Displacement(Box(x=0, y=1.5), y=20.0)
    return _split_beam({Box(x=100): "xy"}, lift, czm.Precrack()), PLY


def frictional():
    """A pressed block, half bonded and half rough, pushed back and forth until it slides."""
    structure = czm.Structure(
        grid(np.linspace(0, 200, 31), np.linspace(-50, 50, 13)),
        plane="stress",
        thickness=100.0,
        materials={Box(): czm.Elastic(E="E", nu=0.2)},
        interfaces={Box(x=(0, 100), y=0): czm.Precrack(friction="mu"), Box(x=(100, 200), y=0): LAW},
        supports={Box(y=-50): "xy"},
    )
    push, press = czm.Displacement(Box(x=0, y=(8, 50)), x=1.0), czm.Pressure(Box(y=50), 1.0)
    model = czm.Pushover(structure, push, steps=30, preload=[press], history=[0.1, -0.05, 1.0])
    return model, BRICK | {"mu": 0.6}


def solid():
    """A 3D split beam, lifted at one corner so that all three modes mix."""
    lift = czm.Displacement(Box(x=0, y=1.5, z=0), y=7.0)
    return _split_beam({Box(x=100): "xyz"}, lift, czm.Precrack(), np.linspace(0, 8, 3)), PLY


STRUCTURES = {
    make.__name__: make for make in (mode_one, mirrored, mode_two, mixed_mode, frictional, solid)
}


def draws(means, samples, seed=0):
    factors = 2.0 ** np.random.default_rng(seed).uniform(-1, 1, (samples, len(means)))
    return [dict(zip(means, row.tolist(), strict=True)) for row in factors * list(means.values())]


def imbalance(result):
    """Return the fraction of the external work that no energy accounts for."""
    return abs(result.energy_residual / result.external_work)


def main(samples, names):
    print(
        f"{'structure':12}{'samples':>8}{'failed':>8}{'worst imbalance':>17}{'snapped':>9}{'ms':>8}"
    )
    for name in names:
        model, means = STRUCTURES[name]()
        model.run(**means)
        failed, worst, snapped, start = 0, 0.0, 0, time.process_time()
        for inputs in draws(means, samples):
            try:
                result = model.run(**inputs)
            except czm.SolveError as error:
                failed += 1
                print(error, file=sys.stderr)
                continue
            failed += result.collapsed
            worst = max(worst, imbalance(result))
            snapped += result.released_energy > 1e-3 * result.external_work
        each = 1e3 * (time.process_time() - start) / samples
        print(f"{name:12}{samples:8}{failed:8}{worst:17.2%}{snapped:9}{each:8.1f}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10_000, sys.argv[2:] or STRUCTURES)
