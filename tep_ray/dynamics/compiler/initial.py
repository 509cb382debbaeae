"""Initial values as expressions of the power flow, by following ANDES's own sequence symbolically."""

from typing import Any

from tep_ray.dynamics.compiler import discrete
from tep_ray.dynamics.compiler.device import Device
from tep_ray.dynamics.compiler.expression import (
    ZERO,
    Node,
    UnsupportedError,
    const,
    derivatives,
    maximum,
    minimum,
    select,
    substitute,
    symbol,
)
from tep_ray.dynamics.compiler.parse import Value, evaluate, number
from tep_ray.dynamics.compiler.program import Name
from tep_ray.models.limiters import moving_limit, own_base

NEWTON_STEPS = 8


class Initial:
    """The starting value of every variable and service of some devices.

    The inputs are the symbols ("start", "angle" or "voltage", bus) and ("start", "p" or "q", generator).
    """

    def __init__(self, devices: list[Device]) -> None:
        self.variables: dict[Name, Node] = {}
        self.scopes: dict[Any, _Scope] = {}
        self.limits: dict[Name, Node] = {}  # the places ("limit", ...) and ("room", ...) of `step`
        for device in devices:
            self.scopes[device.idx] = scope = _Scope(device, self)
            scope.initialise()
        for scope in self.scopes.values():
            scope.fetch_variables()
            scope.update_services(scope.device.model.services_post)

    def variable(self, name: Name | None) -> Node:
        if name is not None and name[0] in ("angle", "voltage"):
            return symbol(("start", *name))
        return self.variables.get(name or (), ZERO)


class _Scope:
    """One device's names, which change as ANDES's arrays would."""

    def __init__(self, device: Device, initial: Initial) -> None:
        device.check_is_symbolic()
        self.device, self._initial = device, initial
        self.values = {**device.constants(), "dae_t": Value(ZERO)}
        self.values |= dict.fromkeys(device.model.services, Value(ZERO))
        self._decided: set[str] = set()

    def lookup(self, name: str) -> Value:
        if name in self.device.model.observables:
            return evaluate(self.device.model.observables[name].e_str, self.lookup)
        if function := self.device.functions.get(name):
            return Value(function.func(self.read(function.u)))
        if name not in self.values:
            raise UnsupportedError(f"the input {name}")
        return self.values[name]

    def read(self, item: Any) -> Node:
        if getattr(item, "owner", None) is self.device.model:
            return self.lookup(item.name).re
        return const(self.device.mine(item.v))

    def fetch_variables(self) -> None:
        for name in self.device.model.cache.all_vars:
            self.values[name] = Value(self._initial.variable(self.device.variable(name)))

    def update_services(self, services: dict[str, Any]) -> None:
        for name, item in services.items():
            if item.v_numeric is not None:
                self.values[name] = Value(
                    discrete.service(item, self.read, None, lambda p: self.device.mine(p.v))
                )
            else:
                value = evaluate(item.v_str or 0, self.lookup)
                self.values[name] = value if item.vtype is complex else Value(value.re)

    def initialise(self) -> None:
        """`Model.init`: services, then the variables twice, the second time with their limiters."""
        model = self.device.model
        self.fetch_variables()
        self.values |= {name: self._external(item) for name, item in model.services_ext.items()}
        self.update_services(model.services)
        self.update_services(model.services_var)
        groups = [[names] if isinstance(names, str) else names for names in model.calls.init_seq]
        self._assign(groups, with_limiters=False)
        for name in (name for names in groups for name in names):
            self._update_flags(name, widen=False)
        self._assign(groups, with_limiters=True)
        for name, variable in model.cache.all_vars.items():
            if (variable.v_str is not None or variable.v_iter is not None) and (
                key := self.device.variable(name)
            ):
                adds = name in model.cache.vars_ext and not variable.v_setter
                self._initial.variables[key] = self.values[name].re + (
                    self._initial.variable(key) if adds else 0
                )

    def _external(self, item: Any) -> Value:
        owner = self.device.linked(item)
        if owner is None:
            return number(item.default or 0)
        if owner.model.group == "StaticGen" and item.src in ("p", "q"):
            return Value(symbol(("start", item.src, owner.idx)))
        if item.src in owner.model.cache.all_vars:
            return Value(self._initial.variable(owner.variable(item.src)))
        if item.src in owner.model.num_params:
            return number(float(owner.mine(getattr(owner.model.num_params[item.src], item.attr))))
        if owner.idx not in self._initial.scopes:
            raise UnsupportedError(f"a reference to {owner.model.class_name}.{item.src}")
        return self._initial.scopes[owner.idx].lookup(item.src)

    def _assign(self, groups: list[list[str]], with_limiters: bool) -> None:
        variables = self.device.model.cache.all_vars
        for names in groups:
            for name in names:
                if with_limiters:
                    self._update_flags(name, widen=True)
                if name in variables and variables[name].v_str is not None:
                    from_others = self._initial.variable(self.device.variable(name))
                    own = evaluate(variables[name].v_str, self.lookup).re
                    self.values[name] = Value(own + from_others if variables[name].v_str_add else own)
            if "_".join(names) in self.device.model.calls.ii:
                self._iterate(names)

    def _update_flags(self, name: str, widen: bool) -> None:
        attached = getattr(self.device.model, name).discrete or ()
        for item in attached if isinstance(attached, list | tuple | set) else [attached]:
            if widen and getattr(item, "allow_adjust", False) and (item.enable or item.has_check_eq):
                self._widen(item)
            if item.name not in self._decided:
                self.values |= {flag: Value(value) for flag, value in discrete.flags(item, self.read).items()}
            if getattr(item, "cache", False):
                self._decided.add(item.name)

    def _widen(self, limiter: Any) -> None:
        """Note the room that a limit leaves the start. Like ANDES, move it out to one that lies beyond."""
        limits = self._initial.limits
        for side, outermost in (("upper", maximum), ("lower", minimum)):
            if (limit := moving_limit(limiter, side, self.device.model)) is not None:
                moved = outermost(self.read(limit), start := self.read(limiter.u))
                key, per_own = (self.device.idx, limit.name, side), 1 / self.device.mine(own_base(limit))
                bound = limits.setdefault(("limit", *key), self.read(limit) * per_own)
                room = (bound - start * per_own) * (1 if side == "upper" else -1)
                limits["room", *key] = minimum(limits.get(("room", *key), room), room)
                self.values[limit.name] = Value(moved)

    def _iterate(self, names: list[str]) -> None:
        """Newton's method on the variables' `v_iter` equations, unrolled."""
        guess = [self.values[name].re for name in names]
        self.values |= {name: Value(symbol(name)) for name in names}
        equations = [evaluate(getattr(self.device.model, name).v_iter, self.lookup).re for name in names]
        columns = [derivatives(equations, name) for name in names]
        step = _solved([[*row] for row in zip(*columns, equations, strict=True)])
        for _ in range(NEWTON_STEPS):
            moves = substitute(step, dict(zip(names, guess, strict=True)))
            guess = [x - move for x, move in zip(guess, moves, strict=True)]
        self.values |= {name: Value(x) for name, x in zip(names, guess, strict=True)}


def _solved(rows: list[list[Node]]) -> list[Node]:
    """Gauss-Jordan elimination of an augmented matrix, with partial pivoting decided lane by lane."""
    for k in range(len(rows)):
        for i in range(k + 1, len(rows)):
            swap = rows[i][k] * rows[i][k] > rows[k][k] * rows[k][k]
            pairs = list(zip(rows[k], rows[i], strict=True))
            rows[k], rows[i] = [select(swap, b, a) for a, b in pairs], [select(swap, a, b) for a, b in pairs]
        rows[k] = [entry / rows[k][k] for entry in rows[k]]
        for i in range(len(rows)):
            if i != k:
                rows[i] = [entry - rows[i][k] * above for entry, above in zip(rows[i], rows[k], strict=True)]
    return [row[-1] for row in rows]
