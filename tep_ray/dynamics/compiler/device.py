"""One device of an ANDES system that has been set up: its numbers, and what its references point at."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tep_ray.dynamics.compiler.expression import UnsupportedError
from tep_ray.dynamics.compiler.parse import Value, number
from tep_ray.dynamics.compiler.program import Name

_NUMERIC_HOOKS = ("f_num", "g_num", "j_num", "s_num", "sv_num")


@dataclass(frozen=True)
class Device:
    model: Any
    uid: int

    @property
    def idx(self) -> Any:
        return self.model.idx.v[self.uid]

    @property
    def functions(self) -> dict[str, Any]:
        """Services that apply a Python function to a variable. Those in ANDES need only arithmetic."""
        return {
            name: item for name, item in self.model.services_ops.items() if type(item).__name__ == "ApplyFunc"
        }

    def check_is_symbolic(self) -> None:
        if any(
            getattr(part.flags, hook, False)
            for part in (self.model, *self.model.blocks.values())
            for hook in _NUMERIC_HOOKS
        ):
            raise UnsupportedError("equations written as Python code")

    def mine(self, values: Any) -> Any:
        """This device's entry in one of its model's arrays; a scalar is every device's."""
        return values if np.ndim(values) == 0 else values[self.uid if len(values) > 1 else 0]

    def constants(self) -> dict[str, Value]:
        """What is known before any operating point: parameters in system base, settings, resting flags."""
        model, config = self.model, self.model.system.config
        values = {**model.config.as_dict(), "sys_f": config.freq, "sys_mva": config.mva}
        given = {**model.num_params, **model.services_ops}
        values |= {name: self.mine(item.v) for name, item in given.items() if name not in self.functions}
        for discrete in model.discrete.values():
            values |= zip(discrete.get_names(), map(self.mine, discrete.get_values()), strict=True)
        return {
            name: number(float(v))
            for name, v in values.items()
            if isinstance(v, int | float | np.number | np.bool_)
        }

    def linked(self, external: Any) -> "Device | None":
        """The device that an external variable or service belongs to; None for an optional one left out."""
        idx = self.mine(external.indexer.v)
        if idx is None or idx != idx:
            return None
        holder = self.model.system.__dict__[external.model]
        model = holder.idx2model(idx) if hasattr(holder, "idx2model") else holder
        return Device(model, model.idx2uid(idx))

    def variable(self, name: str) -> Name | None:
        """The variable behind a name, through any chain of external references."""
        if self.model.class_name == "Bus":
            return {"a": "angle", "v": "voltage"}[name], self.idx
        if name not in self.model.cache.vars_ext:
            return self.idx, name
        external = self.model.cache.vars_ext[name]
        owner = self.linked(external)
        return owner.variable(external.src) if owner else None
