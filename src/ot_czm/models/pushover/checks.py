"""The checks on every run, which warn where an output may lie outside the model's validity.

The limits come from benchmarks/checks.py, which sets the warnings beside the true errors.
"""

import contextlib
from collections.abc import Sequence

import numpy as np

from ot_czm._accuracy import doubt
from ot_czm._arrays import Array
from ot_czm._solver.readings.window import CENTRE, WIDTH
from ot_czm._solver.rows import DISPLACEMENT, FORCE, STORED_ENERGY
from ot_czm.errors import SolveError
from ot_czm.models.pushover.field_checks import Estimates
from ot_czm.models.pushover.solution import PEAK_OUTPUTS, Reading, Solution

# The sum of d (1 - d) over the damage d of a process zone's elements. It is about a sixth of their
# number. It must also exceed the displacement that three elements of growth take, over the whole.
LEAST_ZONE, ZONE_PER_WIDTH, USUAL_WIDTH = 0.12, 0.95, 0.25
TOO_STIFF, TOO_STIFF_AT_CRACK = 0.07, 0.055
LARGE_DISPLACEMENTS = 0.03  # The change in stiffness that they may cause.
OVERLAP = 1e-3
END_DAMAGE = 1e-6
STEEP = 0.8  # At the onset, a neighbour's traction under this fraction shows a concentration.


def check_outputs(solution: Solution, outputs: Sequence[str], peak: bool = True) -> None:
    """Check the states at which some outputs are read. Without `peak`, allow that there is none."""
    readings, forces_only = dict[int, Reading](), True
    for name in outputs:
        reading, probe = solution.reading(name), solution.probe(name)
        readings[id(reading)] = reading
        is_force = solution.analysis.reference.forms[PEAK_OUTPUTS.get(name, name)].entries == [
            FORCE
        ]
        forces_only &= is_force and probe._when in ("peak", "first_peak", "crack_size")
        if peak and solution.lacks_peak(name):
            warn_of_no_peak()
        if reading.when == "onset" and reading.crossing:
            _check_onset(solution, reading.crossing.after)
    for reading in readings.values():
        _check_crack(solution, reading)
    _check_fields(solution, max(abs(r.row[DISPLACEMENT]) for r in readings.values()), forces_only)


def check_curve(solution: Solution) -> None:
    """Check a whole curve, at its highest point and its end."""
    rows = solution.history.increments
    for row in (rows[rows[:, FORCE].argmax()], rows[-1]):
        _check_crack(solution, Reading(row, "end"))
    _check_fields(solution, abs(rows[-1, DISPLACEMENT]), False)


def warn_of_no_peak() -> None:
    doubt(
        "no peak",
        "A run ended with the force still rising, so its peak is only its last point. Load "
        "further, and check the units of the load and the materials. If the part fails with no "
        "last peak, read a probe at_first_peak(), at_onset() or at_crack_size().",
    )


def _check_crack(solution: Solution, reading: Reading) -> None:
    history, row = solution.history, reading.row
    layout = history.layout
    if row[layout.end_damage] > END_DAMAGE:
        doubt(
            "end of path",
            "The crack has reached the end of its path inside the material, where it can grow no "
            "further, so the structure is too strong from then on. Draw the path on to a boundary, "
            "or read the output earlier, such as at_first_peak().",
        )
    if reading.smoothed is not None:
        zone, front, window = row[layout.zone], row[layout.front], reading.smoothed.window
        least = max(LEAST_ZONE, ZONE_PER_WIDTH * window[WIDTH] / abs(window[CENTRE]))
    elif reading.when in ("start", "onset"):
        return
    else:  # A peak as solved may lie just where a point starts to crack or breaks.
        rows = history.increments
        near = int(rows[:, FORCE].argmax()) if reading.when == "peak" else len(rows)
        zone, front = (row[k] + rows[near : near + 3, k].sum() for k in (layout.zone, layout.front))
        least = USUAL_WIDTH if reading.when == "peak" else LEAST_ZONE
    if zone < least * front and front > 1e-3 * solution.analysis.reference.least_weight:
        doubt(
            "coarse mesh",
            "The process zone spans too few elements, so the results may be wrong by over 3%. "
            "Refine the mesh along the crack path, or let model.refined() do it. "
            "model.convergence() measures the error.",
        )


def _check_fields(solution: Solution, furthest: float, forces_only: bool) -> None:
    """Check the most strained state up to a displacement."""
    analysis, rows = solution.analysis, solution.history.increments
    moved, stored = np.abs(rows[:, DISPLACEMENT]), rows[:, solution.history.layout.energies :]
    index = int((moved * stored[:, STORED_ENERGY] * (moved <= furthest)).argmax())
    # The next increment may pass the reading by far, and the structure then be as strained there.
    size, energy = float(moved[index]), float(stored[index, STORED_ENERGY])
    if index + 1 < len(rows) and size < furthest < moved[index + 1]:
        size, energy, index = furthest, float(stored[index + 1, STORED_ENERGY]), index + 1
    checks = analysis.field_checks
    if not size or not checks.are_needed(size, energy / solution.sample.softest):
        return
    if (found := checks.kept(size)) is None:
        with contextlib.suppress(SolveError):
            states = solution.with_fields(index, 0.99 * size / moved[index])
            found = checks.estimate(
                size, analysis.problem(solution.inputs), solution.sample, states
            )
    if found is not None:
        _report(found, size / found.displacement, forces_only)


def _report(found: Estimates, scale: float, forces_only: bool) -> None:
    if (effect := found.first_order * scale + found.second_order * scale**2) > LARGE_DISPLACEMENTS:
        doubt(
            "large displacements",
            "Geometric nonlinearity, which this analysis leaves out, would change the stiffness by "
            f"{f'about {effect:.0%}' if effect < 0.5 else 'over 50%'}, and the results with it. "
            "Read the outputs at smaller displacements, or use a program that includes it.",
        )
    at_crack = found.too_stiff_at_crack > TOO_STIFF_AT_CRACK
    if found.too_stiff > TOO_STIFF and (at_crack or not forces_only):
        doubt(
            "stiff elements",
            f"The first-order elements are too stiff, by an estimated {found.too_stiff:.0%} of the "
            "strain energy, as they are when they lock in bending. Use second-order elements or "
            "shorter ones, or let model.refined() choose.",
        )
    if found.overlap > OVERLAP:
        doubt(
            "overlapping faces",
            "The faces of a slit in the mesh pass through each other. Merge its nodes, and name it "
            "in interfaces with the law Precrack(), which gives it contact.",
        )


def _check_onset(solution: Solution, after: Array) -> None:
    """Warn if damage starts at a stress concentration that the mesh does not resolve."""
    checks, reading = solution.analysis.field_checks, solution.history.increments
    if checks.is_onset_steep is None:
        index = int((np.abs(reading[:, DISPLACEMENT]) >= abs(after[DISPLACEMENT])).argmax())
        row = solution.with_fields(
            index, 1.001 * after[DISPLACEMENT] / reading[index, DISPLACEMENT]
        )
        view, neighbours = solution.history.layout.view(row[-1]), checks.problem.neighbours
        point = int((view.damage * (view.damage < 1.0)).argmax())
        around = neighbours.points[neighbours.starts[point] : neighbours.starts[point + 1]]
        sizes = np.linalg.norm(view.traction, axis=1)
        checks.is_onset_steep = bool((sizes[around] < STEEP * sizes[point]).any())
    if checks.is_onset_steep:
        doubt(
            "onset at a concentration",
            "Damage starts at a stress concentration, such as a crack tip, so the load at its "
            "onset depends on the mesh and the penalty stiffness. Refine the mesh there if the "
            "stress is finite. At a crack tip, read the probe at_crack_size() instead.",
        )
