"""A bar in tension with a cohesive crack across it, and the closed form of its curve."""

import numpy as np
from specimens import grid

import ot_czm as czm

AREA, COMPLIANCE = 40.0, 100 / 30e3 + 1e-4
TRUTH, GUESS = {"ft": 3.0, "Gf": 0.1}, {"ft": 2.5, "Gf": 0.13}


def bar(to=0.08, steps=400, length=100.0, thickness=4.0, **options):
    structure = czm.Structure(
        grid([0.0, 50.0, length], [0.0, 10.0]),
        plane="stress",
        thickness=thickness,
        materials={czm.Box(): czm.Elastic(E=30e3, nu=0.2)},
        interfaces={czm.Box(x=50): czm.Bilinear(1e4, "ft", "Gf")},
        supports={czm.Box(x=0): "x", czm.Box(y=0): "y"},
    )
    probes = {"gap": czm.Probe.opening(czm.Box(x=50)), "crack": czm.Probe.crack_size()}
    pull = czm.Displacement(czm.Box(x=length), x=to)
    return czm.Pushover(structure, pull, steps, probes=probes, **options)


def exact(x, ft=3.0, Gf=0.1, compliance=COMPLIANCE):
    return AREA * np.interp(x, [0, ft * compliance, 2 * Gf / ft], [0, ft, 0])


def exact_slopes(x):
    """The derivatives by ft and Gf at the truth."""
    by_ft = exact(x, ft=3.0 + 1e-6) - exact(x, ft=3.0 - 1e-6)
    return np.column_stack([by_ft, exact(x, Gf=0.1 + 1e-6) - exact(x, Gf=0.1 - 1e-6)]) / 2e-6
