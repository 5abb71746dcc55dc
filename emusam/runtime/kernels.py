"""Compiling array functions with Numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

# The compiler may not fuse or reorder arithmetic. Its choices would depend on what it had compiled
# before, and a resumed run would part from an uninterrupted one. For speed, use `lanes.fma`.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "forceinline": True, "nogil": True}


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and cache it on disk wherever that is possible.

    The cache notices changes to the kernel's own file only, so keep what a kernel calls there.
    """
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        return subkernel(function)


def subkernel(function: Function) -> Function:
    """Compile a function that kernels call. It is cached as a part of them, and never alone."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Mark a piece of a kernel, to be compiled into its callers at no cost per call.

    It may neither allocate nor rely on NaN. In return Numba counts no references, which would
    double the solver's time, and `min` and `max` are single instructions.
    """
    return cast(Function, numba.njit(_nrt=False, fastmath={"nnan", "nsz"}, **_OPTIONS)(function))


def _prefetch(_typing: Any, array: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        offset = context.cast(builder, values[1], signature.args[1], numba.intp)
        byte, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        address = builder.bitcast(builder.gep(data, [offset]), byte)
        builder.call(hint, [address, word(0), word(3), word(1)])  # Read, keep near, data.

    return numba.void(array, index), lower


prefetch: Callable[[Any, Any], None] = intrinsic(_prefetch)
"""Within a kernel, start to fetch an array's element, counted flat. It need not exist."""
