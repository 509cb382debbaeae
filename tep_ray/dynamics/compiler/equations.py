"""The differential and algebraic equations (6), (7) of some devices, with their limiters lowered."""

from dataclasses import dataclass, field, replace
from typing import Any

from tep_ray.dynamics.compiler import discrete
from tep_ray.dynamics.compiler.device import Device
from tep_ray.dynamics.compiler.discrete import Bounds, is_a
from tep_ray.dynamics.compiler.expression import ZERO, Node, UnsupportedError, const, symbol
from tep_ray.dynamics.compiler.initial import Initial
from tep_ray.dynamics.compiler.parse import Value, evaluate
from tep_ray.dynamics.compiler.program import Name

TIME, STEP = symbol(("clock", "time")), symbol(("clock", "step"))


@dataclass(frozen=True)
class Equation:
    """`inertia` dx/dt = `rate` for its own variable x; algebraic where the inertia is 0."""

    initial: Node
    rate: Node = ZERO
    inertia: Node = ZERO
    bounds: Bounds | None = None  # anti-windup
    regularisation: float = 0  # added to its own Jacobian entry, as ANDES does where that can vanish
    checked: bool = True  # must be at rest initially


@dataclass
class Dae:
    """Symbols are variables by `Name`, ("last", ...) for memories, ("start", ...) and ("clock", ...)."""

    equations: dict[Name, Equation] = field(default_factory=dict)
    drawn: dict[tuple[Any, Name], Node] = field(default_factory=dict)  # by (device, bus variable): P or Q
    first: dict[Name, Node] = field(default_factory=dict)  # each memory's initial value...
    latest: dict[Name, Node] = field(default_factory=dict)  # ...and what a finished step leaves in it
    limits: dict[Name, Node] = field(default_factory=dict)


def read_equations(devices: list[Device]) -> Dae:
    """Sum what each device contributes to each variable's equation. Devices come in ANDES's order."""
    initial = Initial(devices)
    dae = Dae(limits=initial.limits)
    scopes = [_Scope(device, initial, dae) for device in devices]
    for scope in scopes:
        scope.declare()
    for scope in scopes:
        scope.contribute()
    for scope in scopes:
        scope.limit()
    return dae


class _Scope:
    """One device's names during a run. Flags and variable services are expanded where they are used."""

    time_s, step_s = TIME, STEP

    def __init__(self, device: Device, initial: Initial, dae: Dae) -> None:
        self._device, self._model, self._dae = device, device.model, dae
        self._initial, self._start = initial, initial.scopes[device.idx]
        self._values: dict[str, Value] = {"dae_t": Value(TIME)}
        self._blocks = {flag: item for item in self._model.discrete.values() for flag in item.get_names()}

    def lookup(self, name: str) -> Value:
        if name not in self._values:
            self._values[name] = self._expand(name)
        return self._values[name]

    def _expand(self, name: str) -> Value:
        model = self._model
        if name in getattr(model, "inputs", ()):
            return Value(symbol(("input", self._device.idx, name)))
        if name in model.cache.all_vars:
            variable = self._device.variable(name)
            return Value(symbol(variable) if variable else ZERO)
        if name in model.observables:
            return evaluate(model.observables[name].e_str, self.lookup)
        if function := self._device.functions.get(name):
            return Value(function.func(self.read(function.u)))
        if name in model.services_var:
            item = model.services_var[name]
            if item.v_numeric is not None:
                return Value(discrete.service(item, self.read, self, self._device.mine))
            value = evaluate(item.v_str, self.lookup)
            return value if item.vtype is complex else Value(value.re)
        if (block := self._blocks.get(name)) is not None:
            if block.has_check_eq:
                raise UnsupportedError(f"the flag {name} in an equation")
            read = self.initial if getattr(block, "cache", False) else self.read
            if name in (live := discrete.flags(block, read, self)):
                return Value(live[name])
        return self._start.lookup(name)

    def read(self, item: Any) -> Node:
        if getattr(item, "owner", None) is self._model:
            return self.lookup(item.name).re
        return const(self._device.mine(item.v))

    def initial(self, item: Any) -> Node:
        start = self._start
        if getattr(item, "name", None) in self._model.services_var:
            start.update_services(self._model.services_var)
        return start.read(item)

    def recall(self, name: str, initial: Node) -> Node:
        self._dae.first["last", self._device.idx, name] = initial
        return symbol(("last", self._device.idx, name))

    def remember(self, name: str, value: Node) -> None:
        self._dae.latest["last", self._device.idx, name] = value

    def declare(self) -> None:
        for name, variable in self._model.cache.vars_int.items():
            key, is_state = (self._device.idx, name), name in self._model.states
            inertia = (
                const(is_state)
                if not is_state or variable.t_const is None
                else self.initial(variable.t_const)
            )
            self._dae.equations[key] = Equation(
                initial=self._initial.variable(key),
                inertia=inertia,
                regularisation=float(variable.diag_eps) and 1e-8,
                checked=not is_state or variable.check_init,
            )

    def contribute(self) -> None:
        equations = self._dae.equations
        for name, variable in self._model.cache.all_vars.items():
            key = self._device.variable(name)
            if variable.e_str is None or key is None:
                continue
            term = evaluate(variable.e_str, self.lookup).re
            if key in equations:
                equations[key] = replace(equations[key], rate=equations[key].rate + term)
            elif key[0] in ("angle", "voltage"):
                self._dae.drawn[self._device.idx, key] = (
                    self._dae.drawn.get((self._device.idx, key), ZERO) + term
                )
            else:
                raise UnsupportedError(f"a reference to {variable.model}.{variable.src}")

    def limit(self) -> None:
        for limiter in self._model.discrete.values():
            if not limiter.has_check_eq:
                continue
            if getattr(limiter, "state", limiter.u) is not limiter.u:
                raise UnsupportedError(f"the limiter {limiter.name}, which watches another variable")
            key = self._device.variable(limiter.u.name)
            assert key is not None
            equation = self._dae.equations[key]
            if is_a(limiter, "RateLimiter"):
                equation = replace(equation, rate=discrete.limit_rate(limiter, self.read, equation.rate))
            if is_a(limiter, "AntiWindup"):
                equation = replace(equation, bounds=discrete.bounds(limiter, self.read))
            self._dae.equations[key] = equation
