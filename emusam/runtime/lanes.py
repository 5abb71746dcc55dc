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
    """An empty table, in which no vector lies across two cache lines.

    Args:
        shape: That of one model's values.
        wide: Whether it is for `LANES` models in float32, or else for one in float64.
    """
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
    """The type of a result, given the `kinds` of the numbers or tables that make it."""
    for kind in kinds:
        if kind == _LANES or getattr(kind, "dtype", None) == numba.float32:
            return _LANES
    return numba.float64


def _as(kind: Any, context: Any, builder: Any, value: Any, given: Any) -> Any:
    """Emit the conversion of a value to a float64, or to a vector.

    Args:
        kind: The numba type that is wanted.
        context: numba's target context.
        builder: LLVM's instruction builder.
        value: The LLVM value.
        given: Its numba type.
    """
    if given == _LANES or kind != _LANES:
        return context.cast(builder, value, given, kind)
    single = context.cast(builder, value, given, numba.float32)
    first = builder.insert_element(ir.Constant(_VECTOR, None), single, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(_INTEGERS, None))


def _call(builder: Any, name: str, *values: Any, result: Any = None) -> Any:
    """Emit a call of one of LLVM's intrinsics.

    Args:
        builder: LLVM's instruction builder.
        name: The intrinsic's name without prefix or type, such as "sqrt".
        *values: Its operands.
        result: The LLVM type of its result; by default, that of the first operand.
    """
    operand = values[0].type
    suffix = f"v{LANES}f32" if operand == _VECTOR else operand.intrinsic_name
    shape = ir.FunctionType(result or operand, [each.type for each in values])
    function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.{suffix}")
    return builder.call(function, values)


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    """A numba lowering that brings all operands to one kind of number before it emits.

    Args:
        emit: Emits the instructions, given LLVM's builder and the operands.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = _kind_of(*signature.args)
        operands = []
        for value, given in zip(values, signature.args, strict=True):
            operands.append(_as(kind, context, builder, value, given))
        return emit(builder, *operands)

    return lower


def _overload(function: Any, emit: Callable[..., Any], arity: int = 2) -> None:
    """Teach an operator or a builtin to work on vectors, and on a vector with a plain number.

    Args:
        function: The operator or builtin.
        emit: Emits its instructions, given LLVM's builder and the operands.
        arity: The number of operands: 1 or 2.
    """

    def result(*kinds: Any) -> Any:
        are_numbers = all(k == _LANES or isinstance(k, numba.types.Number) for k in kinds)
        return _LANES if _LANES in kinds and are_numbers else None

    # numba takes an operation's signature from that of its typing function.
    def unary_result(a: Any) -> Any:
        return result(a)

    def binary_result(a: Any, b: Any) -> Any:
        return result(a, b)

    plain = numba.types.Number
    mixes: list[tuple[Any, ...]]
    if arity == 2:
        type_callable(function)(lambda _context: binary_result)
        mixes = [(_LanesType, _LanesType), (_LanesType, plain), (plain, _LanesType)]
    else:
        type_callable(function)(lambda _context: unary_result)
        mixes = [(_LanesType,)]
    for kinds in mixes:
        lower_builtin(function, *kinds)(_lowering(emit))


def _select(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Emit a choice between two values, lane by lane.

    Args:
        builder: LLVM's instruction builder.
        a: The left side of the comparison a < b.
        b: Its right side.
        then: The result where it holds.
        otherwise: The result elsewhere, also where either side is NaN.
    """
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


_overload(operator.add, ir.IRBuilder.fadd)
_overload(operator.iadd, ir.IRBuilder.fadd)
_overload(operator.sub, ir.IRBuilder.fsub)
_overload(operator.isub, ir.IRBuilder.fsub)
_overload(operator.mul, ir.IRBuilder.fmul)
_overload(operator.imul, ir.IRBuilder.fmul)
_overload(operator.truediv, ir.IRBuilder.fdiv)
_overload(operator.itruediv, ir.IRBuilder.fdiv)
_overload(min, lambda builder, a, b: _select(builder, a, b, a, b))
_overload(max, lambda builder, a, b: _select(builder, b, a, a, b))
_overload(operator.neg, ir.IRBuilder.fneg, arity=1)
_overload(abs, lambda builder, a: _call(builder, "fabs", a), arity=1)


# Each function that is made an intrinsic is given numba's typing context and the types of its
# arguments. It returns its signature, and a function that emits its instructions.


def _fma(_typing: Any, a: Any, b: Any, c: Any) -> Any:
    """Type and emit `a` * `b` + `c`."""

    def emit(builder: Any, *values: Any) -> Any:
        return _call(builder, "fmuladd", *values)

    def lower_single(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return emit(builder, *values)

    if a == b == c == numba.float32:  # Plain numbers in single precision stay so.
        return numba.float32(a, b, c), lower_single
    return _kind_of(a, b, c)(a, b, c), _lowering(emit)


def _sqrt(_typing: Any, a: Any) -> Any:
    """Type and emit the square root of `a`."""

    def emit(builder: Any, x: Any) -> Any:
        return _call(builder, "sqrt", x)

    return _kind_of(a)(a), _lowering(emit)


def _if_less(_typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Type and emit `then` where `a` < `b`, and `otherwise` elsewhere."""
    kind = _kind_of(a, b, then, otherwise)
    return kind(a, b, then, otherwise), _lowering(_select)


def _any_less(_typing: Any, a: Any, b: Any) -> Any:
    """Type and emit whether `a` < `b` in any lane."""

    def emit(builder: Any, x: Any, y: Any) -> Any:
        less = builder.fcmp_ordered("<", x, y)
        if x.type != _VECTOR:
            return less
        bits = ir.IntType(LANES)
        return builder.icmp_unsigned("!=", builder.bitcast(less, bits), bits(0))

    return numba.boolean(a, b), _lowering(emit)


def _extreme(is_least: bool) -> Callable[..., Any]:
    """The intrinsic for the least or the greatest of a number's lanes, found by halving.

    Args:
        is_least: Whether it is the least.
    """

    def emit(builder: Any, x: Any) -> Any:
        if x.type != _VECTOR:
            return x
        half = LANES // 2
        while half:
            upper_lanes = _INTEGERS([lane % half + half for lane in range(LANES)])
            other = builder.shuffle_vector(x, x, upper_lanes)
            if is_least:
                x = _select(builder, x, other, x, other)
            else:
                x = _select(builder, other, x, x, other)
            half //= 2
        first = builder.extract_element(x, ir.IntType(32)(0))
        return builder.fpext(first, ir.DoubleType())

    def typed(_typing: Any, a: Any) -> Any:
        return numba.float64(a), _lowering(emit)

    return typed


def _filled(_typing: Any, like: Any, value: Any) -> Any:
    """Type and emit `value` as the kind of number that `like` is or holds."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _as(signature.return_type, context, builder, values[1], signature.args[1])

    return _kind_of(like)(like, value), lower


def _is_wide(_typing: Any, like: Any) -> Any:
    """Type and emit, as a constant, whether `like` has lanes."""

    def lower(_context: Any, _builder: Any, _signature: Any, _values: Any) -> Any:
        return ir.IntType(1)(_kind_of(like) == _LANES)

    return numba.boolean(like), lower


def _times_two_to(_typing: Any, a: Any, shifted: Any) -> Any:
    """Type and emit `a` times 2^n, where `shifted` is n + 1.5 * 2^23. A plain `a` is unchanged."""

    def emit(builder: Any, x: Any, power: Any) -> Any:
        if x.type != _VECTOR:
            return x
        mantissa_bits = _INTEGERS([23] * LANES)
        exponent = builder.shl(builder.bitcast(power, _INTEGERS), mantissa_bits)
        bits = builder.add(builder.bitcast(x, _INTEGERS), exponent)
        return builder.bitcast(bits, _VECTOR)

    return _kind_of(a)(a, shifted), _lowering(emit)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Emit a pointer to one number of a table.

    Args:
        context: numba's target context.
        builder: LLVM's instruction builder.
        signature: That of `load` or `store`, whose first arguments are the table and the index.
        values: The LLVM values of those arguments.
    """
    array_type, index_type = signature.args[:2]
    if isinstance(index_type, numba.types.BaseTuple):
        parts = cgutils.unpack_tuple(builder, values[1])
        kinds = list(index_type)
    else:
        parts = [values[1]]
        kinds = [index_type]
    index = []
    for part, kind in zip(parts, kinds, strict=True):
        index.append(context.cast(builder, part, kind, numba.intp))
    array = context.make_array(array_type)(context, builder, values[0])
    shape = cgutils.unpack_tuple(builder, array.shape)
    offset = index[0]
    for length, part in zip(shape[1:], index[1:], strict=False):
        offset = builder.add(builder.mul(offset, length), part)
    element = context.get_value_type(_kind_of(array_type))
    start = builder.bitcast(array.data, element.as_pointer())
    return builder.gep(start, [offset], inbounds=True)


def _check_table(array: Any, index: Any) -> None:
    """Refuse an `array` that is not contiguous, or whose axes do not match those of `index`."""
    axes = len(index) if isinstance(index, numba.types.BaseTuple) else 1
    dimensions = axes + 1 if _kind_of(array) == _LANES else axes
    if array.layout != "C" or array.ndim != dimensions:
        raise numba.TypingError(f"{array} is no contiguous table with {axes} axes")


def _load(_typing: Any, array: Any, index: Any) -> Any:
    """Type and emit a read of the table `array` at `index`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        return builder.load(address, align=array.dtype.bitwidth // 8)

    _check_table(array, index)
    return _kind_of(array)(array, index), lower


def _store(_typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Type and emit a write of `value` to the table `array` at `index`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        number = _as(_kind_of(array), context, builder, values[2], signature.args[2])
        address = _address(context, builder, signature, values)
        builder.store(number, address, align=array.dtype.bitwidth // 8)

    _check_table(array, index)
    return numba.void(array, index, value), lower


load: Callable[[Floats, Any], Number] = intrinsic(_load)
"""The number in a table at an index, or at a tuple of them. Nothing checks the bounds."""
store: Callable[[Floats, Any, Number], None] = intrinsic(_store)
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
