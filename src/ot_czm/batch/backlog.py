"""The rows of a batch that are still to be handed out."""

import numpy as np

# Large batches are read in windows of this many rows, so that they need no large temporary.
WINDOW = 2048


class Backlog:
    """Indices of the rows whose values are NaN, in order."""

    def __init__(self, values: np.ndarray) -> None:
        self._column, self._scanned, self._end = values[:, 0], 0, len(values)
        self._ready = self._scan()
        self.size = len(self._ready)
        for start in range(WINDOW, len(values), WINDOW):
            self.size += int(np.isnan(self._column[start : start + WINDOW]).sum())

    def _scan(self) -> np.ndarray:
        start, self._scanned = self._scanned, self._scanned + WINDOW
        return np.isnan(self._column[start : self._scanned]).nonzero()[0] + start

    def peek(self, count: int) -> np.ndarray:
        """Return at most `count` of the next indices, and at least one unless none is left."""
        while self.size and not len(self._ready):
            self._ready = self._scan()
        return self._ready[:count]

    def take(self, count: int) -> np.ndarray:
        """Return what `peek` does, and remove it."""
        taken = self.peek(count)
        self._ready = self._ready[len(taken) :]
        self.size -= len(taken)
        return taken

    def put_back(self, indices: np.ndarray) -> None:
        """Return rows that were taken but not evaluated."""
        if len(indices := indices[indices < self._end]):
            self._ready = np.sort(np.concatenate([indices, self._ready]))
            self.size += len(indices)

    def stop_at(self, index: int) -> None:
        """Give up the rows after one that was taken."""
        self._end = min(self._end, index)
        self._ready = self._ready[self._ready < self._end]
        self.size = len(self._ready)
