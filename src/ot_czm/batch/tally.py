"""Counting the doubts of many rows, so that each cause gives one warning."""

import collections
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ot_czm import _accuracy
from ot_czm._accuracy import Doubts
from ot_czm.errors import AccuracyWarning


class Tally:
    """The number of rows with a result so far, and of those with each cause of doubt."""

    def __init__(self, inputs: Sequence[str]) -> None:
        self._inputs, self._total = inputs, 0
        self._counts = collections.Counter[str]()
        self._examples: dict[str, str] = {}
        self._recent: Doubts = {}
        self._warned: set[str] = set()

    def add(self, rows: np.ndarray, doubts: Mapping[int, Doubts], solved: int) -> None:
        """Count `solved` more rows. The keys of `doubts` are indices into `rows`."""
        self._total += solved
        for index, found in doubts.items():
            for cause, message in found.items():
                self._counts[cause] += 1
                self._recent.setdefault(cause, message)
                if cause not in self._examples:
                    pairs = zip(self._inputs, rows[index].tolist(), strict=True)
                    values = ", ".join(f"{name}={value!r}" for name, value in pairs)
                    self._examples[cause] = f"for example at {values}: {message}"

    def add_new_causes(self, row: np.ndarray, doubts: Doubts) -> None:
        """Count a row only for a cause that is new, because its solve may not make every check."""
        self._recent = doubts | self._recent
        if new := {cause: text for cause, text in doubts.items() if cause not in self._counts}:
            self.add(row[None], {0: new}, 1)

    def warnings(self) -> list[AccuracyWarning]:
        """Return a warning for each cause, with its present count."""
        return [self._warning(cause) for cause in list(self._examples)]

    def _warning(self, cause: str) -> AccuracyWarning:
        count, total = self._counts[cause], self._total
        text = f"In {count:,} of {total:,} rows so far, {self._examples[cause]}"
        return AccuracyWarning(text, cause, count=count, total=total)

    def report(self, save: Callable[[], None] | None = None) -> None:
        """Warn of the new causes. `save` comes first, because a filter may make a warning raise."""
        recent, self._recent = self._recent, {}
        for cause, message in recent.items():
            if _accuracy.is_collecting():
                _accuracy.doubt(cause, message)
            elif cause not in self._warned:
                if save:
                    save()
                _accuracy.warn(self._warning(cause))
                # Not reached under an "error" filter, which so refuses every doubtful call.
                self._warned.add(cause)
