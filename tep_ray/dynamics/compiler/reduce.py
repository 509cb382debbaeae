"""Shrink a DAE without changing its solution: solve what is explicit, and drop what nothing reads."""

from collections.abc import Iterable
from dataclasses import replace

from tep_ray.dynamics.compiler.discrete import Bounds
from tep_ray.dynamics.compiler.equations import Dae, Equation
from tep_ray.dynamics.compiler.expression import COMPARISONS, ZERO, Node, derivatives, in_order, substitute
from tep_ray.dynamics.compiler.program import Name


def drop_idle_derivatives(dae: Dae) -> Dae:
    """A second-order filter with no time constants is `0 = u - y`, `dy/dt = x`: y is algebraic and x idle."""
    equations = dict(dae.equations)
    for name, equation in dae.equations.items():
        if equation.inertia is not ZERO or name in equation.rate.symbols:
            continue
        readers = [other for other, e in equations.items() if name in e.rate.symbols]
        elsewhere = any(name in node.symbols for node in (*dae.drawn.values(), *dae.latest.values()))
        if len(readers) == 1 and readers[0] in equation.rate.symbols and not elsewhere:
            equations[readers[0]] = replace(equations.pop(name), initial=equations[readers[0]].initial)
    return replace(dae, equations=equations)


def eliminate_explicit(dae: Dae) -> Dae:
    """Replace each algebraic variable that its own equation gives in closed form."""
    solved: dict[Name, Node] = {}
    for name, original in dae.equations.items():
        if original.inertia is ZERO and (value := _closed_form(name, _with(original, solved))) is not None:
            solved = dict(zip(solved, substitute(solved.values(), {name: value}), strict=True))
            solved[name] = value
    return Dae(
        equations={name: _with(e, solved) for name, e in dae.equations.items() if name not in solved},
        drawn=dict(zip(dae.drawn, substitute(dae.drawn.values(), solved), strict=True)),
        first=dae.first,
        latest=dict(zip(dae.latest, substitute(dae.latest.values(), solved), strict=True)),
    )


def _limits(equation: Equation) -> list[Node]:
    bounds = equation.bounds or Bounds()
    return [limit for limit in (bounds.lower, bounds.upper) if limit is not None]


def _with(equation: Equation, values: dict[Name, Node]) -> Equation:
    bounds = equation.bounds and Bounds(
        *(
            limit and substitute([limit], values)[0]
            for limit in (equation.bounds.lower, equation.bounds.upper)
        )
    )
    return replace(equation, rate=substitute([equation.rate], values)[0], bounds=bounds)


def _closed_form(name: Name, equation: Equation) -> Node | None:
    """The variable's value, if its equation is linear in it and no switch looks at it."""
    rate = equation.rate
    if rate is ZERO:
        return equation.initial
    switches = [node for node in in_order([rate]) if node.op in COMPARISONS] + _limits(equation)
    [slope], [rest] = derivatives([rate], name), substitute([rate], {name: ZERO})
    if slope is ZERO or name in slope.symbols or any(name in node.symbols for node in switches):
        return None
    # A slope that varies could pass through zero, where ANDES holds the variable instead.
    if not slope.is_constant and (rest is not ZERO or any(n.op in COMPARISONS for n in in_order([slope]))):
        return None
    value = -rest / slope
    return equation.bounds.clip(value) if equation.bounds else value


def prune(dae: Dae, observed: Iterable[Name]) -> Dae:
    """Keep only the variables and memories that the buses or the observed variables depend on."""
    needed: set[Name] = set()
    waiting = [*observed, *(name for power in dae.drawn.values() for name in power.symbols)]
    while waiting:
        if (name := waiting.pop()) in needed:
            continue
        needed.add(name)
        if name in dae.equations:
            equation = dae.equations[name]
            waiting += [other for node in (equation.rate, *_limits(equation)) for other in node.symbols]
        elif name in dae.latest:
            waiting += dae.latest[name].symbols
    return Dae(
        equations={name: equation for name, equation in dae.equations.items() if name in needed},
        drawn=dae.drawn,
        first={name: value for name, value in dae.first.items() if name in needed},
        latest={name: value for name, value in dae.latest.items() if name in needed},
    )
