"""Checking the steps at which a result's fields are asked for."""

import numbers
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from ot_czm.errors import InputError

Step = TypeVar("Step")


def step_number(step: Any, count: int, advice: str) -> int:
    """Return a step's number from zero, or refuse it."""
    is_whole = isinstance(step, numbers.Integral) and not isinstance(step, bool)
    if not is_whole or not -count <= step < count:
        raise InputError(
            f"step is {step!r}. Give a whole number from 0 to {count - 1}, or a negative one to "
            f"count from the end. {advice}"
        )
    return int(step % count)


def chosen_steps(steps: Any, default: Iterable[int], checked: Callable[[Any], Step]) -> list[Step]:
    """Return one step, several, or the default ones for None: each checked, and none twice."""
    several = isinstance(steps, Iterable) and not isinstance(steps, str)
    asked = default if steps is None else steps if several else [steps]
    if not (chosen := list(dict.fromkeys(map(checked, asked)))):
        raise InputError("steps is empty. Give some steps, or leave it out.")
    return chosen
