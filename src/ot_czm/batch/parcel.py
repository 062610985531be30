"""Sending a task to a worker with its caches, such as condensed matrices, which a pickle omits."""

import io
import pickle
from typing import Any

import cloudpickle

from ot_czm._saved import Saved
from ot_czm.batch.task import Task


def _fill(item: Saved, attributes: dict[str, Any]) -> None:
    vars(item).update(attributes)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, Saved) and type(item).__getstate__ is Saved.__getstate__:
            return object.__new__, (type(item),), vars(item), None, None, _fill
        return super().reducer_override(item)


def packed(task: Task) -> bytes:
    """Return what `pickle.loads` turns into the task, in a process with this same release."""
    _Pickler(file := io.BytesIO()).dump(task)
    return file.getvalue()


class Parcel:
    """Unpickles as its task."""

    def __init__(self, task: Task) -> None:
        self._payload = packed(task)

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self._payload,)
