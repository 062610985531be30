"""Every released name, signature and import path still works.

At a release, ``python tests/test_released_interface.py`` adds the new ones to the list.
"""

import importlib
import inspect
import json
import pkgutil
from pathlib import Path

import pytest

import ot_czm

LIST = Path(__file__).with_name("released_interface.json")
RELEASED = json.loads(LIST.read_text()) if LIST.exists() else {"modules": {}, "names": {}}
RETURNED = (
    "models.result.PushoverResult models.fields.Fields models.transient_result.TransientResult "
    "models.modes.Modes fatigue.results.LifeResult fatigue.results.GrowthResult "
    "fatigue.results.CohesiveFatigueResult fatigue.fitting.BasquinFit laws.base.Trace "
    "laws.joint.Adjustments studies.surfaces.SurfaceErrors"
)


def parameters(function):
    """Return each parameter as its kind, its name and its default."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    plain = str | int | float | tuple | None
    return [
        f"{p.kind.name} {p.name}"
        + ("" if p.default is p.empty else f"={p.default if isinstance(p.default, plain) else ''}")
        for p in found
    ]


def surface(full_name):
    """Return the parameters of a public object, and of each of its members that is ours."""
    item = pkgutil.resolve_name(full_name)
    # Users read what runs return, but never make it.
    found = {"": [] if full_name.removeprefix("ot_czm.") in RETURNED else parameters(item)}
    for kind in item.__mro__ if inspect.isclass(item) else ():
        if kind.__module__.startswith("ot_czm"):
            public = [name for name in vars(kind) if not name.startswith("_")]
            found |= {name: parameters(getattr(item, name)) for name in public}
    return found


def accepts_all_calls(new, old):
    """Tell whether `new` has only gained optional parameters, after any given by position."""
    new, old = ([p for p in each if not p.startswith("VAR")] for each in (new, old))
    # A parameter may gain a default, and keeps the one that it had.
    new = [p if p in old or p.partition("=")[0] not in old else p.partition("=")[0] for p in new]
    by_position = [p for p in old if p.startswith("POSITIONAL")]
    optional = all("=" in p for p in new if p not in old)
    return new[: len(by_position)] == by_position and set(old) <= set(new) and optional


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_released_name_keeps_its_members_and_parameters(name):
    if name.startswith("ot_czm.uqpy"):
        pytest.importorskip("ot_czm.uqpy", exc_type=ImportError)
    now = surface(name)
    for member, released in RELEASED["names"][name].items():
        assert member in now
        assert accepts_all_calls(now[member], released), (member, now[member], released)
        assert {p for p in released if p.startswith("VAR")} <= set(now[member])


def test_the_comparison_notices_a_changed_signature():
    old = parameters(lambda a, b=1, *, c=2: 0)
    assert accepts_all_calls(parameters(lambda a=0, b=1, d=0, *, e=0, c=2: 0), old)
    for changed in (
        lambda a, b=2, *, c=2: 0,
        lambda b, a=1, *, c=2: 0,
        lambda a, b=1, *, c=2, d: 0,
    ):
        assert not accepts_all_calls(parameters(changed), old)


def test_released_modules_import_and_hold_their_public_classes():
    for module, names in RELEASED["modules"].items():
        found = importlib.import_module(module)
        for name in names:
            assert getattr(found, name).__name__ == name


def _present():
    modules = ot_czm, ot_czm.uqpy, ot_czm.cases, ot_czm.laws
    names = [f"{module.__name__}.{name}" for module in modules for name in module.__all__]
    names += [f"ot_czm.{name}" for name in RETURNED.split()]
    homes = {"ot_czm.models.base": ["Model"], "ot_czm.batch.evaluator": ["Evaluator"]}
    homes |= {"ot_czm.batch.task": ["Task"], "ot_czm.models.outputs": ["CurveResult", "Result"]}
    for item in map(pkgutil.resolve_name, names):
        if callable(item) and "uqpy" not in item.__module__:
            homes[item.__module__] = sorted({*homes.get(item.__module__, []), item.__name__})
    for module in pkgutil.iter_modules(ot_czm.models.__path__, "ot_czm.models."):
        homes.setdefault(module.name, [])
    return {"modules": homes, "names": {name: surface(name) for name in names}}


if __name__ == "__main__":
    parts = [
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in merged.items())
        + "\n}"
        for part, present in _present().items()
        for merged in [dict(RELEASED[part]) | present]
    ]
    LIST.write_text("{\n" + ",\n".join(parts) + "\n}\n")
