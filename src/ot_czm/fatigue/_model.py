"""What the two life models share: they work on columns of inputs, and differentiate alike."""

import dataclasses
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ot_czm._arrays import Array
from ot_czm._digest import digest
from ot_czm._parameters import Parametric
from ot_czm.errors import InputError
from ot_czm.fatigue._columns import Columns
from ot_czm.fatigue._dual import Dual, slope_of
from ot_czm.models.base import Model

RUNOUT = 1e12
_ENTRIES = 2**17  # in a working array, so that it stays in the processor's cache


def require(part: object, kind: type, role: str, examples: str) -> None:
    """Refuse a part of a description that is of the wrong kind."""
    if not isinstance(part, kind):
        raise InputError(f"The {role} must be one such as {examples}, not {part!r:.80}.")


def lives(cycles: Array) -> dict[str, Array]:
    """Return the two outputs that every life model has."""
    return {"cycles": cycles, "log10_cycles": np.log10(np.maximum(cycles, 1.0))}


class LifeModel(Parametric, Model):
    """Base of the frozen dataclasses that compute lives for many samples at once."""

    @abstractmethod
    def _compute(self, inputs: Columns, size: int, outputs: Sequence[str]) -> dict[str, Array]:
        """Return at least `outputs`, for `size` samples."""

    @abstractmethod
    def _width(self) -> int:
        """Return the entries that one sample takes in the largest working array."""

    @property
    def inputs(self) -> list[str]:
        return list(dict.fromkeys(self._all_names()))

    def _all_names(self) -> Iterator[str]:
        for field in dataclasses.fields(self):  # type: ignore[arg-type]
            if isinstance(part := getattr(self, field.name), Parametric):
                yield from part._names()
        yield from self._names()

    def _fingerprint(self) -> str:
        return digest(self)

    def _one_row(self, inputs: Mapping[str, Any]) -> dict[str, Array]:
        return {name: np.array([[value]]) for name, value in self._checked(inputs).items()}

    def _evaluate(self, inputs: Mapping[str, float], outputs: Sequence[str]) -> list[float]:
        found = self._compute(self._one_row(inputs), 1, outputs)
        return [found[name].item() for name in outputs]

    def _evaluate_rows(self, inputs: Columns, outputs: Sequence[str]) -> Array:
        size = min(max(_ENTRIES // self._width(), 1), *map(len, inputs.values()))
        leading = {name: values[:size, None].copy() for name, values in inputs.items()}
        found = self._compute(leading, size, outputs)
        return np.hstack([np.broadcast_to(found[name], (size, 1)) for name in outputs])

    def _differentiable(self, outputs: Sequence[str]) -> set[str]:
        return set(self.inputs)

    def _derivatives(
        self, inputs: Mapping[str, float], names: Sequence[str], outputs: Sequence[str]
    ) -> Array:
        seeded: dict[str, Any] = self._one_row(inputs)
        # Slopes for a relative change compare with the values, in any units.
        sizes = np.array([[abs(seeded[name].item()) or 1.0] for name in names])
        for name, seed in zip(names, np.diagflat(sizes), strict=True):
            seeded[name] = Dual(np.full(sizes.shape, seeded[name]), seed[:, None])
        with np.errstate(all="ignore"):  # In branches that are not taken.
            found = self._compute(seeded, len(names), outputs)
            slopes = np.hstack([slope_of(found[name]) / sizes for name in outputs])
        return np.where(np.isfinite(slopes), slopes, np.nan)
