"""Read the equation strings of ANDES's models into expressions. Complex values are pairs of real ones."""

import ast
import math
from collections.abc import Callable
from functools import cache, reduce
from typing import Any, NamedTuple

from tep_ray.dynamics.compiler.expression import ONE, ZERO, Node, UnsupportedError, apply, const, select


class Value(NamedTuple):
    re: Node
    im: Node = ZERO


def number(value: complex) -> Value:
    return Value(const(value.real), const(value.imag))


def evaluate(text: Any, lookup: Callable[[str], Value]) -> Value:
    """The value of an expression whose names `lookup` knows."""

    def visit(node: ast.expr) -> Value:
        match node:
            case ast.Constant(value=int() | float() | complex() as value):
                return number(value)
            case ast.Name(id="pi"):
                return number(math.pi)
            case ast.Name(id=name):
                return lookup(name)
            case ast.UnaryOp(op=ast.UAdd() | ast.USub() as sign, operand=operand):
                return _times(number(-1 if isinstance(sign, ast.USub) else 1), visit(operand))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _BINARY:
                return _BINARY[type(op)](visit(left), visit(right))
            case ast.Compare(left=left, ops=[op], comparators=[right]) if type(op) in _BINARY:
                return _BINARY[type(op)](visit(left), visit(right))
            case ast.Call(func=ast.Name(id="Piecewise"), args=pieces):
                result = ZERO
                for piece in reversed(pieces):
                    assert isinstance(piece, ast.Tuple)
                    result = select(visit(piece.elts[1]).re, visit(piece.elts[0]).re, result)
                return Value(result)
            case ast.Call(func=ast.Name(id=name), args=arguments) if name in _FUNCTIONS:
                return _FUNCTIONS[name](*map(visit, arguments))
        raise UnsupportedError(f"the expression {ast.unparse(node)}")

    return visit(_parsed(str(text)))


@cache
def _parsed(text: str) -> ast.expr:
    return ast.parse(f"({text})", mode="eval").body


def _real(function: Callable[..., Node]) -> Callable[..., Value]:
    def lifted(*values: Value) -> Value:
        if any(value.im is not ZERO for value in values):
            raise UnsupportedError("a real function of a complex value")
        return Value(function(*(value.re for value in values)))

    return lifted


def _times(a: Value, b: Value) -> Value:
    if a.im is ZERO and b.im is ZERO:
        return Value(a.re * b.re)
    return Value(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re)


def _over(a: Value, b: Value) -> Value:
    top, bottom = (a, b.re) if b.im is ZERO else (_times(a, Value(b.re, -b.im)), b.re * b.re + b.im * b.im)
    return Value(top.re / bottom, ZERO if top.im is ZERO else top.im / bottom)


def _power(base: Value, exponent: Value) -> Value:
    n = exponent.re.value if exponent.re.is_constant else math.nan
    if n == 0.5:
        return _FUNCTIONS["sqrt"](base)
    if n.is_integer() and abs(n) <= 8:
        product = reduce(_times, [base] * int(abs(n)), Value(ONE))
        return product if n >= 0 else _over(Value(ONE), product)
    return _exp(_times(exponent, _log(base)))


def _magnitude(a: Value) -> Value:
    return Value(apply("abs", a.re) if a.im is ZERO else apply("sqrt", a.re * a.re + a.im * a.im))


def _exp(a: Value) -> Value:
    size = apply("exp", a.re)
    return Value(size * apply("cos", a.im), size * apply("sin", a.im))


def _log(a: Value) -> Value:
    return Value(apply("log", _magnitude(a).re), ZERO if a.im is ZERO else apply("atan2", a.im, a.re))


_BINARY: dict[type, Callable[..., Value]] = {
    ast.Add: lambda a, b: Value(a.re + b.re, a.im + b.im),
    ast.Sub: lambda a, b: Value(a.re - b.re, a.im - b.im),
    ast.Mult: _times,
    ast.Div: _over,
    ast.Pow: _power,
    ast.BitAnd: _times,
    ast.BitOr: _real(lambda a, b: a + b - a * b),
    ast.Lt: _real(lambda a, b: a < b),
    ast.LtE: _real(lambda a, b: a <= b),
    ast.Gt: _real(lambda a, b: a > b),
    ast.GtE: _real(lambda a, b: a >= b),
}
_FUNCTIONS: dict[str, Callable[..., Value]] = {
    "Indicator": lambda a: a,
    "Lt": _BINARY[ast.Lt],
    "Le": _BINARY[ast.LtE],
    "abs": _magnitude,
    "Abs": _magnitude,
    "re": lambda a: Value(a.re),
    "im": lambda a: Value(a.im),
    "conj": lambda a: Value(a.re, -a.im),
    "arg": lambda a: Value(apply("atan2", a.im, a.re)),
    "exp": _exp,
    "log": _log,
    "sqrt": _real(lambda a: apply("sqrt", a)),
    "sin": _real(lambda a: apply("sin", a)),
    "cos": _real(lambda a: apply("cos", a)),
    "tan": _real(lambda a: apply("sin", a) / apply("cos", a)),
    "atan": _real(lambda a: apply("atan2", a, 1)),
    "atan2": _real(lambda a, b: apply("atan2", a, b)),
    "rad": _real(lambda a: a * (math.pi / 180)),
    "radians": _real(lambda a: a * (math.pi / 180)),
    "safe_div": _real(lambda a, b: select(apply("eq", b, 0), 0, a / b)),
}
