"""Telling whether a field of a dataclass was given."""

import dataclasses
from typing import Any


def is_default(description: Any, field: dataclasses.Field[Any]) -> bool:
    """Tell whether a field has its default, which must be a plain value or an empty collection."""
    value = getattr(description, field.name)
    if isinstance(value, tuple | list | dict) and not value:
        return value == field.default or field.default_factory is type(value)
    return (value is None or isinstance(value, str | int | float)) and value == field.default
