"""Keeping the last few results of costly work, in a dict that its owner holds."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")


def remembered(cache: dict[Any, T], key: Hashable, make: Callable[[], T], keep: int) -> T:
    """Return ``make()``, computed only if `key` is not among the last few."""
    try:
        return cache[key]
    except KeyError:
        pass
    value = cache[key] = make()
    for old in list(cache)[:-keep]:
        cache.pop(old, None)
    return value
