"""Numbers for kernels that run either one model or sixteen at once, from the same source.

A table of float64 holds one model. A table of float32 holds `LANES` models along its last axis.
`load` gives a plain float from the first kind, and a vector from the second, on which arithmetic,
`min`, `max`, `abs` and the functions here work lane by lane. No lane ever sees another's value,
except through `any_less`, `least` and `greatest`, which may only decide how far a loop runs.

The vectors are LLVM's own, which it splits to suit any processor.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import ArrayLike

from emusam.runtime.arrays import Floats

LANES = 16

Number = Any
"""Within a kernel: a float, or one for each lane."""

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)
_CACHE_LINE = 64  # bytes, which is one vector


def table(shape: Sequence[int], wide: bool) -> Floats:
    """An empty table: for one model, or if `wide` for `LANES`, with no vector across two lines."""
    if not wide:
        return np.empty(shape)
    size = math.prod(shape) * LANES
    spare = np.empty(size + LANES, np.float32)
    start = -spare.ctypes.data % _CACHE_LINE // spare.itemsize
    return spare[start : start + size].reshape(*shape, LANES)


def side_by_side(values: ArrayLike, wide: bool = True) -> Floats:
    """The table of some models' values, as a kernel loads from it.

    Args:
        values: An array whose first axis runs over up to `LANES` models.
        wide: Whether to give each model a lane. The first model also fills the lanes that are
            left. If not, there must be only one model.
    """
    values = np.asarray(values)
    result = table(values.shape[1:], wide)
    if not wide:
        result[...] = values[0]
        return result
    by_lane = result.reshape(-1, LANES)
    by_lane[:, : len(values)] = values.reshape(len(values), -1).T
    by_lane[:, len(values) :] = by_lane[:, :1]
    return result


class _LanesType(numba.types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _kind_of(*kinds: Any) -> Any:
    """The type of a result, given those of the numbers or tables that make it."""
    is_wide = any(k == _LANES or getattr(k, "dtype", None) == numba.float32 for k in kinds)
    return _LANES if is_wide else numba.float64


def _as(kind: Any, context: Any, builder: Any, value: Any, given: Any) -> Any:
    """A value as a float64, or as a vector."""
    if given == _LANES or kind != _LANES:
        return context.cast(builder, value, given, kind)
    single = context.cast(builder, value, given, numba.float32)
    first = builder.insert_element(ir.Constant(_VECTOR, None), single, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(_INTEGERS, None))


def _call(builder: Any, name: str, *values: Any, result: Any = None) -> Any:
    suffix = f"v{LANES}f32" if values[0].type == _VECTOR else values[0].type.intrinsic_name
    shape = ir.FunctionType(result or values[0].type, [each.type for each in values])
    function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.{suffix}")
    return builder.call(function, values)


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = _kind_of(*signature.args)
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_as(kind, context, builder, *pair) for pair in pairs))

    return lower


def _overload(function: Any, emit: Callable[..., Any], arity: int = 2) -> None:
    """Teach an operator or a builtin to work on vectors, and on a vector with a plain number."""

    def result(*kinds: Any) -> Any:
        are_numbers = all(k == _LANES or isinstance(k, numba.types.Number) for k in kinds)
        return _LANES if _LANES in kinds and are_numbers else None

    type_callable(function)(
        lambda _: (lambda a, b: result(a, b)) if arity == 2 else (lambda a: result(a))
    )
    plain = numba.types.Number
    mixes = [(_LanesType, _LanesType), (_LanesType, plain), (plain, _LanesType)]
    for kinds in mixes if arity == 2 else [(_LanesType,)]:
        lower_builtin(function, *kinds)(_lowering(emit))


def _select(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


for _name, _method in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _function in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _overload(_function, getattr(ir.IRBuilder, _method))
_overload(min, lambda builder, a, b: _select(builder, a, b, a, b))
_overload(max, lambda builder, a, b: _select(builder, b, a, a, b))
_overload(operator.neg, ir.IRBuilder.fneg, arity=1)
_overload(abs, lambda builder, a: _call(builder, "fabs", a), arity=1)


def _fma(_typing: Any, a: Any, b: Any, c: Any) -> Any:
    def emit(builder: Any, *values: Any) -> Any:
        return _call(builder, "fmuladd", *values)

    if a == b == c == numba.float32:  # Plain numbers in single precision stay so.
        return a(a, b, c), lambda _context, builder, _signature, values: emit(builder, *values)
    return _kind_of(a, b, c)(a, b, c), _lowering(emit)


def _sqrt(_typing: Any, a: Any) -> Any:
    return _kind_of(a)(a), _lowering(lambda builder, x: _call(builder, "sqrt", x))


def _if_less(_typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return _kind_of(a, b, then, otherwise)(a, b, then, otherwise), _lowering(_select)


def _any_less(_typing: Any, a: Any, b: Any) -> Any:
    def emit(builder: Any, x: Any, y: Any) -> Any:
        less, bits = builder.fcmp_ordered("<", x, y), ir.IntType(LANES)
        if x.type != _VECTOR:
            return less
        return builder.icmp_unsigned("!=", builder.bitcast(less, bits), bits(0))

    return numba.boolean(a, b), _lowering(emit)


def _extreme(is_least: bool) -> Callable[..., Any]:
    def emit(builder: Any, x: Any) -> Any:
        if x.type != _VECTOR:
            return x
        for half in (LANES >> halvings for halvings in range(1, LANES.bit_length())):
            other = builder.shuffle_vector(x, x, _INTEGERS([i % half + half for i in range(LANES)]))
            x = _select(builder, *((x, other) if is_least else (other, x)), x, other)
        return builder.fpext(builder.extract_element(x, ir.IntType(32)(0)), ir.DoubleType())

    def typed(_typing: Any, a: Any) -> Any:
        return numba.float64(a), _lowering(emit)

    return typed


def _filled(_typing: Any, like: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _as(signature.return_type, context, builder, values[1], signature.args[1])

    return _kind_of(like)(like, value), lower


def _is_wide(_typing: Any, like: Any) -> Any:
    return numba.boolean(like), lambda *_: ir.IntType(1)(_kind_of(like) == _LANES)


def _times_two_to(_typing: Any, a: Any, shifted: Any) -> Any:
    def emit(builder: Any, x: Any, power: Any) -> Any:
        if x.type != _VECTOR:
            return x
        exponent = builder.shl(builder.bitcast(power, _INTEGERS), _INTEGERS([23] * LANES))
        return builder.bitcast(builder.add(builder.bitcast(x, _INTEGERS), exponent), _VECTOR)

    return _kind_of(a)(a, shifted), _lowering(emit)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array_type, index_type = signature.args[:2]
    is_tuple = isinstance(index_type, numba.types.BaseTuple)
    parts = cgutils.unpack_tuple(builder, values[1]) if is_tuple else [values[1]]
    pairs = zip(parts, index_type if is_tuple else [index_type], strict=True)
    index = [context.cast(builder, part, kind, numba.intp) for part, kind in pairs]
    array = context.make_array(array_type)(context, builder, values[0])
    offset = index[0]
    for length, part in zip(
        cgutils.unpack_tuple(builder, array.shape)[1:], index[1:], strict=False
    ):
        offset = builder.add(builder.mul(offset, length), part)
    element = context.get_value_type(_kind_of(array_type))
    return builder.gep(builder.bitcast(array.data, element.as_pointer()), [offset], inbounds=True)


def _check_table(array: Any, index: Any) -> None:
    axes = len(index) if isinstance(index, numba.types.BaseTuple) else 1
    if array.layout != "C" or array.ndim != axes + (_kind_of(array) == _LANES):
        raise numba.TypingError(f"{array} is no contiguous table with {axes} axes")


def _load(_typing: Any, array: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(
            _address(context, builder, signature, values), align=array.dtype.bitwidth // 8
        )

    _check_table(array, index)
    return _kind_of(array)(array, index), lower


def _store(_typing: Any, array: Any, index: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        number = _as(_kind_of(array), context, builder, values[2], signature.args[2])
        builder.store(
            number, _address(context, builder, signature, values), array.dtype.bitwidth // 8
        )

    _check_table(array, index)
    return numba.void(array, index, value), lower


def _scatter(_typing: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, target = _kind_of(array), context.make_array(array)(context, builder, values[0])
        number = _as(kind, context, builder, values[3], signature.args[3])
        place = [context.cast(builder, values[i], signature.args[i], numba.intp) for i in (1, 2)]
        for lane in range(LANES if kind == _LANES else 1):
            model = context.get_constant(numba.intp, lane)
            index = [place[0], model, place[1]]
            own = builder.extract_element(number, model) if kind == _LANES else number
            builder.store(own, cgutils.get_item_pointer(context, builder, array, target, index))

    return numba.void(array, row, column, value), lower


load: Callable[[Floats, Any], Number] = intrinsic(_load)
"""The number in a table at an index, or at a tuple of them. Nothing checks the bounds."""
store: Callable[[Floats, Any, Number], None] = intrinsic(_store)
scatter: Callable[[Floats, Any, Any, Number], None] = intrinsic(_scatter)
"""Store a number in a plain array by (row, model, column), in which each model lies apart."""
filled: Callable[[Any, Any], Number] = intrinsic(_filled)
"""A value, as the kind of number that a table or another number is."""
is_wide: Callable[[Any], bool] = intrinsic(_is_wide)
"""Whether a table or a number has lanes, and so single precision. It is known when compiling."""
fma: Callable[[Number, Number, Number], Number] = intrinsic(_fma)
"""a * b + c, as one instruction where the processor has it."""
sqrt: Callable[[Number], Number] = intrinsic(_sqrt)
if_less: Callable[[Number, Number, Number, Number], Number] = intrinsic(_if_less)
"""The third argument where the first is less than the second, and elsewhere the fourth."""
any_less: Callable[[Number, Number], bool] = intrinsic(_any_less)
least: Callable[[Number], float] = intrinsic(_extreme(is_least=True))
greatest: Callable[[Number], float] = intrinsic(_extreme(is_least=False))
times_two_to: Callable[[Number, Number], Number] = intrinsic(_times_two_to)
"""For lanes, a times 2^n, given n + 1.5 * 2^23, whose last bits are those of n."""
