"""Choosing the meshes: a sequence that shows a mesh's error, and the cheapest that is accurate."""

import contextlib
import math
from collections.abc import Sequence
from typing import NamedTuple

from ot_czm._accuracy import doubt
from ot_czm.errors import InputError, SolveError
from ot_czm.models.convergence.extrapolation import Limit, drifts, extrapolated, is_settled
from ot_czm.models.convergence.trials import Trial, Trials

MAX_REFINEMENTS = 5  # In one sequence.
SMALL = 0.5  # The fraction of the limits up to which more than two refinements are tried.
AIM = 2e-4  # The relative uncertainty at which a sequence ends, however small the error.
SLIGHT = 0.02  # A change at concentrated loads under this fraction of a halving's is no divergence.
MAX_CANDIDATES = 24
DENSE_PER_SPARSE = 30  # Roughly, the entries of a sparse factor for each degree of freedom.


class Series(NamedTuple):
    """Ever finer meshes, the limit of each output that shows one, and why there are no more."""

    meshes: list[Trial]
    values: dict[str, list[float]]
    limits: dict[str, Limit]
    uniform: bool
    obstacle: str = ""

    @property
    def is_complete(self) -> bool:
        """Whether it shows a rate, and ends on a mesh that passes the checks of a run."""
        return len(self.meshes) >= 3 and not self.meshes[-1].is_coarse

    def settles(self, name: str, negligible: float) -> bool:
        """Tell whether it leaves no doubt of an output's error on the first mesh."""
        limit = self.limits.get(name) if self.is_complete else None
        return limit is not None and is_settled(self.values[name][0], limit, negligible)

    def bound(self, name: str) -> float:
        """Return the most that an output may be off on the first mesh, relative to its limit."""
        if name not in self.limits:
            return math.inf
        value, uncertainty, _ = self.limits[name]
        # A finer mesh that is further off shows that errors cancel on the first, at these inputs.
        off = max(abs(each - value) for each in self.values[name]) + uncertainty
        return off and (off / abs(value) if value else math.inf)

    def proves(self, name: str, tolerance: float) -> bool:
        """Tell whether an output is surely within a tolerance. Two meshes need twice the margin."""
        last = self.meshes[-1]
        if self.is_complete:
            return self.bound(name) <= tolerance
        return last.order == 2 and not last.is_coarse and 2 * self.bound(name) <= tolerance


def _drifting(trials: Trials, start: Trial) -> dict[str, float]:
    """Return the change of each output that never settles as concentrated loads are refined."""
    meshes = [start]
    while len(meshes) <= MAX_REFINEMENTS:
        finer = trials.at_concentrated(meshes[-1])
        if len(meshes) >= 3 and trials.fullness(finer) > 1.0:
            break
        meshes.append(finer)
    found = _values(trials, meshes[-3:])
    return {name: abs(v[2] - v[1]) for name, v in found.items() if drifts(v, trials.scales[name])}


def _singular(trials: Trials, outputs: Sequence[str]) -> set[str]:
    """Return the outputs that have no limit, because of concentrated loads or supports.

    Their change can hide behind other errors in a sequence, so it is measured by itself.
    """
    mesh, found = trials.given, None
    if not trials.concentrated(mesh.mesh):
        return set()
    with contextlib.suppress(InputError, SolveError):
        for _ in range(2):
            found = _drifting(trials, mesh)
            if found.keys().isdisjoint(outputs) and not mesh.is_coarse:
                break
            # On far too coarse a mesh, a part of the error itself depends on the compliance.
            values = _values(trials, [mesh, mesh := trials.halved(mesh)])
            for name in found.keys() & values.keys() & set(outputs):
                if found[name] < SLIGHT * abs(values[name][1] - values[name][0]):
                    del found[name]
    if found is None:
        doubt(
            "concentrated load",
            "The mesh could not be refined at its concentrated loads and supports, where "
            "displacements have no limit. Do not rely on the errors of displacements or energies.",
        )
    return set(found or ())


def _values(trials: Trials, meshes: Sequence[Trial]) -> dict[str, list[float]]:
    """Return the outputs that can be read on all of some meshes."""
    found = [trials.values(mesh) for mesh in meshes]
    names = [name for name in found[0] if all(name in values for values in found)]
    return {name: [values[name] for values in found] for name in names}


class Study:
    """The convergence of some outputs of a model, at one value of its inputs."""

    def __init__(self, trials: Trials, outputs: Sequence[str]) -> None:
        self.trials, self.singular = trials, _singular(trials, outputs)
        self.outputs = [name for name in outputs if name not in self.singular]

    def _series(self, meshes: list[Trial], uniform: bool, obstacle: str = "") -> Series:
        values, limits = _values(self.trials, meshes), {}
        alike = meshes[-3:][0].order == meshes[-1].order
        for name in values:
            limit = extrapolated(values[name], self.trials.scales[name])
            if limit is not None and name not in self.singular:
                limits[name] = limit if alike else limit._replace(order=None)
        return Series(meshes, values, limits, uniform, obstacle)

    def _suffices(self, series: Series, tolerance: float) -> bool:
        return series.is_complete and all(
            series.settles(name, AIM) or series.bound(name) <= tolerance for name in self.outputs
        )

    def _sequence(self, start: Trial, uniform: bool, tolerance: float) -> Series:
        trials, series = self.trials, self._series([start], uniform)
        while len(series.meshes) <= MAX_REFINEMENTS and not self._suffices(series, tolerance):
            last = series.meshes[-1]
            try:
                if uniform and len(series.meshes) >= 3 and trials.fullness(last, 1) > SMALL:
                    break
                if uniform:
                    finer = trials.halved(last)
                else:
                    finer = trials.of_second_order(last) or trials.adapted(last)
                series = self._series([*series.meshes, finer], uniform)
            except (InputError, SolveError) as error:
                return series._replace(obstacle=str(error))
        return series

    def measured(self, start: Trial, tolerance: float = 0.0) -> Series:
        """Refine until a mesh's error is known, or known to be within a tolerance.

        Halving every element needs no estimate of where the error is, so it comes first.
        """

        def uncertainty(series: Series) -> tuple[bool, int, float]:
            limits = [series.limits[name] for name in self.outputs if name in series.limits]
            worst = max((spread / abs(value) for value, spread, _ in limits if value), default=0.0)
            return not series.is_complete, -len(limits), worst

        found = []
        if self.trials.fullness(start, 2) <= 1.0:
            found.append(self._sequence(start, True, tolerance))
            if self._suffices(found[0], tolerance):
                return found[0]
        return min([*found, self._sequence(start, False, tolerance)], key=uncertainty)

    def cheapest(self, tolerance: float) -> tuple[Trial, Series | None, str]:
        """Return the cheapest mesh found within a tolerance, and the series that shows it.

        Meshes of both orders are refined locally, always the cheaper first. If none passes, return
        the finest, no series, and what stopped the search.
        """

        def cost(trial: Trial) -> int:
            return DENSE_PER_SPARSE * trial.dofs[0] + trial.dofs[1] ** 2

        trials, obstacle = self.trials, ""
        finest, series = trials.given, self.measured(trials.given, tolerance)
        # Each mesh that waits, with the one that it was refined from.
        waiting = dict.fromkeys(filter(None, [finest, trials.of_second_order(finest)]), finest)
        for _ in range(MAX_CANDIDATES if self.outputs else 0):
            coarser = waiting.pop(trial := min(waiting, key=cost))
            try:
                trials.values(trial)
                finest = trial if trial.order >= finest.order else finest
                if not trial.is_coarse and self._may_pass(trial, coarser, series, tolerance):
                    series = self.measured(trial, tolerance)
                    if all(series.bound(name) <= tolerance for name in self.outputs):
                        return trial, series, ""
                waiting[trials.adapted(trial)] = trial
            except (InputError, SolveError) as error:
                obstacle = str(error)
            if not waiting:
                break
        return finest, None, obstacle

    def _may_pass(self, trial: Trial, coarser: Trial, series: Series, tolerance: float) -> bool:
        """Tell whether a mesh is worth measuring: it is near the limits, or has stopped moving."""
        now, before = self.trials.values(trial), self.trials.values(coarser)

        def is_near(name: str) -> bool:
            value, uncertainty, _ = series.limits.get(name, Limit(math.inf, 0.0))
            off = min(abs(now[name] - value) - uncertainty, 4 * abs(now[name] - before[name]))
            return off <= tolerance * abs(now[name])

        return all(name in now and name in before and is_near(name) for name in self.outputs)
