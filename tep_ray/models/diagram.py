"""The blocks of a controller's diagram, as equations that hold for any valid data and start at rest.

Each method adds variables to an ANDES model, takes expressions as text, and returns its output's name.
A time constant of zero bypasses its block. A limit that the start lies beyond is widened to it, and
the engines report that start as insecure (`dynamics.start_limits`).
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from andes.core import Algeb, AntiWindup, ConstService, HardLimiter, NumParam, State
from andes.core.service import VarService

INSTANT_S = 0.01  # stands for a time constant of zero where the block must keep its state
SETTLING_S = 0.02  # how quickly an integrator comes to rest at its output's limit
NO_LIMIT = 999


def choice(condition: str, then: str | float, otherwise: str | float) -> str:
    """Not to be used within a condition, or within an argument of `least`, `most` or `clipped`."""
    return f"Piecewise(({then}, {condition}), ({otherwise}, True), evaluate=False)"


def least(a: str | float, b: str | float) -> str:
    return choice(f"({a}) < ({b})", a, b)


def most(a: str | float, b: str | float) -> str:
    return choice(f"({a}) > ({b})", a, b)


def clipped(x: str, lower: str | float, upper: str | float) -> str:
    pieces = f"({lower}, ({x}) < ({lower})), ({upper}, ({x}) > ({upper})), ({x}, True)"
    return f"Piecewise({pieces}, evaluate=False)"


def beyond_deadband(x: str, lower: str, upper: str) -> str:
    pieces = f"(({x}) - ({upper}), ({x}) >= ({upper})), (({x}) - ({lower}), ({x}) < ({lower})), (0, True)"
    return f"Piecewise({pieces}, evaluate=False)"


def signed_square(x: str) -> str:
    """x |x|. ANDES's generated code cannot differentiate `abs`."""
    return choice(f"{x} < 0", f"-{x}**2", f"{x}**2")


def root_above(square: str, floor: str | float) -> str:
    """The square root, or the floor if that is more."""
    return choice(f"{square} > {floor}**2", f"sqrt({square})", floor)


def saturated(curve: str, e: str) -> str:
    """E SE(E) on a curve made by `Diagram.saturation`."""
    return f"{curve}_B * " + choice(f"{e} > {curve}_A", f"({e} - {curve}_A) ** 2", 0)


def equals(parameter: str, whole: int) -> str:
    return f"Indicator(abs({parameter} - ({whole})) < 0.5)"


class Diagram:
    def __init__(self, model: Any) -> None:
        self._model = model

    def _add(self, name: str, part: Any) -> str:
        setattr(self._model, name, part)
        return name

    def _part(self, name: str) -> Any:
        return getattr(self._model, name)

    def parameters(self, **defaults: float) -> None:
        for name, default in defaults.items():
            self._add(name, NumParam(default=default))

    def on_own_base(self) -> str:
        """Keep ANDES from converting the parameters, and return the device's base in the system's."""
        for parameter in self._model.num_params.values():
            parameter.property.update(power=False, ipower=False, current=False)
        return self.constant("base", "Sn / sys_mva")

    def constant(self, name: str, value: str, vtype: type = float) -> str:
        """A function of the parameters and the power flow."""
        return self._add(name, ConstService(v_str=value, vtype=vtype))

    def never_zero(self, time_constant: str) -> str:
        return self.constant(f"{time_constant}_s", choice(f"{time_constant} > 0", time_constant, INSTANT_S))

    def widened(self, start: str, lower: str = "", upper: str = "") -> tuple[str, str]:
        """Two parameters as limits that hold the start. The limiter is only there to report that."""
        name = f"{upper or lower}_start"
        variable = self._part(self.signal(name, self.constant(f"{name}0", start)))
        sides = {"lower": self._part(lower or upper), "upper": self._part(upper or lower)}
        variable.discrete = HardLimiter(variable, **sides, no_lower=not lower, no_upper=not upper)
        self._add(f"{name}_lim", variable.discrete)
        return (
            lower and self.constant(f"{lower}_w", least(lower, f"{name}0")),
            upper and self.constant(f"{upper}_w", most(upper, f"{name}0")),
        )

    def signal(self, name: str, value: str, start: str = "") -> str:
        """An algebraic variable. Other devices may add to it."""
        return self._add(name, Algeb(v_str=start or value, e_str=f"({value}) - {name}"))

    def integrator(self, name: str, rate: str, start: str, time_constant: str = "") -> str:
        """T dx/dt = rate."""
        inertia = self._part(time_constant) if time_constant else None
        return self._add(name, State(v_str=start, e_str=rate, t_const=inertia))

    def confine(self, state: str, lower: str, upper: str, moving: bool = False) -> str:
        """Non-windup limits on a state. Only `moving` ones follow the variables that they name."""
        service = VarService if moving else ConstService
        if not moving:  # at two equal limits ANDES would set the state to their sum
            lower = f"({lower}) - 1e-9 * Indicator(({lower}) >= ({upper}))"
        low, high = (
            self._part(self._add(f"{state}_{side}", service(v_str=limit)))
            for side, limit in (("lower", lower), ("upper", upper))
        )
        self._add(f"{state}_lim", AntiWindup(self._part(state), low, high, allow_adjust=False))
        return state

    def lag(self, name: str, u: str, time_constant: str, start: str = "") -> str:
        """1 / (1 + sT)."""
        return self.integrator(name, f"({u}) - {name}", start or u, time_constant)

    def lead_lag(self, name: str, u: str, lead: str, lag: str) -> str:
        """(1 + s lead) / (1 + s lag)."""
        x, ratio = self.lag(f"{name}_x", u, lag), self.constant(f"{name}_ratio", f"safe_div({lead}, {lag})")
        return self.signal(name, f"{x} + {ratio} * (({u}) - {x})")

    def washout(self, name: str, u: str, time_constant: str) -> str:
        """sT / (1 + sT)."""
        x = self.lag(f"{name}_x", u, time_constant)
        used = self.constant(f"{name}_used", f"Indicator({time_constant} > 0)")
        return self.signal(name, f"({u}) - {used} * {x}")

    def limit(self, name: str, u: str, lower: str | float, upper: str | float) -> str:
        """A windup limit, which the start lies within."""
        return self.signal(name, clipped(u, lower, upper), u)

    def limited_lag(
        self, name: str, u: str, lag: str, limits: Sequence[str], lead: str = "0", moving: bool = False
    ) -> str:
        """(1 + s lead) / (1 + s lag), with non-windup limits."""
        lower, upper = limits
        ratio = self.constant(f"{name}_ratio", choice(f"{lag} > 0", f"({lead}) / {lag}", 1))
        x = self.lag(f"{name}_x", u, self.constant(f"{name}_T", choice(f"{lag} > 0", lag, 1)))
        self.confine(x, lower, upper, moving)
        return self.limit(name, f"{x} + {ratio} * (({u}) - {x})", lower, upper)

    def saturation(self, curve: str, e1: str, se1: str, e2: str, se2: str) -> None:
        """E SE(E) = B (E - A)^2 above A, through two points. A zero among them means no saturation."""
        root1, root2 = f"sqrt(Abs({e1} * {se1}))", f"sqrt(Abs({e2} * {se2}))"
        slope = self.constant(f"{curve}_slope", f"safe_div({root2} - {root1}, {e2} - {e1})")
        self.constant(f"{curve}_A", f"{e2} - safe_div({root2}, {slope})")
        self.constant(f"{curve}_B", choice(f"{slope} * {root1} * {root2} > 0", f"{slope} ** 2", 0))

    def second_order(self, name: str, u: Sequence[str], a1: str, a2: str) -> tuple[str, str, str]:
        """1 / (1 + a1 s + a2 s^2). Input and output are each a value and its first two derivatives."""
        second = self.constant(f"{name}_second", f"Indicator({a2} > 0)")
        dynamic = self.constant(f"{name}_dynamic", f"Indicator(abs({a1}) + {a2} > 0)")
        per_a1 = self.constant(f"{name}_per_a1", f"safe_div(1 - {second}, {a1})")
        per_a2 = self.constant(f"{name}_per_a2", f"safe_div({second}, {a2})")
        rate, absent = f"{name}_rate", f"(1 - {dynamic})"
        self.integrator(name, f"{dynamic} * {rate} + {absent} * ({u[0]} - {name})", u[0], dynamic)
        pull = f"({u[0]} - {name} - {a1} * {rate})"
        self.integrator(rate, f"{dynamic} * {pull} + {absent} * ({u[1]} - {rate})", "0", a2)
        return name, rate, f"({per_a2} * {pull} + {per_a1} * ({u[1]} - {rate}) + {absent} * {u[2]})"

    def pi(
        self,
        name: str,
        error: str,
        gains: tuple[str, str],
        limits: tuple[str, str],
        start: str,
        running: str = "1",
        plus: str = "0",
    ) -> str:
        """Kp + Ki / s + `plus`, whose integral stops while the output is at a limit or `running` is 0."""
        (kp, ki), (lower, upper) = gains, limits
        free = self.signal(f"{name}_free", f"{kp} * {error} + {name}_x + {plus}", start)
        down = self.signal(f"{name}_down", least(f"({lower} - {free}) / {SETTLING_S}", 0))
        up = self.signal(f"{name}_up", most(f"({upper} - {free}) / {SETTLING_S}", 0))
        self.integrator(f"{name}_x", f"{running} * {clipped(f'{ki} * {error}', down, up)}", start)
        return self.signal(name, clipped(free, lower, upper), start)

    def table(self, name: str, points: Sequence[tuple[str, str]]) -> str:
        """Straight lines through points, level beyond them, as text with `{}` for the input.

        A pair of zeros after the first point ends the table.
        """
        terms = [points[0][1]]
        for k, ((x0, y0), (x1, y1)) in enumerate(pairwise(points), 1):
            width = self.constant(f"{name}_width{k}", most(f"{x1} - {x0}", 1e-3))
            given = f"Indicator(abs({x1}) + abs({y1}) > 0)"
            slope = self.constant(f"{name}_slope{k}", f"{given} * ({y1} - {y0}) / {width}")
            terms.append(f"{slope} * {clipped(f'{{0}} - {x0}', 0, width)}")
        return f"({' + '.join(terms)})"

    def frequency_deviation(self, name: str, angle: str) -> str:
        """Of a bus, per unit, through a filter of 0.04 s."""
        time_constant = self.constant(f"{name}_T", "0.04")
        filtered = self.lag(f"{name}_x", angle, time_constant)
        return self.signal(name, f"({angle} - {filtered}) / ({time_constant} * 2 * pi * sys_f)")
