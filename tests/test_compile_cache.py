"""An edited kernel must never run its old machine code."""

import ast
import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

from ot_czm import _compile

# Prints each module that compiles a function, with the patterns that it gives.
SPY = """
import importlib.util, sys, types
spec = importlib.util.find_spec("ot_czm")
package = sys.modules["ot_czm"] = importlib.util.module_from_spec(spec)
from ot_czm import _compile
cached, found = _compile.cached, set()
def spy(decorator, function, sources, **options):
    found.add((function.__module__, sources))
    return cached(decorator, function, sources, **options)
_compile.cached = spy
spec.loader.exec_module(package)
print(sorted(found))
"""


def kernel_files(module, seen):
    """Add the files with kernels that a module imports, however indirectly."""
    try:
        file = Path(importlib.util.find_spec(module).origin)
    except (AttributeError, ModuleNotFoundError):  # A name within a module.
        return seen
    if file not in seen and "kernel\n" in (text := file.read_text()):
        seen.add(file)
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("ot_czm"):
                for name in (node.module, *(f"{node.module}.{each.name}" for each in node.names)):
                    kernel_files(name, seen)
    return seen


def test_every_compiled_function_watches_the_kernels_that_it_imports():
    entries = ast.literal_eval(subprocess.check_output([sys.executable, "-c", SPY], text=True))
    assert len(entries) > 5
    for module, patterns in entries:
        watched = _compile.watched_files(f"_compile.py laws/base.py {patterns}")
        assert kernel_files(module, set()) <= set(watched), module


def test_a_folder_stands_for_its_subfolders_too():
    assert "fronts.py" in {file.name for file in _compile.watched_files("_solver")}


def test_a_pattern_that_matches_nothing_is_refused():
    with pytest.raises(FileNotFoundError, match="_solver/newton"):
        _compile.watched_files("laws _solver/newton.py")
