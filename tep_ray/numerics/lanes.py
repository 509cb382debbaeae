"""Eight numbers that numba treats as one: a lane for each simulation in a pack.

Arrays are `[row, lane]`. Arithmetic and comparisons work lane by lane, with scalars too; a comparison gives
a mask. No operation mixes lanes but `any_of`, which only decides whether masked work is worth starting.

A row in single precision can only be multiplied, subtracted, added to by `fma`, measured or made `double`.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from tep_ray.numerics import vector_ir
from tep_ray.numerics.jit import compiled
from tep_ray.numerics.vector_ir import LANES, MASK, SINGLES, VECTOR
from tep_ray.values import Floats

Lanes = Any  # these two exist only inside kernels
Mask = Any


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that allocates nothing, and keep its machine code on disk."""
    return compiled(function, error_model="numpy", _nrt=False, no_cfunc_wrapper=True)


def inner_kernel(function: Callable[..., Any]) -> Any:
    """Compile one that only kernels may call. An entry from Python is slow to compile for large arguments."""
    return compiled(function, error_model="numpy", _nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True)


def lane_array(rows: int) -> Floats:
    """Zeros, with each row in one cache line."""
    raw = np.zeros((rows + 1) * LANES)
    start = -raw.ctypes.data % (8 * LANES) // 8
    return raw[start : start + rows * LANES].reshape(rows, LANES)


def singles_in(array: Floats, rows: int) -> Any:
    """So many rows in single precision, which take the place of half as many of a lane array."""
    return array.view(np.float32).reshape(-1, LANES)[:rows]


class _LanesType(types.Type):
    pass


class _SinglesType(types.Type):
    pass


class _MaskType(types.Type):
    pass


_lanes, _singles, _mask = _LanesType("lanes"), _SinglesType("singles"), _MaskType("mask")
register_model(_SinglesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, SINGLES))
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, VECTOR))
register_model(_MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, MASK))


def _widened(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """The values with each scalar copied into every lane."""
    return [
        vector_ir.splat(builder, context.cast(builder, value, kind, types.float64))
        if isinstance(kind, types.Number)
        else value
        for kind, value in zip(kinds, values, strict=True)
    ]


def _operator(
    function: Any, operand: Any, result: Any, emit: Callable[..., Any], unary: bool = False
) -> None:
    def two(a: Any, b: Any) -> Any:
        fits = operand in (a, b) and all(k == operand or isinstance(k, types.Number) for k in (a, b))
        return result if fits else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_widened(context, builder, signature.args, values))

    type_callable(function)(lambda _: (lambda a: result if a == operand else None) if unary else two)
    pairs = [(operand, operand), (operand, types.Number), (types.Number, operand)]
    for kinds in [(operand,)] if unary else pairs:
        lower_builtin(function, *kinds)(lower)


for _name, _emit in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _prefix in ("", "i"):
        _operator(getattr(operator, _prefix + _name), _lanes, _lanes, getattr(ir.IRBuilder, _emit))
for _name, _sign in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "=="), ("ne", "!=")):
    _operator(getattr(operator, _name), _lanes, _mask, lambda b, x, y, s=_sign: b.fcmp_ordered(s, x, y))
for _name, _emit in (("and_", "and_"), ("iand", "and_"), ("or_", "or_"), ("ior", "or_")):
    _operator(getattr(operator, _name), _mask, _mask, getattr(ir.IRBuilder, _emit))
_operator(operator.invert, _mask, _mask, lambda b, x: b.xor(x, ir.Constant(MASK, [1] * LANES)), unary=True)
_operator(operator.neg, _lanes, _lanes, ir.IRBuilder.fneg, unary=True)
_operator(operator.mul, _singles, _singles, ir.IRBuilder.fmul)
_operator(operator.sub, _singles, _singles, ir.IRBuilder.fsub)
for _kind in (_lanes, _singles):
    _operator(abs, _kind, _kind, lambda b, x: vector_ir.call(b, "fabs", x), unary=True)


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, values: emit(
        builder, *_widened(context, builder, signature.args, values)
    )


@intrinsic
def fill(_: Any, x: Any) -> Any:
    """A scalar in every lane."""
    return _lanes(x), _lanewise(lambda builder, x: x)


@intrinsic
def sin(_: Any, x: Any) -> Any:
    return _lanes(x), _lanewise(vector_ir.sin)


@intrinsic
def cos(_: Any, x: Any) -> Any:
    return _lanes(x), _lanewise(vector_ir.cos)


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    return _lanes(x), _lanewise(lambda builder, x: vector_ir.call(builder, "sqrt", x))


@intrinsic
def single(_: Any, x: Any) -> Any:
    return _singles(x), _lanewise(lambda builder, x: vector_ir.converted(builder, x, SINGLES))


@intrinsic
def double(_: Any, x: Any) -> Any:
    return _lanes(x), _lanewise(lambda builder, x: vector_ir.converted(builder, x, VECTOR))


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, rounded once."""
    result = _singles if c == _singles else _lanes
    return result(a, b, c), _lanewise(lambda builder, *values: vector_ir.call(builder, "fma", *values))


@intrinsic
def where(_: Any, mask: Any, a: Any, b: Any) -> Any:
    return _lanes(mask, a, b), _lanewise(ir.IRBuilder.select)


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    """The greater of two; `a` if either is not a number."""
    return _lanes(a, b), _lanewise(
        lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a)
    )


@intrinsic
def larger_magnitude(_: Any, size: Any, x: Any) -> Any:
    """The greater of `size` and |x|; not a number if either is not."""
    return size(size, x), _lanewise(vector_ir.larger_magnitude)


@intrinsic
def any_of(_: Any, mask: Any) -> Any:
    bits = ir.IntType(LANES)
    return types.boolean(mask), _lanewise(
        lambda b, mask: b.icmp_unsigned("!=", b.bitcast(mask, bits), bits(0))
    )


def _kind_of_row(array: Any) -> Any:
    return _singles if array.dtype == types.float32 else _lanes


def _row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    return vector_ir.row_pointer(builder, data, row, context.get_value_type(_kind_of_row(signature.args[0])))


def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pointer = _row(context, builder, signature, values)
    vector_ir.store(builder, pointer, *_widened(context, builder, signature.args[2:], values[2:]))
    return context.get_dummy_value()


@intrinsic
def get(_: Any, array: Any, row: Any) -> Any:
    """A row of a contiguous `[row, lane]` array."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return vector_ir.load(builder, _row(context, builder, signature, values))

    return _kind_of_row(array)(array, row), emit


@intrinsic
def put(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Write a row of a contiguous `[row, lane]` array, in its own precision."""
    return types.none(array, row, value), _store


@intrinsic
def put_where(_: Any, array: Any, row: Any, value: Any, mask: Any) -> Any:
    return types.none(array, row, value, mask), _store


@kernel
def angle_of(x: Lanes, y: Lanes) -> Lanes:
    """That of the point (x, y), to single precision: it is halved three times, and then a series serves."""
    for _ in range(3):
        x += sqrt(x * x + y * y)
    tangent, series = y / x, fill(0.0)
    for power in range(15, 0, -2):
        series = fma(series, -tangent * tangent, 1 / power)
    return where(x <= 0.0, math.pi, 8 * tangent * series)


@kernel
def smaller(a: Lanes, b: Lanes) -> Lanes:
    return where(b < a, b, a)


@kernel
def common_or_own(array: Floats, row: int) -> Lanes:
    """A row of an array that has either one column for all lanes, or one for each."""
    return fill(array[row, 0]) if array.shape[1] == 1 else get(array, row)


@kernel
def copy_where(mask: Mask, source: Floats, target: Floats) -> None:
    for i in range(len(target)):
        put_where(target, i, get(source, i), mask)


@kernel
def clear(array: Floats) -> None:
    for i in range(len(array)):
        put(array, i, 0.0)


@kernel
def largest(array: Floats) -> Lanes:
    """The greatest magnitude; not a number if any row is not."""
    if not len(array):
        return fill(0.0)
    size = abs(get(array, 0))
    for i in range(1, len(array)):
        size = larger_magnitude(size, get(array, i))
    return double(size)
