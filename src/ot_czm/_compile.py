"""How kernels are compiled, and cached between processes."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so they need no reference counting. Sums may be reordered, so that
# loops vectorise, but NaN and infinity keep their meaning. Test for them with `linalg.is_finite`.
OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},
}


def kernel(function: F) -> F:
    """Let compiled code call `function`. Called from Python, it stays plain Python."""
    register_jitable(**OPTIONS, no_cfunc_wrapper=True, forceinline=False)(function)
    return function


def point_kernel(function: F) -> F:
    """Like `kernel`, but inlined: at one point, passing arrays costs more than the work."""
    register_jitable(**OPTIONS, no_cfunc_wrapper=True, forceinline=True)(function)
    return function


def watched_files(patterns: str) -> list[Path]:
    """Return the source files that some patterns name. A folder stands for all that is below it."""
    package, found = Path(__file__).parent, []
    for pattern in patterns.split():
        matches = sorted(package.glob(pattern))
        files = [f for at in matches for f in (sorted(at.rglob("*.py")) if at.is_dir() else [at])]
        if not files:  # An edited kernel would go on running its old machine code.
            raise FileNotFoundError(f"The pattern {pattern!r} matches no source in {package}.")
        found += files
    return found


@functools.cache
def _digest(patterns: str) -> str:
    sources = watched_files(f"_compile.py laws/base.py {patterns}")
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


def cached(
    decorator: Callable[..., Any], function: Callable[..., Any], sources: str, **options: Any
) -> Any:
    """Compile `function` with numba's disk cache, which follows the patterns in `sources`."""
    # numba watches only the function's own file, and would miss a change in a kernel it calls.
    function.__qualname__ = f"{function.__name__}_{_digest(sources)}"
    options = OPTIONS | options
    try:
        return decorator(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable: compile in each process.
        return decorator(**options)(function)
