"""Calls from compiled kernels to C and to Python.

Targets are passed as addresses at run time, which keeps the kernels cacheable on disk.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import get_cython_function_address

intrinsic: Any = extending.intrinsic  # Its stubs would count the typing context as an argument.

DGEMM = get_cython_function_address("scipy.linalg.cython_blas", "dgemm")
DTRSM = get_cython_function_address("scipy.linalg.cython_blas", "dtrsm")
DSYRK = get_cython_function_address("scipy.linalg.cython_blas", "dsyrk")
DPOTRF = get_cython_function_address("scipy.linalg.cython_lapack", "dpotrf")
DPOTRI = get_cython_function_address("scipy.linalg.cython_lapack", "dpotri")


@intrinsic
def address(_typing: Any, array: Any, index: Any) -> Any:
    """Return where an entry of a contiguous array lies, counting through all its axes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        return builder.ptrtoint(builder.gep(data, [args[1]]), cgutils.intp_t)

    return types.intp(array, types.intp), generate


@intrinsic
def call_c(_typing: Any, function: Any, arguments: Any) -> Any:
    """Call the C function at an address with a tuple of integers and addresses."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> None:
        values = cgutils.unpack_tuple(builder, args[1])
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), values)

    return types.void(types.intp, arguments), generate


@intrinsic
def call_python(_typing: Any, identity: Any) -> Any:
    """Call a function at its `Callbacks.address`, and return its integer. Exceptions pass."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        result = python.call_function_objargs(builder.inttoptr(args[0], python.pyobj), ())
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            python.gil_release(lock)
            context.call_conv.return_exc(builder)
        value = python.long_as_longlong(result)
        python.decref(result)
        python.gil_release(lock)
        return value

    return types.int64(types.intp), generate


class Callbacks:
    """Gives out the addresses of Python functions, and keeps them alive for as long as itself."""

    def __init__(self) -> None:
        self._kept: list[Callable[[], int]] = []

    def address(self, function: Callable[[], int]) -> int:
        self._kept.append(function)
        return id(function)


_PERMANENT = Callbacks()
HEED_SIGNALS = _PERMANENT.address(lambda: 0)  # A pending Ctrl-C is raised in any Python code.
