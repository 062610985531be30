"""The shape that every model has, so that hosts and batches are written once."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from ot_czm._display import Summarised, given_fields
from ot_czm._parameters import finite, suggestion
from ot_czm.errors import InputError


class Model(Summarised, ABC):
    """A function from named inputs to a result with named outputs. Models can be pickled."""

    _revision: ClassVar[int] = 1
    """Raise it with any change that moves a model's results, so that stores serve no old rows."""

    @property
    @abstractmethod
    def inputs(self) -> list[str]:
        """The names that stand in place of numbers, in order of first use."""

    @property
    @abstractmethod
    def outputs(self) -> list[str]:
        """The names of the scalar outputs. ``result[name]`` gives each."""

    @abstractmethod
    def run(self, /, **inputs: float) -> Any:
        """Solve for one value of each input."""

    @abstractmethod
    def _fingerprint(self) -> str:
        """Return a digest of all that decides a result, inputs apart."""

    def _key(self) -> str:
        """Return what a store knows this model by."""
        revision = f" revision {self._revision}" if self._revision > 1 else ""
        return self._fingerprint() + revision

    def _evaluate(self, inputs: Mapping[str, float], outputs: Sequence[str]) -> list[float]:
        """Return some outputs. A model may skip the work that only the others need."""
        result = self.run(**inputs)
        return [result[name] for name in outputs]

    def _evaluate_rows(self, inputs: Mapping[str, np.ndarray], outputs: Sequence[str]) -> Any:
        """Return a table of outputs for the leading rows, if they are quicker solved together.

        Each input is an array of finite values, one a row. None leaves the rows to `_evaluate`.
        """
        return None

    def _differentiable(self, outputs: Sequence[str]) -> set[str]:
        """Return the inputs by which `_derivatives` can differentiate all of these outputs."""
        return set()

    def _hessian_span(self, outputs: Sequence[str]) -> float:
        """Return the fraction of an input that a Hessian must span to show the outputs' trend."""
        return 0.0

    def _derivatives(
        self, inputs: Mapping[str, float], names: Sequence[str], outputs: Sequence[str]
    ) -> np.ndarray:
        """Return the exact derivatives, names by outputs, for names that are `_differentiable`.

        NaN stands where there is none at these inputs, and the host then takes finite differences.
        """
        raise NotImplementedError

    def _prepare(self, inputs: Mapping[str, float]) -> None:
        """Do the set-up that samples share, so that workers need not repeat it."""

    def _sizes(self) -> dict[str, float]:
        """Return a size, for finite differences, of each input whose value tells nothing of it."""
        return {}

    def _parts(self) -> dict[str, Any]:
        """Return what describes the model to a reader, by label."""
        return given_fields(self) if dataclasses.is_dataclass(self) else {}

    def _facts(self) -> dict[str, Any]:
        return {**self._parts(), "inputs": self.inputs, "outputs": self.outputs}

    def _check_names(self, given: Collection[str]) -> None:
        """Refuse names that are not exactly the model's inputs."""
        known = self.inputs
        if len(given) == len(known) and set(given) == set(known):
            return
        for name in given:
            if name not in known:
                raise InputError(
                    f"The model has no input {name!r}.{suggestion(name, known)} "
                    f"Its inputs are {known}."
                )
        if missing := [name for name in known if name not in given]:
            raise InputError(f"No value for {missing}. Give one for each input: {known}.")

    def _checked(self, inputs: Mapping[str, Any]) -> dict[str, float]:
        """Return the inputs as finite floats, or refuse them."""
        self._check_names(inputs)
        return {name: finite(value, f"Input {name!r}") for name, value in inputs.items()}
