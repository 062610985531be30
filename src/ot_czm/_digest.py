"""A digest of a description, which may hold the user's own functions."""

import dataclasses
import functools
import hashlib
import pickle
import re
import types
import uuid
from abc import ABC
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ot_czm._fields import is_default

_AUTOMATIC = re.compile(r"__\w+__|_abc_impl")  # What Python and dataclasses add to a class.

_SOFTENING = "shear_stiffness shear_strength shear_energy mixed_mode exponent"
# The keys of released stores hold these optional fields even at their defaults. Any other is left
# out unless it is given, so that a class can gain one and keep its keys. Never add to this table.
_ALWAYS_IN_KEYS = {
    **dict.fromkeys(["Bilinear", "Exponential", "Hordijk", "Petersson", "Tabulated"], _SOFTENING),
    **dict.fromkeys(["Box", "Displacement", "Force", "SelfWeight"], "x y z"),
    "Basquin": "endurance exponent_below",
    "Cycles": "minimum count",
    "Elastic": "density",
    "FatigueLife": "final toughness after runout",
    "Joint": "s1_ft w1_ft s1_c w1_c",
    "LoadHistory": "scale offset",
    "MeshCrack": "offset",
    "Nguyen": "shear_stiffness",
    "Orthotropic": "nu23 E3 G13 nu13 G23 angle axes density",
    "Precrack": "friction stiffness",
    "Rayleigh": "frequencies modes",
    "Reservoir": "uplift added_mass up",
    "Slowik": "C strength frequency units ligament long_ligament m n p memory overload",
    "StressIntensity": "shortest parameters",
    "StressLife": "mean_stress ultimate miner after runout",
    "Trapezoidal": f"{_SOFTENING} plateau",
}


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith("ot_czm.")


def _key_fields(item: Any) -> dict[str, Any]:
    """Return the fields of a dataclass that a key holds. A user's own fields are all held."""
    ours = next(filter(_is_ours, type(item).__mro__), object)
    optional = set(getattr(ours, "__dataclass_fields__", ()))
    optional -= set(_ALWAYS_IN_KEYS.get(ours.__name__, "").split())
    return {
        field.name: getattr(item, field.name)
        for field in dataclasses.fields(item)
        if not (field.name in optional and is_default(item, field))
    }


def key_text(item: Any) -> str:
    """Return the repr of a description, without the optional fields that a key leaves out."""
    if type(item) is dict:
        return f"{{{', '.join(f'{key_text(k)}: {key_text(v)}' for k, v in item.items())}}}"
    if type(item) in (tuple, list):
        inside = ", ".join(map(key_text, item))
        return f"[{inside}]" if type(item) is list else f"({inside}{',' * (len(item) == 1)})"
    # A repr that was written by hand shows only what was given.
    if dataclasses.is_dataclass(item) and hasattr(type(item).__repr__, "__wrapped__"):
        fields = ", ".join(f"{name}={key_text(part)}" for name, part in _key_fields(item).items())
        return f"{type(item).__qualname__}({fields})"
    return repr(item)


def digest(description: Any) -> str:
    """Return a digest that changes with any number, name or line of code in `description`."""
    return hashlib.sha256(repr(list(_parts(description, []))).encode()).hexdigest()


def own_code(item: object) -> str:
    """Return a digest of the methods and constants of the user's classes that `item` is one of."""
    classes = [
        kind for kind in type(item).__mro__ if kind not in (object, ABC) and not _is_ours(kind)
    ]
    members = [
        {name: member for name, member in vars(kind).items() if not _AUTOMATIC.fullmatch(name)}
        for kind in classes
    ]
    return digest(members) if members else ""


def _parts(item: Any, seen: list[Any]) -> Iterator[Any]:
    inner: Any = ()
    yield type(item).__qualname__
    if item is None or isinstance(item, str | bytes | int | float):
        yield item
    elif isinstance(item, np.ndarray):
        yield item.shape, item.dtype.str, item.tobytes()
    elif isinstance(item, types.ModuleType):
        yield item.__name__
    elif hasattr(type(item), "_description"):  # A structure: its mesh and caches are large.
        yield key_text(item._description())
    elif isinstance(item, tuple | list):
        yield len(item)
        inner = item
    elif isinstance(item, Mapping):
        inner = item.items()
    elif dataclasses.is_dataclass(item) and not isinstance(item, type):
        inner = _key_fields(item).values()
    elif isinstance(item, types.CodeType):
        inner = item.co_code, item.co_consts, item.co_names, item.co_varnames
    elif isinstance(item, functools.partial):
        inner = item.func, item.args, item.keywords
    elif isinstance(item, staticmethod | classmethod):
        inner = [item.__func__]
    elif isinstance(item, property):
        inner = [item.fget]
    elif hasattr(item, "py_func"):  # numba's wrapper pickles differently in each process.
        inner = [item.py_func]
    elif isinstance(item, types.MethodType):
        inner = item.__func__, item.__self__
    elif isinstance(item, types.FunctionType):
        if item not in seen:
            seen.append(item)
            scope = item.__globals__
            used = {name: scope[name] for name in _names(item.__code__) if name in scope}
            cells = [cell.cell_contents for cell in item.__closure__ or ()]
            inner = item.__code__, item.__defaults__, item.__kwdefaults__, cells, used
    else:
        try:
            yield pickle.dumps(item)
        except Exception:  # What cannot be described must never match a stored result.
            yield uuid.uuid4().hex
    for each in inner:
        yield from _parts(each, seen)


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)
