"""Time and memory against the size of the interface, on both solver paths.

    python benchmarks/scaling.py [cantilever] [grains] [solid]

Each case has a process of its own. Times are CPU seconds on one thread.
"""

import resource
import subprocess
import sys
import time

import numpy as np
from specimens import MEANS, double_cantilever, grid, notched_beam
from threadpoolctl import threadpool_limits

import ot_czm as czm

Box = czm.Box
BEAM, PLY = MEANS["notched_beam"], MEANS["double_cantilever"]


def cantilever(along, solver):
    """A double cantilever, pulled by one arm to the start of growth: no symmetry to gain from."""
    structure = double_cantilever(along, 4).structure
    pulls = [czm.Displacement(Box(x=0, y=1.5), y=1.5), czm.Displacement(Box(x=0, y=-1.5), y=0.0)]
    return czm.Pushover(structure, pulls, 10, solver=solver), PLY


def grains(across, solver):
    """A square of grains of 2 x 2 elements, pulled at a corner: nearly all interface."""
    side = 2 * across
    lines = [Box(**{axis: at}) for axis in "xy" for at in range(2, side, 2)]
    structure = czm.Structure(
        grid(np.arange(side + 1.0), np.arange(side + 1.0)),
        plane="stress",
        thickness=1.0,
        materials={Box(): czm.Elastic(E="E", nu=0.2)},
        interfaces=dict.fromkeys(lines, czm.Bilinear(stiffness=1e5, strength="ft", energy="Gf")),
        supports={Box(x=0): "xy"},
    )
    pull = czm.Displacement(Box(x=side, y=side), x=0.005)
    return czm.Pushover(structure, pull, 20, solver=solver), BEAM


def solid(across, solver):
    """A notched concrete block, bent by a load that is off its centre."""
    law, side = czm.Bilinear(1e5, "ft", "Gf"), np.linspace(0, 100, across + 1)
    structure = czm.Structure(
        grid(np.linspace(0, 400, 41), side, side),
        materials={Box(): czm.Elastic(E="E", nu=0.2)},
        interfaces={Box(x=200, y=(0, 50)): czm.Precrack(), Box(x=200, y=(50, 100)): law},
        supports={Box(x=0, y=0): "xyz", Box(x=400, y=0): "y"},
    )
    punch = czm.Displacement(Box(x=180, y=100), y=-0.3)
    return czm.Pushover(structure, punch, 30, solver=solver), BEAM


BOTH = ("condensed", "sparse")
FAMILIES = {
    "cantilever": (cantilever, (100, 320, 1000, 3200), BOTH),
    "grains": (grains, (5, 9, 16, 24, 29), BOTH),
    "solid": (solid, (6, 16, 40), BOTH[:1]),
}


def measure(family, size, solver):
    notched_beam(20, 4, follow_path=True).run(**BEAM)  # Loads the kernels.
    start = time.process_time()
    model, means = FAMILIES[family][0](int(size), solver)
    result = model.run(**means)
    first = time.process_time()
    if solver == "condensed":  # The sparse path keeps nothing between samples.
        model.run(**{name: 1.01 * value for name, value in means.items()})
    further, bulk = time.process_time() - first, model._analysis.reference.bulk
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"| {family} | {bulk.size:,} | {len(bulk.slots):,} | {solver} | {first - start:.3g} "
        f"| {f'{further:.3g}' if solver == 'condensed' else 'the same'} | {memory:,.0f} "
        f"| {result.peak_force:.6g} |"
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        with threadpool_limits(1):
            measure(*sys.argv[2:])
    else:
        print("| Case | Unknowns | Interface | Path | First (s) | Further (s) | MB | Peak force |")
        print("|---" * 8 + "|", flush=True)
        for family in sys.argv[1:] or FAMILIES:
            _, sizes, solvers = FAMILIES[family]
            for size in sizes:
                for solver in solvers:
                    command = [sys.executable, __file__, "--one", family, str(size), solver]
                    subprocess.run(command, check=True)
