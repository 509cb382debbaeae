"""One step of the implicit trapezoidal rule for a group of devices, as assignments to named places.

The places, which are also the symbols that the assignments read:

    a variable's Name      its value in the step being solved; ("angle" or "voltage", bus) for a bus
    ("accepted", name)     its value as the step before left it
    ("residual", name)     its equation; the entries of a bus are added to
    ("jacobian", row, col) added to where both are a bus's
    ("last", ...)          memory as the step before left it, and ("next", ...) as this step would
    ("held", k)            constant through a run
    ("start", ...)         the power flow; ("running", device) is 1 while the device's plant is connected
    ("input", device, name)  a parameter that events change
    ("mismatch", device)   how far from rest the device starts
    ("limit", device, name, side)  a limit as it is written, and ("room", ...) how far the start lies within
    ("mode",)              added to; changes whenever a switch changes the Jacobian's structure
"""

from dataclasses import dataclass
from typing import Any

from tep_ray.dynamics.compiler.equations import STEP, TIME, Dae, Equation
from tep_ray.dynamics.compiler.expression import (
    COMPARISONS,
    ONE,
    ZERO,
    Node,
    apply,
    const,
    derivatives,
    in_order,
    select,
    substitute,
    symbol,
)
from tep_ray.dynamics.compiler.program import MODE, Name, is_bus
from tep_ray.dynamics.compiler.reduce import drop_idle_derivatives, eliminate_explicit, prune

Assignments = dict[Name, Node]


@dataclass(frozen=True)
class Step:
    """`start` runs once; `residual` at each Newton iteration; `jacobian` when the factors are renewed;
    `memory` when a step is solved."""

    start: Assignments
    residual: Assignments
    jacobian: Assignments
    memory: Assignments
    variables: list[Name]


def trapezoidal_step(full: Dae, machines: list[Any]) -> Step:
    """Reduce the equations and discretise them. A machine's angle and speed stay, as do all rates."""
    dae = prune(
        eliminate_explicit(drop_idle_derivatives(full)),
        [(idx, name) for idx in machines for name in ("delta", "omega")],
    )
    at_rest = _at_rest(full)
    start = {name: equation.initial for name, equation in dae.equations.items()} | dae.first
    start |= _mismatches(full, at_rest) | full.limits
    rows: Assignments = {}
    memory = {("next", *name[1:]): value for name, value in dae.latest.items()}
    switches: list[Node] = []
    for name, equation in dae.equations.items():
        rows[name], rate, pegged = _row(name, equation)
        switches += pegged
        if equation.inertia is not ZERO:
            start[("last", *name, "rate")], memory[("next", *name, "rate")] = ZERO, rate
    for (device, bus), power in dae.drawn.items():
        current = power * (symbol(("running", device)) / symbol(("voltage", bus[1])))
        rows[bus] = rows.get(bus, ZERO) + current
    jacobian = _jacobian(rows, dae)
    algebraics = [name for name, equation in dae.equations.items() if equation.inertia is ZERO]
    diagonals = [jacobian.get(("jacobian", name, name), ZERO) for name in algebraics]
    switches += [node for node in in_order(diagonals) if node.op in COMPARISONS]
    mode = _limiter_fingerprint(switches)
    residual: Assignments = {("residual", name): row for name, row in rows.items()}
    residual |= {} if mode.is_constant else {MODE: mode}
    held, (residual, jacobian, memory) = _hoist([residual, jacobian, memory])
    states = [name for name in dae.equations if name not in algebraics]
    return Step(start | held, residual, jacobian, memory, states + algebraics)


def _row(name: Name, equation: Equation) -> tuple[Node, Node, list[Node]]:
    """The equation's residual, the rate that the next step starts from, and the switches that peg it."""
    x, rate = symbol(name), equation.rate
    if equation.inertia is ZERO:
        row = -rate
    else:
        change, rate_before = x - symbol(("accepted", name)), symbol(("last", *name, "rate"))
        row = equation.inertia * change - STEP * 0.5 * (rate + rate_before)
    if equation.bounds is None:
        return row, rate, []
    # Anti-windup: where the step would end with all else fixed, clipped. Unlike a test of the iterate,
    # this cannot flip between the two bounds.
    [slope] = derivatives([row], name)
    slope = slope if slope.symbols <= {STEP.value} and slope is not ZERO else select(slope > 1e-9, slope, ONE)
    free = x - row / slope
    clipped = equation.bounds.clip(free)
    pegged = 1 - apply("eq", clipped, free)
    return select(pegged, x - clipped, row), select(equation.bounds.pushed(free, rate), 0, rate), [pegged]


def _jacobian(rows: Assignments, dae: Dae) -> Assignments:
    buses = sorted({name for row in rows.values() for name in row.symbols if is_bus(name)})
    jacobian = {}
    for column in (*dae.equations, *buses):
        for name, slope in zip(rows, derivatives(rows.values(), column), strict=True):
            if name == column and name in dae.equations and not slope.is_constant and slope is not ZERO:
                slope += dae.equations[name].regularisation
            if slope is not ZERO:
                jacobian["jacobian", name, column] = slope
    return jacobian


def _at_rest(dae: Dae) -> dict[Name, Node]:
    """Every symbol of a run, as an expression of the power flow."""
    values = {name: e.initial for name, e in dae.equations.items()} | dae.first
    values |= {TIME.value: ZERO, STEP.value: ONE}
    used = {name for equation in dae.equations.values() for name in equation.rate.symbols}
    used |= {name for power in dae.drawn.values() for name in power.symbols}
    return values | {name: symbol(("start", *name)) for name in used if is_bus(name)}


def _mismatches(dae: Dae, at_rest: dict[Name, Node]) -> Assignments:
    """ANDES's test of the initial values, on the equations as it has them. A sum keeps any NaN."""
    worst: Assignments = {}
    for (device, name), equation in dae.equations.items():
        rate, x = equation.rate if equation.checked else ZERO, symbol((device, name))
        if equation.bounds is not None:
            rate = select(equation.bounds.pushed(x, rate), equation.bounds.clip(x) - x, rate)
        size, before = apply("abs", substitute([rate], at_rest)[0]), worst.get(("mismatch", device), const(0))
        worst["mismatch", device] = select(size <= before, before, select(before < size, size, size + before))
    return worst


def _hoist(blocks: list[Assignments]) -> tuple[Assignments, list[Assignments]]:
    """Move what depends on the power flow alone out of the run."""

    def varies(node: Node) -> bool:
        return any(name[0] != "start" for name in node.symbols)

    held: Assignments = {}
    new: dict[Node, Node] = {}
    for node in in_order([value for block in blocks for value in block.values()], varies):
        if node.is_constant or (varies(node) and not node.args):
            new[node] = node
        elif varies(node):
            new[node] = apply(node.op, *(new[arg] for arg in node.args))
        else:
            new[node] = symbol(("held", len(held)))
            held["held", len(held)] = node
    return held, [{place: new[value] for place, value in block.items()} for block in blocks]


def _limiter_fingerprint(switches: list[Node]) -> Node:
    """A number that changes when any switch does, so that the integrator knows to renew its factors.

    Each switch is 0 or 1, and has a weight of its own, so two that move opposite ways do not cancel.
    """
    return sum((switch * (k + 2) ** 0.5 for k, switch in enumerate(dict.fromkeys(switches))), ZERO)
