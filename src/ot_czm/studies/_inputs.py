"""Names, positions and samples as either host gives them, checked and as arrays."""

import numbers
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import openturns as ot

from ot_czm._arrays import Array
from ot_czm._parameters import suggestion
from ot_czm.errors import InputError

Key = str | int
"""The name or the position of an input, an output or a limit state."""


def numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{i}" for i in range(count)]


def is_named(names: Sequence[str]) -> bool:
    """Tell a user's names from those that the hosts make up."""
    return not all(re.fullmatch(r"([xXyYv]|data_)\d+|", name) for name in names)


def permuted(first: Sequence[str], second: Sequence[str]) -> bool:
    """Tell whether a name stands in both lists, at different places."""
    return any(name in second and second.index(name) != i for i, name in enumerate(first))


def distinct(names: Sequence[str], what: str) -> list[str]:
    if len(set(names)) < len(names):
        raise InputError(f"The {what} are named {list(names)}: give each a name of its own.")
    return list(names)


def position(key: Key, names: Sequence[str], what: str) -> int:
    """Find one name or position among `names`."""
    if isinstance(key, str) and key in names:
        return names.index(key)
    if (
        isinstance(key, numbers.Integral)
        and not isinstance(key, bool)
        and 0 <= int(key) < len(names)
    ):
        return int(key)
    raise InputError(
        f"There is no {what} {key!r}.{suggestion(key, names)} "
        f"Give one of {list(names)}, or its position from 0."
    )


def positions(keys: Key | Sequence[Key] | None, names: Sequence[str], what: str) -> list[int]:
    """Find several names or positions; None stands for all."""
    if keys is None:
        return list(range(len(names)))
    several: Any = keys if np.iterable(keys) and not isinstance(keys, str) else [keys]
    found = [position(key, names, what) for key in several]
    if not found or len(set(found)) < len(found):
        raise InputError(f"Give at least one {what}, and each only once, not {keys!r}.")
    return found


def floats(values: Any, what: str) -> Array:
    """Copy `values` into an array, which may hold infinities but no NaN."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers, in rows of equal length.") from error
    if not array.size:
        raise InputError(f"{what} are empty: give at least one value.")
    if np.isnan(array).any():
        row = np.argwhere(np.isnan(np.atleast_1d(array)))[0, 0]
        raise InputError(f"{what} hold NaN, first in row {row}. Give a number there.")
    return array


def finite_floats(values: Any, what: str) -> Array:
    array = floats(values, what)
    if np.isinf(array).any():
        row = np.argwhere(np.isinf(np.atleast_1d(array)))[0, 0]
        raise InputError(f"{what} are infinite, first in row {row}. Give a finite number there.")
    return array


def named_rows(values: Any, what: str, prefix: str) -> tuple[Array, list[str]]:
    """Return a sample as a finite 2D array, and the names of its columns."""
    array = np.atleast_1d(finite_floats(values, what))
    rows = array.reshape(len(array), -1)
    names = list(values.getDescription()) if isinstance(values, ot.Sample) else []
    if len(names) != rows.shape[1] or not all(names):
        names = numbered(prefix, rows.shape[1])
    return rows, distinct(names, f"columns of {what.lower()}")


def as_sample(rows: Array, names: Sequence[str]) -> ot.Sample:
    sample = ot.Sample(np.ascontiguousarray(rows, dtype=float).reshape(len(rows), len(names)))
    sample.setDescription(list(names))
    return sample


def described(values: Array, names: Sequence[str]) -> ot.PointWithDescription:
    point = ot.PointWithDescription(ot.Point(values.tolist()))
    point.setDescription(list(names))
    return point
