"""Compiling array functions with Numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

# The compiler may not fuse or reorder arithmetic. Its choices would depend on what it had compiled
# before, and a resumed run would part from an uninterrupted one. Use `fma` where speed needs it.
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


def _fused(_typing_context: Any, a: Any, b: Any, c: Any) -> tuple[Any, Any]:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        number = values[0].type
        shape = ir.FunctionType(number, [number] * 3)
        fused = builder.module.declare_intrinsic("llvm.fmuladd", [number], shape)
        return builder.call(fused, values)

    kind = numba.float32 if a == b == c == numba.float32 else numba.float64
    return kind(kind, kind, kind), generate


fma: Callable[[Any, Any, Any], Any] = intrinsic(_fused)
"""Within a kernel, a * b + c as one instruction."""
