"""Print assignments as a short program that names no device and no parameter value.

    t0 = load 0            w[0], a row of the workspace
    t1 = mul c0 t0         c0, the first constant
    add_to 1 t1            w[1] += t1

Plants of the same make thus print the same listing and share its machine code. A listing for one grid alone
can name a row of the workspace itself, as `@12`, or a half row in single precision, as `%25`.
"""

from collections import Counter
from dataclasses import dataclass

from tep_ray.dynamics.compiler.expression import Node, in_order
from tep_ray.dynamics.compiler.program import Name, is_added_to, is_single
from tep_ray.dynamics.compiler.step import Assignments

_LITERALS = (0.0, 1.0, -1.0)
# By an operation and which of its operands is a product: a b + c, a b - c, and c - a b.
_FUSED = {("add", 0): "fma", ("add", 1): "fma", ("sub", 0): "product_less", ("sub", 1): "less_product"}


@dataclass(frozen=True)
class Listing:
    text: str
    places: list[Name]
    constants: list[float]


def print_listing(assignments: Assignments) -> Listing:
    """No listing reads a place that it writes, so each result is stored as soon as it is known."""
    lines: list[str] = []
    places: list[Name] = []
    constants: list[float] = []
    temporary: dict[Node, str] = {}
    nodes = in_order(assignments.values())
    uses = Counter([*assignments.values(), *(arg for node in nodes for arg in node.args)])

    def operand(node: Node) -> str:
        if not node.is_constant:
            return temporary[node]
        if node.value in _LITERALS:
            return repr(node.value)
        constants.append(node.value)
        return f"c{len(constants) - 1}"

    def numbered(place: Name) -> int:
        places.append(place)
        return len(places) - 1

    fused = {node: k for node in nodes if (k := _own_product(node, uses)) is not None}
    absorbed = {node.args[k] for node, k in fused.items()}

    def words_of(node: Node) -> list[str]:
        if node.op == "symbol":
            return ["load", str(numbered(node.value))]
        if (k := fused.get(node)) is not None:
            return [_FUSED[node.op, k], *map(operand, (*node.args[k].args, node.args[1 - k]))]
        return [node.op, *map(operand, node.args)]

    for place, value in assignments.items():
        for node in in_order([value], lambda node: node not in temporary):
            if node not in temporary and node not in absorbed and not node.is_constant:
                words = words_of(node)
                temporary[node] = f"t{len(temporary)}"
                lines.append(" ".join((temporary[node], "=", *words)))
        writing = "add_to" if is_added_to(place) else "store_single" if is_single(place) else "store"
        lines.append(f"{writing} {numbered(place)} {operand(value)}")
    return Listing("\n".join(lines), places, constants)


def _own_product(node: Node, uses: Counter[Node]) -> int | None:
    """Which operand of a sum is a product that nothing else reads, so that one instruction can do both."""
    if node.op not in ("add", "sub"):
        return None
    return next((k for k in (1, 0) if node.args[k].op == "mul" and uses[node.args[k]] == 1), None)
