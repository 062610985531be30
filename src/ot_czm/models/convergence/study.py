"""Choosing the meshes: a sequence that shows a mesh's error, and the cheapest that is accurate."""

import contextlib
import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ot_czm.errors import InputError, SolveError
from ot_czm.models.convergence.extrapolation import Limit, drifts, extrapolated, is_settled
from ot_czm.models.convergence.trials import Trial, Trials

MAX_REFINEMENTS = 5  # In one sequence.
SMALL = 0.25  # The fraction of the limits up to which more than two halvings are worth their time.
NEGLIGIBLE = 2e-4  # The relative uncertainty at which a sequence ends, however small the error.
MAX_CANDIDATES = 24


class Series(NamedTuple):
    """Ever finer meshes, the limit of each output that shows one, and why there are no more."""

    meshes: list[Trial]
    limits: dict[str, Limit]
    uniform: bool
    obstacle: str = ""

    def bound(self, name: str) -> float:
        """Return the most that an output may be off on the first mesh, relative to its limit."""
        if name not in self.limits or len(self.meshes) < 2:
            return math.inf
        value, uncertainty, _ = self.limits[name]
        # A finer mesh that is further off shows that errors cancel on the first, at these inputs.
        off = max(abs((mesh.values or {})[name] - value) for mesh in self.meshes) + uncertainty
        return off and (off / abs(value) if value else math.inf)


class Study:
    """The convergence of some outputs of a model, at one value of its inputs."""

    def __init__(self, trials: Trials, outputs: Sequence[str]) -> None:
        self.trials = trials
        self.outputs = [name for name in outputs if name not in self.singular]

    @functools.cached_property
    def singular(self) -> set[str]:
        """The outputs that have no limit, because of concentrated loads or supports.

        Their change can hide behind other errors in a sequence, so it is measured by itself.
        """
        trials, meshes = self.trials, [self.trials.given]
        if not trials.concentrated(trials.given.mesh):
            return set()
        found = []
        with contextlib.suppress(InputError, SolveError):
            for _ in range(5):
                meshes.append(trials.at_concentrated(meshes[-1]))
            found = [trials.values(mesh) for mesh in meshes[-3:]]
        return {
            name
            for name in (found[0] if found else ())
            if all(name in values for values in found)
            and drifts([values[name] for values in found], trials.scales[name])
        }

    def _series(self, meshes: list[Trial], uniform: bool, obstacle: str = "") -> Series:
        found, limits = [self.trials.values(mesh) for mesh in meshes], {}
        for name in found[0]:
            if name not in self.singular and all(name in values for values in found):
                limit = extrapolated([values[name] for values in found], self.trials.scales[name])
                if limit is not None:
                    alike = meshes[-3:][0].order == meshes[-1].order
                    limits[name] = limit if alike else limit._replace(order=None)
        return Series(meshes, limits, uniform, obstacle)

    def unsettled(self, series: Series, negligible: float) -> list[str]:
        """Return the outputs whose error a series leaves in doubt."""
        given = self.trials.values(series.meshes[0])
        return [
            name
            for name in self.outputs
            if name not in series.limits
            or not is_settled(given[name], series.limits[name], negligible)
        ]

    def _sequence(self, start: Trial, uniform: bool, enough: Callable[[Series], bool]) -> Series:
        trials, meshes = self.trials, [start]
        while len(meshes) <= MAX_REFINEMENTS:
            last = meshes[-1]
            if len(meshes) >= 3 and (
                enough(self._series(meshes, uniform)) or trials.fullness(last, int(uniform)) > SMALL
            ):
                break
            try:
                if uniform:
                    finer = trials.halved(last)
                elif last.order == 1 and trials.fullness(last, 1) <= 1.0:
                    finer = trials.of_second_order(last)
                else:
                    finer = trials.adapted(last)
                trials.values(finer)
            except (InputError, SolveError) as error:
                return self._series(meshes, uniform, str(error))
            meshes.append(finer)
        return self._series(meshes, uniform)

    def measured(self, start: Trial, tolerance: float = 0.0) -> Series:
        """Refine until a mesh's error is known, or known to be within a tolerance.

        Halving every element needs no estimate of where the error is, so it comes first.
        """

        def enough(series: Series) -> bool:
            doubtful = self.unsettled(series, NEGLIGIBLE)
            return all(series.bound(name) <= tolerance for name in doubtful)

        def doubt(series: Series) -> tuple[int, float]:
            limits = [series.limits[name] for name in self.outputs if name in series.limits]
            worst = max((u / abs(value) for value, u, _ in limits if value), default=0.0)
            return -len(limits), worst

        found = []
        if self.trials.fullness(start, 2) <= 1.0:
            found.append(self._sequence(start, True, enough))
            if len(found[0].meshes) >= 3 and enough(found[0]):
                return found[0]
        found.append(self._sequence(start, False, enough))
        return min(found, key=lambda series: (len(series.meshes) < 3, doubt(series)))

    def _cost(self, trial: Trial) -> float:
        """Return about how many matrix entries a sample works on."""
        dofs, dense = self.trials.dofs(trial)
        return dense**2 + 30 * dofs

    def exceeding(self, series: Series, tolerance: float) -> list[str]:
        """Return the outputs that the first mesh of a series may not give within a tolerance."""
        return [name for name in self.outputs if series.bound(name) > tolerance]

    def cheapest(self, tolerance: float) -> tuple[Trial, Series]:
        """Return the cheapest mesh found within a tolerance, or else the finest, and the evidence.

        Meshes of both orders are refined locally, always the cheaper first.
        """
        trials = self.trials
        best, series = trials.given, self.measured(trials.given, tolerance)
        waiting, obstacle = [best], ""
        if best.order == 1 and trials.fullness(best, 1) <= 1.0:
            waiting.append(trials.of_second_order(best))
        for _ in range(MAX_CANDIDATES):
            waiting.remove(trial := min(waiting, key=self._cost))
            try:
                values = trials.values(trial)
                best = trial if trial.order >= best.order else best
                if trial is not trials.given and self._may_pass(values, series, tolerance):
                    series = self.measured(trial, tolerance)
                if series.meshes[0] is trial and not self.exceeding(series, tolerance):
                    return trial, series
                waiting.append(trials.adapted(trial))
            except (InputError, SolveError) as error:
                obstacle = str(error)
            if not waiting:
                break
        return best, series._replace(obstacle=obstacle)

    def _may_pass(self, values: dict[str, float], series: Series, tolerance: float) -> bool:
        limits = {name: series.limits[name] for name in self.outputs if name in series.limits}
        return all(
            abs(values.get(name, math.inf) - value) <= tolerance * abs(value) + uncertainty
            for name, (value, uncertainty, _) in limits.items()
        )
