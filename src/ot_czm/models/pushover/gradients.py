"""A pushover's exact derivatives: its outputs as sums of readings, for one sweep back."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ot_czm._arrays import Array
from ot_czm._solver.adjoint import top
from ot_czm._solver.adjoint.partials import Partials
from ot_czm._solver.adjoint.response import DenseResponse, Response, SparseResponse
from ot_czm._solver.adjoint.sweep import Sweep
from ot_czm._solver.adjoint.tape import Reading, Shift, State, Tape, Term
from ot_czm._solver.rows import (
    DISPLACEMENT,
    DISSIPATED_ENERGY,
    FORCE,
    PRELOAD,
    PRELOAD_RESPONSE,
    RELEASED_ENERGY,
    STORED_ENERGY,
    WORK,
)
from ot_czm._solver.static.analysis import Loading, solve
from ot_czm._solver.static.solver import Solver
from ot_czm.errors import SolveError
from ot_czm.laws.base import is_built_in
from ot_czm.models.pushover.analysis import Analysis
from ot_czm.models.pushover.directions import Directions
from ot_czm.models.pushover.problem import ENERGY_ENTRIES
from ot_czm.models.pushover.solution import PEAK_OUTPUTS, Solution
from ot_czm.models.pushover.solvers import least_system

# A snap under the preloads that frees this share of their work has moved with the inputs.
PRELOAD_SNAP = 1e-3
DOUBT = 1e-2  # A derivative that may be wrong by this share of its curve is left to differences.


class Slopes(NamedTuple):
    """Derivatives, inputs by outputs, with NaN where there is none."""

    total: Array
    by_point: Array  # The part that comes through each interface point's law, points first.


class Output(NamedTuple):
    """An output, or a point of a curve."""

    curve: str
    value: float
    terms: list[Term] | None  # At unit thickness. None if there is no derivative.


class Run:
    """One taped solve, along the load history or another."""

    def __init__(self, directions: Directions, loading: Loading | None = None) -> None:
        analysis, sample, problem = directions.analysis, directions.sample, directions.problem
        self.directions, self.analysis, self.sample = directions, analysis, sample
        self.dim, self.dense = problem.bulk.mesh.dim, problem.is_dense(sample, analysis.solver)
        if self.dense:
            system = least_system(problem, sample)
            solver = Solver(problem.workspace(sample), system)
        else:
            sparse = problem.sparse(sample)
            solver = Solver(sparse.w, sparse)
        w, points, preloaded = solver.w, problem.paths.points, bool(analysis.preload)
        self.tape = tape = Tape(w, sample.magnitude, problem.by_force, preloaded)
        solver.observe(tape)
        loading = loading or analysis.loading(directions.inputs, sample)
        try:
            self.states = solve(solver, loading._replace(follow_path=False, find_peak=True))
        except SolveError as error:
            raise SolveError(error.reason, directions.inputs) from None
        kernels = [law.kernel for law in analysis.structure._interfaces.values()]
        self.partials = Partials(w, list(zip(kernels, points, strict=True)), directions.constants)
        tape.close(self.partials.history)
        self.response: Response
        if self.dense:
            if system.dim < self.dim and directions.in_linear_part:  # Which may bring on slips.
                del system, solver
                system = problem.system(sample, problem.condensed_groups(sample))
            self.dim = system.dim
            stiffness = w.stiffness.reshape(-1, 3)[:, : self.dim]
            self.response = DenseResponse(system.matrix.copy(), stiffness, w.weights)
        else:
            self.response = SparseResponse(sparse)
        self.solution = Solution(analysis, directions.inputs, sample, self.states)
        loaded = tape.scalars[tape.origin]
        snapped = abs(loaded[RELEASED_ENERGY]) > PRELOAD_SNAP * abs(loaded[WORK])
        self.is_regular = tape.end > tape.origin and not snapped
        self.is_regular &= not preloaded or tape.loads[tape.origin, PRELOAD] == 1.0

    def slopes(self, outputs: Sequence[Output], level: Array | None = None) -> Slopes:
        """Differentiate outputs. `level` is the change in a probe's level with each input."""
        directions, tape = self.directions, self.tape
        linear = directions.linear_part(tape.w, self.dense, len(outputs))
        sweep = Sweep(tape, self.dim, self.partials, self.response, linear, len(outputs))
        with np.errstate(all="ignore"):  # What has no derivative comes out as NaN.
            sweep.run([output.terms or [] for output in outputs])
            by_point = np.zeros((len(sweep.points), len(directions.names), len(outputs)))
            by_point[:, directions.in_laws] = sweep.by_laws
            total = by_point.sum(0) + np.outer(directions.magnitude, sweep.by_magnitude)
            total += 0.0 if level is None else np.outer(level, sweep.by_level)
            total += linear.total() if linear else 0.0
        values = np.array([output.value for output in outputs])
        thick = np.array([self._is_thick(output.curve) for output in outputs])
        scale = np.where(thick, self.sample.width, 1.0)
        sizes = {
            name: np.abs(self.solution.curve(name)).max() for name in {o.curve for o in outputs}
        }
        doubtful = scale * np.sqrt(sweep.doubt) > DOUBT * np.array(
            [sizes[o.curve] for o in outputs]
        )
        missing = np.array([output.terms is None for output in outputs])
        scale[doubtful | missing | (not self.is_regular)] = np.nan
        total[directions.blocked] = by_point[:, directions.blocked] = np.nan
        by_width = np.outer(directions.width / self.sample.width, thick * values)
        return Slopes(total * scale + by_width, by_point * scale)

    def output(self, name: str) -> Output:
        """Return any output but a probe that is read at a level."""
        probe = self.analysis.probes.get(name)
        if name in ("peak_force", "peak_displacement"):
            curve = name.removeprefix("peak_")
            return Output(curve, self.solution.output(name), self._at_peak(curve))
        if probe is not None and probe._when == "peak":
            terms = self._at_peak(name)
        elif not self.states.collapsed:
            terms = self.read(name, self.tape.end)
        else:  # The last row is then the limit load's state, as a rule.
            terms = (
                self._at_peak(name) if (self.states.rows[-1] == self.states.peak).all() else None
            )
        return Output(name, self.solution.output(name), terms)

    def curves(self, names: Sequence[str], rows: Sequence[int]) -> list[Slopes]:
        """Differentiate each of some curves, at some of its rows."""
        steps, outputs = self.tape.row_steps(len(self.analysis.factors)), []
        for name in names:
            curve = self.solution.curve(name)
            for row in rows:
                terms = None if self.states.collapsed else self.read(name, steps[row])
                outputs.append(Output(name, curve[row], terms))
        parts = (np.split(part, len(names), -1) for part in self.slopes(outputs))
        return [Slopes(*each) for each in zip(*parts, strict=True)]

    def _is_thick(self, name: str) -> bool:
        """Tell whether a curve is proportional to the thickness."""
        return self.directions.problem.forms[name].per_thickness

    def _entries(self, name: str) -> list[int]:
        """Return the entries of a row that add up to a curve. The work is the energies' sum."""
        forms = self.directions.problem.forms
        if name == "external_work":
            return [forms[other].entries[0] for other in ENERGY_ENTRIES if other != name]
        return forms[name].entries

    def read(self, name: str, step: int, at: State | None = None) -> list[Term]:
        """Return the terms of a curve at a taped step, or at a state that stands for it."""
        tape, terms = self.tape, list[Term]()
        for entry in self._entries(name):
            if entry == tape.layout.energies + RELEASED_ENERGY:
                terms += self._released(step)
            elif entry != FORCE or tape.loads[step, FORCE] or tape.slopes[step]:  # Else, parted.
                terms.append(Reading(step if at is None else at, entry, 1.0))
        if name == "displacement":
            terms.append(Reading(tape.origin, DISPLACEMENT, -1.0))
        return terms

    def _released(self, last: int) -> list[Term]:
        """Return the terms of the potential energy that the snap-backs up to a step have lost."""
        tape, terms = self.tape, list[Term]()
        for before, after in tape.snaps.items():
            if after > last:
                continue
            first, second = tape.loads[before], tape.loads[after]
            terms.append(Shift(before, first[FORCE] - second[FORCE]))
            run = second[DISPLACEMENT] - first[DISPLACEMENT]
            for step, sign in ((before, 1.0), (after, -1.0)):
                # Each side is read at a fixed displacement, clear of the kink that starts it.
                at = tape.beside(step, -sign * np.sign(run) * tape.clear[step], np.sign(run))
                terms += [
                    Reading(at, tape.layout.energies + STORED_ENERGY, sign),
                    Reading(at, tape.layout.energies + DISSIPATED_ENERGY, sign),
                    Reading(at, PRELOAD_RESPONSE, sign * first[PRELOAD]),
                    Reading(at, FORCE, run / 2),
                ]
        return terms

    @functools.cached_property
    def _peak(self) -> list[Term] | None:
        """The terms of the peak force, if the last pass found it."""
        tape, peak = self.tape, self.states.peak[FORCE]
        if not tape.top or not abs(tape.loads[tape.top, FORCE].max() - peak) < 1e-7 * peak:
            return None
        sweep = Sweep(tape, self.dim, self.partials, self.response, None, 0)
        return top.peak_force(tape, sweep.slope)

    @functools.cached_property
    def _centroid(self) -> top.Centroid | None:
        return None if self._peak is None else top.Centroid(self.tape, self._peak)

    def _at_peak(self, name: str) -> list[Term] | None:
        tape, entries = self.tape, self._entries(name)
        if tape.by_force and not self.states.collapsed:
            steps = tape.row_steps(len(self.analysis.factors))
            return self.read(name, steps[self.states.rows[:, FORCE].argmax()])
        if entries == [FORCE]:
            return self._peak
        # A band that the load turns in, at a given force, has an end that moves with the inputs.
        if self._centroid is None or (tape.by_force and self._centroid.turns):
            return None
        terms: list[Term] = []
        for entry in entries:
            if entry == tape.layout.energies + RELEASED_ENERGY:
                if tape.scalars[self._centroid.second[-1], RELEASED_ENERGY]:
                    return None
                continue
            value, own = self._centroid.terms(entry)
            found = self.states.peak[entry]
            if abs(value - found) > 1e-5 * np.abs(tape.values(entry, np.array(tape.top))).max():
                return None  # Two separate tops have thrown the centroid out of the band.
            terms += own
        return terms + [Reading(tape.origin, DISPLACEMENT, -1.0)] * (name == "displacement")


def differentiable(analysis: Analysis, outputs: Sequence[str]) -> set[str]:
    """Return the inputs by which these outputs have exact derivatives."""
    structure = analysis.structure
    if not all(is_built_in(law.kernel) for law in structure._interfaces.values()):
        return set()
    at_peak = {name for name, probe in analysis.probes.items() if probe._when == "peak"}
    if analysis.follow_path and not set(outputs) <= {*PEAK_OUTPUTS, *at_peak}:
        return set()
    shapes = structure._geometry._names() if structure._geometry else ()
    return set(analysis.inputs) - {*shapes, analysis.limit}


def chained(
    analysis: Analysis,
    inputs: Mapping[str, float],
    names: Sequence[str],
    slopes: Callable[[Sequence[str]], Slopes],
) -> Array:
    """Return the derivatives by these names, given a way to those by the laws' own inputs."""
    fields = analysis.law_fields
    return fields.chained(inputs, names, slopes) if fields else slopes(names).total


def taped(analysis: Analysis, inputs: Mapping[str, float], names: Sequence[str]) -> Run:
    """Solve along the load history, ready to differentiate by these inputs."""
    return Run(Directions(analysis, inputs, analysis.sample(inputs), names))


def slopes(
    analysis: Analysis, inputs: Mapping[str, float], names: Sequence[str], outputs: Sequence[str]
) -> Slopes:
    """Return the derivatives of a pushover's outputs."""
    run = taped(analysis, inputs, names)
    levelled = [name for name, probe in analysis.probes.items() if probe.level is not None]
    found = run.slopes([Output(n, 0.0, None) if n in levelled else run.output(n) for n in outputs])
    for column, name in enumerate(outputs):
        if name in levelled:
            total, by_point = _at_level(run, name)
            found.total[:, column], found.by_point[..., column] = total[:, 0], by_point[..., 0]
    return found


def _at_level(whole: Run, name: str) -> Slopes:
    """Differentiate a probe along the load history of its own that ends at its level."""
    probe, directions = whole.analysis.probes[name], whole.directions
    loading = whole.solution.loading_to_level(name)
    if not len(loading.targets):
        return whole.slopes([Output(name, 0.0, None)])
    run = Run(directions, loading)
    tape, level = run.tape, np.array([given == probe.level for given in directions.names], float)
    if loading.by_force:  # The solver's forces are at unit thickness.
        level = (level - loading.targets[-1] * directions.width) / run.sample.width
    at = tape.state(tape.end)._replace(holds_force=loading.by_force, share=0.0, level=1.0)
    terms = None if run.states.collapsed else run.read(name, tape.end, at)
    value = float(run.solution.measure(name, run.states.rows[-1]))
    return run.slopes([Output(name, value, terms)], level)
