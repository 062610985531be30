"""Several specimens as one model, whose outputs are all their measured forces in turn."""

import contextlib
import hashlib
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ot_czm._arrays import Array
from ot_czm._saved import Saved
from ot_czm.errors import InputError, SolveError
from ot_czm.hosts._readings import ForcesAt
from ot_czm.models.base import Model
from ot_czm.models.pushover import Pushover

Specimen = ForcesAt | Pushover  # A bare pushover stands for a test of which only the peak is known.


def _asked(specimen: Specimen) -> list[str]:
    return specimen.outputs if isinstance(specimen, ForcesAt) else ["peak_force"]


def own_inputs(specimen: Model, inputs: Mapping[str, float]) -> dict[str, float]:
    return {name: inputs[name] for name in specimen.inputs}


@contextlib.contextmanager
def _named(number: int, inputs: Mapping[str, float]) -> Iterator[None]:
    try:
        yield
    except SolveError as error:
        raise SolveError(f"Specimen {number}: {error.reason}", inputs) from None


class Specimens(Saved, Model):
    """Inputs of the same name are shared. A reading's site is its specimen and its abscissa."""

    def __init__(self, specimens: Sequence[Specimen], inputs: Sequence[str] = ()) -> None:
        self.specimens = list(specimens)
        names = [*inputs, *(name for specimen in specimens for name in specimen.inputs)]
        self._inputs = list(dict.fromkeys(names))

    @property
    def inputs(self) -> list[str]:
        return list(self._inputs)

    @property
    def outputs(self) -> list[str]:
        return [f"{name}_of_{i}" for i, one in enumerate(self.specimens) for name in _asked(one)]

    @property
    def labels(self) -> list[str]:
        return ["specimen", "abscissa"]

    @property
    def sites(self) -> Array:
        each = [one.at if isinstance(one, ForcesAt) else [0.0] for one in self.specimens]
        return np.array([(i, x) for i, at in enumerate(each) for x in at])

    def elsewhere(self, sites: Array) -> "Specimens":
        numbers, parts = np.rint(sites[:, 0]), list[Specimen]()
        known = np.isin(numbers, range(len(self.specimens))) & (abs(sites[:, 0] - numbers) < 0.1)
        if not known.all():
            raise InputError(
                f"There is no specimen {sites[known.argmin(), 0]:g}. Give its number, from 0 to "
                f"{len(self.specimens) - 1}, and then the abscissa."
            )
        for run in np.split(sites, 1 + np.flatnonzero(np.diff(numbers))):
            one = self.specimens[round(run[0, 0])]
            parts += [one.elsewhere(run[:, 1:])] if isinstance(one, ForcesAt) else [one] * len(run)
        return Specimens(parts, self._inputs)

    def run(self, /, **inputs: float) -> dict[str, float]:
        return dict(zip(self.outputs, self._evaluate(self._checked(inputs), ()), strict=True))

    def _evaluate(self, inputs: Mapping[str, float], outputs: Sequence[str]) -> list[float]:
        forces = []
        for number, one in enumerate(self.specimens):
            with _named(number, inputs):
                forces += one._evaluate(own_inputs(one, inputs), _asked(one))
        return forces

    def _differentiable(self, outputs: Sequence[str]) -> set[str]:
        lacking = [set(one.inputs) - one._differentiable(_asked(one)) for one in self.specimens]
        return set(self._inputs).difference(*lacking)

    def _derivatives(
        self, inputs: Mapping[str, float], names: Sequence[str], outputs: Sequence[str]
    ) -> Array:
        blocks = [np.zeros((len(names), len(_asked(one)))) for one in self.specimens]
        for number, (one, block) in enumerate(zip(self.specimens, blocks, strict=True)):
            if rows := [row for row, name in enumerate(names) if name in one.inputs]:
                with _named(number, inputs):
                    used = [names[row] for row in rows]
                    block[rows] = one._derivatives(own_inputs(one, inputs), used, _asked(one))
        return np.hstack(blocks)

    def _sizes(self) -> dict[str, float]:
        return {name: size for one in self.specimens for name, size in one._sizes().items()}

    def _fingerprint(self) -> str:
        return hashlib.sha256(repr([one._key() for one in self.specimens]).encode()).hexdigest()

    def _prepare(self, inputs: Mapping[str, float]) -> None:
        for one in self.specimens:
            one._prepare(inputs)
