"""Expressions as a graph in which equal nodes are one object and constants fold as they meet."""

from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Any, ClassVar
from weakref import WeakValueDictionary

import numpy as np

# Comparisons give 1 or 0, and `select` takes any value but 0 as true.
OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "atan2": np.arctan2,
    "lt": np.less,
    "le": np.less_equal,
    "eq": np.equal,
    "select": np.where,
}
COMPARISONS = ("lt", "le", "eq")


class UnsupportedError(Exception):
    """A model uses something that the compiled engine cannot express."""


class Node:
    """A constant (`op` is "const"), an input ("symbol"), or an operation on `args`. Equality is identity."""

    __slots__ = ("__weakref__", "args", "op", "symbols", "value")
    _known: ClassVar["WeakValueDictionary[Any, Node]"] = WeakValueDictionary()
    op: str
    args: tuple["Node", ...]
    value: Any  # a constant's number, or a symbol's name
    symbols: frozenset[Any]

    def __new__(cls, op: str, args: tuple["Node", ...] = (), value: Any = None) -> "Node":
        key = (op, *map(id, args)) if args else (op, repr(value))
        if (node := cls._known.get(key)) is None:
            node = cls._known[key] = super().__new__(cls)
            node.op, node.args, node.value = op, args, value
            node.symbols = frozenset([value] if op == "symbol" else ()).union(*[arg.symbols for arg in args])
        return node

    @property
    def is_constant(self) -> bool:
        return self.op == "const"

    def __add__(self, other: "Node | float") -> "Node":
        return apply("add", self, other)

    def __sub__(self, other: "Node | float") -> "Node":
        return apply("sub", self, other)

    def __rsub__(self, other: float) -> "Node":
        return apply("sub", other, self)

    def __mul__(self, other: "Node | float") -> "Node":
        return apply("mul", self, other)

    def __truediv__(self, other: "Node | float") -> "Node":
        return apply("div", self, other)

    def __neg__(self) -> "Node":
        return apply("neg", self)

    def __lt__(self, other: "Node | float") -> "Node":
        return apply("lt", self, other)

    def __le__(self, other: "Node | float") -> "Node":
        return apply("le", self, other)

    def __gt__(self, other: "Node | float") -> "Node":
        return apply("lt", other, self)

    def __ge__(self, other: "Node | float") -> "Node":
        return apply("le", other, self)


@lru_cache(maxsize=4096)
def const(value: float) -> Node:
    return Node("const", value=float(value) + 0.0)


def symbol(name: Any) -> Node:
    return Node("symbol", value=name)


ZERO, ONE = const(0), const(1)


def apply(op: str, *operands: Node | float) -> Node:
    args = tuple([arg if isinstance(arg, Node) else const(arg) for arg in operands])
    for arg in args:
        if arg.op != "const":
            return _simplified(op, *args) or Node(op, args)
    return _folded(op, *args)


@lru_cache(maxsize=4096)
def _folded(op: str, *constants: Node) -> Node:
    with np.errstate(all="ignore"):
        return const(float(OPERATIONS[op](*(each.value for each in constants))))


def select(condition: Node, then: Node | float, otherwise: Node | float) -> Node:
    return apply("select", condition, then, otherwise)


def maximum(a: Node, b: Node) -> Node:
    return select(a < b, b, a)


def minimum(a: Node, b: Node) -> Node:
    return select(b < a, b, a)


def _simplified(op: str, a: Node, b: Node = ZERO, c: Node = ZERO) -> Node | None:
    """A simpler node of the same value, if there is one. A product keeps its constant on the left."""
    match op:
        case "add" if ZERO in (a, b):
            return b if a is ZERO else a
        case "add" | "sub" if b.op == "neg":
            return a - b.args[0] if op == "add" else a + b.args[0]
        case "add" if b.op == "sub" and b.args[1] is a:
            return b.args[0]
        case "sub" if ZERO in (a, b) or a is b:
            return ZERO if a is b else a if b is ZERO else -b
        case "neg" if a.op == "neg":
            return a.args[0]
        case "mul" if b.is_constant:
            return b * a
        case "mul" if a.is_constant:
            return _scaled(a, b)
        case "div" if a is ZERO or b.is_constant:
            return ZERO if a is ZERO else a * (ONE / b)
        case "select" if a.is_constant or b is c:
            return c if a is ZERO else b
        case "select" if a.op == "sub" and a.args[0] is ONE and a.args[1].op in COMPARISONS:
            return select(a.args[1], c, b)
    return None


def _scaled(factor: Node, x: Node) -> Node | None:
    if factor.value in (0, 1, -1):
        return ZERO if factor is ZERO else x if factor is ONE else -x
    if x.op == "neg":
        return -factor * x.args[0]
    if x.op == "mul" and x.args[0].is_constant:
        return factor * x.args[0] * x.args[1]
    return None


def in_order(roots: Iterable[Node], descend: Callable[[Node], bool] = lambda _: True) -> list[Node]:
    """Each node under the roots once, operands first. Nodes for which `descend` is false count as leaves."""
    seen: dict[Node, None] = {}
    stack = [(root, False) for root in roots][::-1]
    while stack:
        node, expanded = stack.pop()
        if expanded or not descend(node):
            seen[node] = None
        elif node not in seen:
            stack.append((node, True))
            for arg in reversed(node.args):
                if arg not in seen:
                    stack.append((arg, False))
    return list(seen)


def substitute(roots: Iterable[Node], values: Mapping[Any, Node]) -> list[Node]:
    """The roots with the named symbols replaced."""
    roots, done = list(roots), {}

    def affected(node: Node) -> bool:
        return not node.symbols.isdisjoint(values)

    for node in in_order(roots, affected):
        if not affected(node):
            done[node] = node
        elif node.op == "symbol":
            done[node] = values[node.value]
        else:
            done[node] = apply(node.op, *(done[arg] for arg in node.args))
    return [done[root] for root in roots]


def derivatives(roots: Iterable[Node], name: Any) -> list[Node]:
    """Each root's derivative by a symbol, with comparisons held as they are."""
    roots, slope = list(roots), {}
    for node in in_order(roots, lambda node: name in node.symbols):
        if name not in node.symbols or node.op in COMPARISONS:
            slope[node] = ZERO
        else:
            slope[node] = ONE if node.op == "symbol" else _chain(node, *(slope[arg] for arg in node.args))
    return [slope[root] for root in roots]


def _chain(node: Node, da: Node, db: Node = ZERO, dc: Node = ZERO) -> Node:
    a, b = node.args[0], node.args[-1]
    rules: dict[str, Callable[[], Node]] = {
        "add": lambda: da + db,
        "sub": lambda: da - db,
        "mul": lambda: da * b + a * db,
        "div": lambda: (da - node * db) * (ONE / b),  # all columns share the one division
        "neg": lambda: -da,
        "abs": lambda: select(a < 0, -da, da),
        "sqrt": lambda: select(a > 1e-12, da * 0.5 / node, 0),
        "exp": lambda: da * node,
        "log": lambda: da / a,
        "sin": lambda: da * apply("cos", a),
        "cos": lambda: -(da * apply("sin", a)),
        "atan2": lambda: (da * b - db * a) / (a * a + b * b),
        "select": lambda: select(a, db, dc),
    }
    return rules[node.op]()
