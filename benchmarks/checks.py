"""Set the warnings about the mesh beside the true error of the peak force, and time the checks.

    python benchmarks/checks.py [--each]

Each structure is solved on coarse to fine meshes, with its usual material and a more brittle one.
The true peak is that of a far finer mesh of second-order elements.
"""

import sys
import time
import warnings

import numpy as np
from specimens import grid
from structures import JOBS, Meshing, quadratic, triangles

import ot_czm as czm
from ot_czm.models.pushover import checks

MESH_CAUSES = {"coarse mesh", "stiff elements"}
BEAMS = [Meshing(fineness) for fineness in (0.12, 0.2, 0.3, 0.45, 0.7, 1, 1.5)]
ARMS = [Meshing(fineness) for fineness in (0.1, 0.15, 0.25, 0.35, 0.5, 0.7, 1, 1.5)]
ARMS += [Meshing(fineness, grid) for fineness in (0.5, 1, 2, 3, 5)]
OTHER_BEAMS = [each._replace(grid=kind) for each in BEAMS for kind in (triangles, quadratic)]
OTHER_ARMS = [Meshing(fineness, triangles) for fineness in (0.5, 1, 2, 3, 5)]
# Each job's meshes, its finest one, and what makes it more brittle.
STUDIES = {
    "notched_beam": (BEAMS + OTHER_BEAMS, Meshing(2.5, quadratic), {"Gf": 0.02}),
    "off_centre": (BEAMS, Meshing(2.5, quadratic), {"Gf": 0.02}),
    "dissipation": (BEAMS, Meshing(2.5, quadratic), {"Gf": 0.02}),
    "joint": (BEAMS, Meshing(2.5, quadratic), {"Gf": 0.02}),
    "limit_load": (BEAMS, Meshing(5.0), {"Gf": 0.02}),
    "solid": (BEAMS[:-1], Meshing(2.2), {"Gf": 0.05}),
    "cantilever": (ARMS + OTHER_ARMS, Meshing(4.0), {"ft": 45.0}),
    "unequal_arms": (ARMS, Meshing(4.0), {"ft": 45.0}),
    "rough_flexure": (ARMS, Meshing(4.0), {"ft": 110.0}),
    "lever": (ARMS, Meshing(4.0), {"ft": 45.0}),
}


def peak(name, meshing, change):
    """Return the first peak of a job, and the causes of the warnings about its mesh."""
    job = JOBS[name](meshing)
    output = "first" if name == "rough_flexure" else "peak_force"
    function = job._replace(output=output).function()
    value = function(list((job.means | change).values()))[0]
    return value, MESH_CAUSES & {warning.cause for warning in function.getAccuracyWarnings()}


def separation(each):
    errors, warned = [], []
    for name, (meshings, finest, brittle) in STUDIES.items():
        for change in ({}, brittle):
            true = peak(name, finest, change)[0]
            for meshing in meshings:
                value, causes = peak(name, meshing, change)
                errors.append(abs(value / true - 1))
                warned.append(bool(causes))
                if each:
                    kind = meshing.grid.__name__ if meshing.grid else ""
                    print(name, change, meshing.fineness, kind, f"{value / true - 1:.1%}", *causes)
    errors, warned = np.array(errors), np.array(warned)
    print("| Error of the peak | Meshes | Warn |\n|---|---|---|")
    for label, low, high in (
        ("over 3%", 0.03, np.inf),
        ("1 to 3%", 0.01, 0.03),
        ("less", -1, 0.01),
    ):
        own = (errors > low) & (errors <= high)
        print(f"| {label} | {own.sum()} | {warned[own].sum()} |")


def seconds(job):
    """Return the times of a sample's solve and of its checks."""
    job.model._evaluate(job.means, [job.output])
    times = []
    for _ in range(20):
        start = time.process_time()
        (solution := job.model._solved(job.means)).output(job.output)
        solved = time.process_time()
        checks.check_outputs(solution, [job.output])
        times.append((solved - start, time.process_time() - solved))
    return np.median(times, axis=0)


def overhead():
    print(
        "\n| Job | A sample (ms) | Its checks | Times that with smooth=False |\n|---|---|---|---|"
    )
    for name, make in JOBS.items():
        (solve, check), (as_solved, _) = seconds(make()), seconds(make(smooth=False))
        print(f"| {name} | {1e3 * solve:.1f} | {check / solve:.1%} | {solve / as_solved:.1f} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore", czm.AccuracyWarning)
    separation("--each" in sys.argv)
    overhead()
