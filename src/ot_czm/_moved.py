"""The released import paths of modules that have moved, which programs and saved files name."""

import importlib
import importlib.abc
import importlib.machinery
import sys
import types
from typing import Any, Self

MOVED = {
    "_solver.analysis": "_solver.static.analysis",
    "_solver.bulk": "_solver.systems.bulk",
    "_solver.condensed": "_solver.systems.condensed",
    "_solver.opening": "_solver.systems.opening",
    "hosts.zigzag": "hosts.derivatives",
    "models.directions": "models.pushover.directions",
    "models.drawing": "_output.drawing",
    "models.dynamics": "models.transient.problem",
    "models.fields": "_output.fields",
    "models.gradients": "models.pushover.gradients",
    "models.groups": "models.pushover.condensation",
    "models.modes": "models.transient.modes",
    "models.pictures": "_output.pictures",
    "models.problem": "models.pushover.problem",
    "models.recording": "models.transient.recording",
    "models.recovery": "_fem.recovery",
    "models.replay": "models.pushover.replay",
    "models.result": "models.pushover.result",
    "models.solving": "models.pushover.solvers",
    "models.transient_result": "models.transient.result",
    "models.vtu": "_output.vtu",
}
# The solver's classes, which files of format 0 hold. Today's classes must not be given their data.
RETIRED = {"Bulk", "Dynamics", "Gauges", "Group", "Layout", "Opening", "Problem", "Replay"}
RETIRED |= {"Sample", "Walk", "Zigzag"}


class Retired:
    """The data of a class that is saved no more. A named tuple's are its `values`."""

    values: tuple[Any, ...]

    def __new__(cls, *values: Any) -> Self:
        made = super().__new__(cls)
        made.values = values
        return made


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Makes a module at each old path, which takes its names from the new one."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> importlib.machinery.ModuleSpec | None:
        package, _dot, inside = name.partition(".")
        moved = package == "ot_czm" and inside in MOVED
        return importlib.machinery.ModuleSpec(name, self) if moved else None

    def exec_module(self, module: types.ModuleType) -> None:
        new = importlib.import_module(f"ot_czm.{MOVED[module.__name__.partition('.')[2]]}")
        names = {name: item for name, item in vars(new).items() if not name.startswith("__")}
        vars(module).update(names | dict.fromkeys(RETIRED, Retired))


sys.meta_path.append(_Importer())
