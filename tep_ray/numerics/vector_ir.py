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
MASK = ir.VectorType(ir.IntType(1), LANES)

Value = Any  # an llvmlite value
_PI_HEAD, _PI_TAIL = math.pi, 1.2246467991473532e-16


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
    full_name = f"llvm.{name}.v{LANES}f64"
    kind = ir.FunctionType(VECTOR, [VECTOR] * len(arguments))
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


def row_pointer(builder: ir.IRBuilder, data: Value, row: Value) -> Value:
    """The address of a row of a `[row, lane]` array."""
    return builder.gep(builder.bitcast(data, VECTOR.as_pointer()), [row])


def sin(builder: ir.IRBuilder, x: Value) -> Value:
    reduced, sign = _half_turns(builder, x)
    return builder.fmul(builder.fmul(sign, reduced), _series(builder, reduced, first=1))


def cos(builder: ir.IRBuilder, x: Value) -> Value:
    reduced, sign = _half_turns(builder, x)
    return builder.fmul(sign, _series(builder, reduced, first=0))


def _half_turns(builder: ir.IRBuilder, x: Value) -> tuple[Value, Value]:
    """x less the nearest multiple k of pi, and (-1)^k."""
    k = call(builder, "rint", builder.fmul(x, constant(1 / math.pi)))
    reduced = call(builder, "fma", k, constant(-_PI_TAIL), call(builder, "fma", k, constant(-_PI_HEAD), x))
    odd = call(builder, "fma", call(builder, "floor", builder.fmul(k, constant(0.5))), constant(-2.0), k)
    return reduced, call(builder, "fma", odd, constant(-2.0), constant(1.0))


def _series(builder: ir.IRBuilder, x: Value, first: int) -> Value:
    """The Taylor series of cos x (`first` = 0) or sin x / x (1); within 1e-14 up to a quarter turn."""
    square = builder.fmul(x, x)
    terms = [constant((-1) ** n / math.factorial(2 * n + first)) for n in range(10)]
    total = terms.pop()
    while terms:
        total = call(builder, "fma", total, square, terms.pop())
    return total
