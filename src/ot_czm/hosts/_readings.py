"""A pushover's force at the abscissae of a test: as a model, and one reading at a time."""

import functools
import hashlib
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, cast

import numpy as np
import openturns as ot

from ot_czm._arrays import Array
from ot_czm._memo import remembered
from ot_czm._parameters import Number
from ot_czm._saved import Saved
from ot_czm.errors import InputError, SolveError
from ot_czm.hosts._bridge import Bridge
from ot_czm.hosts.function import ModelFunction
from ot_czm.models.base import Model
from ot_czm.models.pushover import Pushover, gradients
from ot_czm.models.pushover.solution import Solution

# A jump that frees more than this fraction of the work so far leaves a real gap in the curve.
GAP = 0.02
# OpenTURNS adds this fraction of the largest variance to every other, whatever their units.
REGULARISATION = "LinearLeastSquaresCalibration-Regularization"
UNEVEN = 1e5  # The ratio of two parameters from which that starts to show.


def _between(values: Array, after: Array, fraction: Array) -> Array:
    """Interpolate along the last axis, at a fraction of the way to each entry `after`."""
    before = values[..., after - 1]
    return before + fraction * (values[..., after] - before)


def travel(gauge: Array) -> Array:
    """Return a gauge's readings from the preloaded state, positive along the load."""
    gauge = gauge - gauge[0]
    return -gauge if -gauge.min() > gauge.max() else gauge


class Sampled(Protocol):
    """A model whose outputs are forces at some sites, each a row with a column for each label."""

    @property
    def labels(self) -> list[str]: ...

    @property
    def sites(self) -> Array: ...

    def elsewhere(self, sites: Array) -> Model: ...


class ForcesAt(Saved, Model):
    """A pushover whose outputs are its force where a gauge first reaches each of some values."""

    def __init__(self, model: Pushover, along: str, offset: Number, at: Array) -> None:
        self.model, self.along, self.offset, self.at = model, along, offset, at
        self._outputs = [f"force_{row:0{len(str(len(at) - 1))}}" for row in range(len(at))]

    @property
    def inputs(self) -> list[str]:
        return self.model.inputs + ([self.offset] if isinstance(self.offset, str) else [])

    @property
    def outputs(self) -> list[str]:
        return list(self._outputs)

    @property
    def labels(self) -> list[str]:
        return [self.along]

    @property
    def sites(self) -> Array:
        return self.at[:, None]

    def elsewhere(self, sites: Array) -> "ForcesAt":
        return ForcesAt(self.model, self.along, self.offset, sites[:, 0])

    def start(self, inputs: Mapping[str, float]) -> float:
        """Return the abscissa at which the loading starts."""
        return inputs[self.offset] if isinstance(self.offset, str) else self.offset

    def run(self, /, **inputs: float) -> dict[str, float]:
        return dict(zip(self._outputs, self._evaluate(self._checked(inputs), ()), strict=True))

    def _evaluate(self, inputs: Mapping[str, float], outputs: Sequence[str]) -> list[float]:
        result = self.model._curves(self._own(inputs))
        after, fraction, _ = self._located(result, inputs)
        return _between(result.curve("force"), after, fraction).tolist()

    def _own(self, inputs: Mapping[str, float]) -> dict[str, float]:
        return {name: value for name, value in inputs.items() if name != self.offset}

    def _located(self, result: Solution, inputs: Mapping[str, float]) -> tuple[Array, Array, Array]:
        """Return the step that passes each abscissa, its fraction of that step, and the slope.

        The slope is zero for an abscissa before the loading starts, or past its end.
        """
        gauge, force = travel(result.curve(self.along)), result.curve("force")
        at = np.maximum(self.at - self.start(inputs), 0.0)
        furthest = np.maximum.accumulate(gauge)
        broken = force[-1] == 0.0 and furthest[-1] > 0.0
        if at.max() > furthest[-1] * (1 + 1e-9) and not broken:
            raise SolveError(
                f"The measured curve goes to {at.max():g}, but the model's {self.along!r} only to "
                f"{furthest[-1]:g}. Load the model further, and check the curve's units.",
                inputs,
            )
        within = (at > 0.0) & (at <= furthest[-1] * (1 + 1e-9))
        at = np.minimum(at, furthest[-1])
        after = np.maximum(np.searchsorted(furthest, at), 1)
        if self.along != "displacement" or self.model._analysis.reference.by_force:
            freed = np.diff(result.curve("released_energy"))[after - 1]
            if (skipped := freed > GAP * np.abs(result.curve("external_work")[after])).any():
                raise SolveError(
                    f"The model snaps past {self.along} = {at[skipped].min():g}, so it has no "
                    "force there. Give the Pushover follow_path=True, or refine its mesh.",
                    inputs,
                )
        span = gauge[after] - gauge[after - 1]
        fraction = np.divide(at - gauge[after - 1], span, out=np.zeros(len(at)), where=span > 0.0)
        rise = force[after] - force[after - 1]
        return after, fraction, np.divide(rise, span, out=0 * at, where=within & (span > 0.0))

    def _differentiable(self, outputs: Sequence[str]) -> set[str]:
        own = self.model._differentiable(["force"])
        return own | {self.offset} if own and isinstance(self.offset, str) else own

    def _derivatives(
        self, inputs: Mapping[str, float], names: Sequence[str], outputs: Sequence[str]
    ) -> Array:
        own, rows = self._own(inputs), {}

        def slopes(scalars: Sequence[str]) -> gradients.Slopes:
            run = gradients.taped(self.model._analysis, own, scalars)
            after, fraction, slope = self._located(run.solution, inputs)
            rows[self.offset] = -slope
            gauge = run.solution.curve(self.along)
            sign = -1.0 if gauge[0] - gauge.min() > gauge.max() - gauge[0] else 1.0
            # The force between two steps, less the slope times the gauge's change there.
            steps = np.unique([after - 1, after, 0 * after])
            after = steps.searchsorted(after)
            forces, gauges = run.curves(("force", self.along), steps.tolist())
            parts = []
            for force, moved in zip(forces, gauges, strict=True):
                moved = sign * slope * (_between(moved, after, fraction) - moved[..., :1])
                parts.append(_between(force, after, fraction) - moved)
            return gradients.Slopes(*parts)

        asked = [name for name in names if name != self.offset]
        found = gradients.chained(self.model._analysis, own, asked, slopes)
        rows.update(zip(asked, found, strict=True))
        return np.array([rows[name] for name in names])

    def _sizes(self) -> dict[str, float]:
        return self.model._sizes()

    def _fingerprint(self) -> str:
        text = repr((self.model._key(), self.along, self.offset))
        return hashlib.sha256(text.encode() + self.at.tobytes()).hexdigest()

    def _prepare(self, inputs: Mapping[str, float]) -> None:
        self.model._prepare(inputs)


class Readings(Bridge, ot.OpenTURNSPythonFunction):
    """From a site and the parameters to the force, times its reading's weight if there are any.

    OpenTURNS asks for one reading at a time, so the last few curves and gradients are kept.
    """

    weights: Array | float = 1.0

    def __init__(self, forces: ModelFunction, weights: Array | float = 1.0) -> None:
        self.forces, self.evaluator, self.weights = forces, forces._evaluator, weights
        task = self.evaluator.task
        self.model, self.warned = cast(Sampled, task.model), False
        super().__init__(len(self.model.labels) + len(task.inputs), 1)
        self.setInputDescription([*self.model.labels, *task.inputs])
        self.setOutputDescription(["force"])

    def parametric(self, values: Sequence[float]) -> ot.ParametricEvaluation:
        """Return the function of the site alone, at these values of the parameters."""
        first = len(self.model.labels)
        return ot.ParametricEvaluation(ot.Function(self), range(first, first + len(values)), values)

    @functools.cached_property
    def rows(self) -> dict[tuple[float, ...], int]:
        return {tuple(site): row for row, site in enumerate(self.model.sites.tolist())}

    @functools.cached_property
    def curves(self) -> dict[tuple[float, ...], Array]:
        return {}

    @functools.cached_property
    def slopes(self) -> dict[tuple[float, ...], Array]:
        return {}

    def _elsewhere(self, at: Array) -> ModelFunction:
        """Return the function for sites that were not measured."""
        if not np.isfinite(at).all():
            raise InputError(f"The abscissa {at[~np.isfinite(at)][0]} is not a finite number.")
        task, derivatives = self.evaluator.task, self.forces._bridge.derivatives
        differences = derivatives.differences
        model = self.model.elsewhere(at)
        sizes = zip(task.inputs, differences.scales.tolist(), strict=True)
        scales = {name: size for name, size in sizes if np.isfinite(size)}
        options = {"derivatives": derivatives.choice, "step": differences.step, "scales": scales}
        function = ModelFunction(model, task.inputs, fixed=task.fixed, **options)
        function._evaluator.tally = self.evaluator.tally  # So that it repeats no warning.
        return function

    def _forces(self, at: Array, parameters: tuple[float, ...]) -> Array:
        rows = [self.rows.get(tuple(site), -1) for site in at.tolist()]
        if min(rows) < 0:
            return self._elsewhere(at)._evaluator([parameters])[0]
        curve = remembered(self.curves, parameters, lambda: self.evaluator([parameters])[0], 4)
        return (self.weights * curve)[rows]

    def _values(self, sample: Any) -> Array:
        table, n = np.asarray(sample, dtype=float), len(self.model.labels)
        changes = 1 + np.flatnonzero((table[1:, n:] != table[:-1, n:]).any(axis=1))
        runs = [self._forces(run[:, :n], tuple(run[0, n:])) for run in np.split(table, changes)]
        return np.concatenate(runs)[:, None]

    def sizes(self, parameters: list[float]) -> Array:
        return self.forces._bridge.derivatives.differences.sizes(parameters)

    def _gradients(self, parameters: list[float]) -> Array:
        sizes = self.sizes(parameters)
        sizes = sizes[sizes > 0.0]
        uneven = len(sizes) and sizes.max() > UNEVEN * sizes.min()
        if uneven and not self.warned and ot.ResourceMap.GetAsScalar(REGULARISATION):
            self.warned = True
            warnings.warn(
                f"The parameters' sizes run from {sizes.min():.3g} to {sizes.max():.3g}. With its "
                "defaults, OpenTURNS may then stop short of the best fit, or widen its intervals. "
                "Use computeLeastSquares(), or call setOptimizationAlgorithm(ot.CMinpack()) and "
                f"ot.ResourceMap.SetAsScalar({REGULARISATION!r}, 0.0).",
                stacklevel=2,
            )
        return self.weights * self.forces._bridge.derivatives.gradient(parameters)

    def _by_parameters(self, point: Any) -> list[list[float]]:
        values, n = list(point), len(self.model.labels)
        x, parameters = tuple(values[:n]), values[n:]
        if x in self.rows:
            key = tuple(parameters)
            slopes = remembered(self.slopes, key, lambda: self._gradients(parameters), 2)
            own = slopes[:, self.rows[x]]
        else:
            own = self._elsewhere(np.array([x]))._bridge.derivatives.gradient(parameters)[:, 0]
        # Only the parameters' rows are read. The curve's slope has its own finite differences.
        return [[0.0]] * n + own[:, None].tolist()

    def _exec(self, point: Any) -> list[float]:
        return self.inward(self._values, [point])[0].tolist()

    def _exec_sample(self, sample: Any) -> Array:
        return self.inward(self._values, sample)

    def _gradient(self, point: Any) -> list[list[float]]:
        return self.inward(self._by_parameters, point)
