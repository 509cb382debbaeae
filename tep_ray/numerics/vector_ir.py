"""LLVM instructions on vectors of lanes, for numba's kernels and the generated ones alike.

Nothing here lets LLVM reorder or fuse arithmetic, so a lane's result is the same at any vector width.
"""

import math
from functools import cache
from typing import Any

from llvmlite import ir

LANES = 8
DOUBLE = ir.DoubleType()
VECTOR = ir.VectorType(DOUBLE, LANES)
SINGLES = ir.VectorType(ir.FloatType(), LANES)
_BITS = ir.VectorType(ir.IntType(64), LANES)
MASK = ir.VectorType(ir.IntType(1), LANES)

Value = Any  # an llvmlite value
_PI_HEAD, _PI_TAIL = math.pi, 1.2246467991473532e-16
_ROUNDING = 1.5 * 2**52  # a sum with this is a whole number, whose last bit tells whether it is odd
# Of sin x / x and cos x in the square of x: Chebyshev fits, within 1e-14 up to a quarter turn.
_SINE = [1.0, -0.1666666666666665, 0.008333333333325933, -0.00019841269836469024, 2.7557318055685783e-06]
_SINE += [-2.505197292154555e-08, 1.6050972244135636e-10, -7.40805488954261e-13]
_COSINE = [1.0, -0.49999999999999684, 0.04166666666654123, -0.0013888888880751317, 2.4801585321095498e-05]
_COSINE += [-2.7557089550661797e-07, 2.0863068045993953e-09, -1.106499051779341e-11]


def constant(value: float) -> Value:
    return _constant(float(value).hex())


@cache
def _constant(digits: str) -> Value:
    """By its digits, which tell -0.0 from 0.0. Making and printing these anew would slow a large listing."""
    return ir.Constant(VECTOR, [float.fromhex(digits)] * LANES)


def splat(builder: ir.IRBuilder, scalar: Value) -> Value:
    """A scalar in every lane."""
    index = ir.IntType(32)
    first = builder.insert_element(ir.Constant(VECTOR, ir.Undefined), scalar, index(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(index, LANES), None))


def call(builder: ir.IRBuilder, name: str, *arguments: Value) -> Value:
    """One of LLVM's own functions, such as `sqrt` or `fma`."""
    vector = arguments[0].type
    full_name = f"llvm.{name}.v{LANES}{vector.element.intrinsic_name}"
    kind = ir.FunctionType(vector, [vector] * len(arguments))
    function = builder.module.globals.get(full_name) or ir.Function(builder.module, kind, full_name)
    return builder.call(function, arguments)


def from_c_library(builder: ir.IRBuilder, name: str, *arguments: Value) -> Value:
    """A function such as `exp`, called lane by lane: for what a run seldom needs."""
    kind = ir.FunctionType(DOUBLE, [DOUBLE] * len(arguments))
    function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    result = ir.Constant(VECTOR, ir.Undefined)
    for lane in map(ir.IntType(32), range(LANES)):
        value = builder.call(function, [builder.extract_element(argument, lane) for argument in arguments])
        result = builder.insert_element(result, value, lane)
    return result


def converted(builder: ir.IRBuilder, value: Value, vector: ir.VectorType) -> Value:
    """In double or in single precision."""
    if value.type == vector:
        return value
    return builder.fpext(value, vector) if vector == VECTOR else builder.fptrunc(value, vector)


def row_pointer(builder: ir.IRBuilder, data: Value, row: Value, vector: ir.VectorType = VECTOR) -> Value:
    """The address of a row of a `[row, lane]` array."""
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [row])


def load(builder: ir.IRBuilder, pointer: Value) -> Value:
    return builder.load(pointer, align=4)


def store(builder: ir.IRBuilder, pointer: Value, value: Value, mask: Value = None) -> None:
    """In the row's own precision, and only in the lanes of any mask."""
    value = converted(builder, value, pointer.type.pointee)
    if mask is not None:
        value = builder.select(mask, value, load(builder, pointer))
    builder.store(value, pointer, align=4)


def larger_magnitude(builder: ir.IRBuilder, size: Value, x: Value) -> Value:
    """The greater of `size` and |x|. Their bits are compared, which is quick and puts NaN above all."""
    bits = _BITS if size.type == VECTOR else ir.VectorType(ir.IntType(32), LANES)
    a, b = builder.bitcast(size, bits), builder.bitcast(call(builder, "fabs", x), bits)
    return builder.bitcast(call(builder, "smax", a, b), size.type)


def sin(builder: ir.IRBuilder, x: Value) -> Value:
    reduced, sign = _half_turns(builder, x)
    return builder.fmul(_signed(builder, reduced, sign), _series(builder, reduced, _SINE))


def cos(builder: ir.IRBuilder, x: Value) -> Value:
    reduced, sign = _half_turns(builder, x)
    return _signed(builder, _series(builder, reduced, _COSINE), sign)


def _half_turns(builder: ir.IRBuilder, x: Value) -> tuple[Value, Value]:
    """x less the nearest multiple k of pi, and the sign bit of (-1)^k."""
    rounded = call(builder, "fma", x, constant(1 / math.pi), constant(_ROUNDING))
    k = builder.fsub(rounded, constant(_ROUNDING))
    reduced = call(builder, "fma", k, constant(-_PI_TAIL), call(builder, "fma", k, constant(-_PI_HEAD), x))
    return reduced, builder.shl(builder.bitcast(rounded, _BITS), ir.Constant(_BITS, [63] * LANES))


def _signed(builder: ir.IRBuilder, x: Value, sign: Value) -> Value:
    return builder.bitcast(builder.xor(builder.bitcast(x, _BITS), sign), VECTOR)


def _series(builder: ir.IRBuilder, x: Value, coefficients: list[float]) -> Value:
    """In the square of x. Its even and odd terms are added up apart, which the processor overlaps."""
    square = builder.fmul(x, x)
    fourth, (*terms, even, odd) = builder.fmul(square, square), map(constant, coefficients)
    while terms:
        odd = call(builder, "fma", odd, fourth, terms.pop())
        even = call(builder, "fma", even, fourth, terms.pop())
    return call(builder, "fma", odd, square, even)
