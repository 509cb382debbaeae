"""Loads that are not impedances. The compiled engine has them in its network."""

from typing import Any

import numpy as np
from andes.core import Discrete, ExtAlgeb, IdxParam, Model, ModelData

from tep_ray.models.diagram import Diagram, choice
from tep_ray.models.registry import model

ROUNDING_S = 1e-9
_POWER = choice("v > Vp", 1, "(v / Vp)**2")


class _Load(ModelData, Model):
    def __init__(self, system: Any, config: Any) -> None:
        ModelData.__init__(self)
        self.bus = IdxParam(model="ACNode", mandatory=True)
        self.pq = IdxParam(model="StaticLoad", mandatory=True, replaces=True)
        Model.__init__(self, system, config)
        self.group, self.flags.tds = "DynLoad", True

    def _draws(self, equation: str) -> None:
        """`equation` has a place for P or Q."""
        for name, part in (("a", "P"), ("v", "Q")):
            drawn = f"ue * share * {equation.format(part)}"
            setattr(self, name, ExtAlgeb(model="Bus", src=name, indexer=self.bus, e_str=drawn, ename=part))


@model()
class MixedLoad(_Load):
    """P = share (Pz v^2 + Pi v + Pp), and the same for Q, on the system's base.

    Below Vi the current, and below Vp the power, turns into an impedance.
    """

    def __init__(self, system: Any, config: Any) -> None:
        super().__init__(system, config)
        Diagram(self).parameters(Pz=0, Pi=0, Pp=0, Qz=0, Qi=0, Qp=0, Vi=0.5, Vp=0.7, share=1)
        current = choice("v > Vi", "v", "v**2 / Vi")
        self._draws(f"({{0}}z * v**2 + {{0}}i * {current} + {{0}}p * {_POWER})")


class _RideThrough(Discrete):
    """`off` goes to 1 once a dip has lasted, and ramps back to 0 once the voltage has been sound for a while.

    It acts between steps, on the voltage at the end of the last, so that no iteration switches it.
    """

    def __init__(self) -> None:
        super().__init__()
        self.export_flags, self.export_flags_tex, self.has_check_var = ["off"], ["off"], True
        self.off = np.zeros(1)

    def check_var(self, dae_t: float = 0, **_: Any) -> None:
        if dae_t <= 0:
            self._low_s = self._sound_s = np.zeros_like(self.off)
            self._done_s = self._trying_s = self.off[:] = 0.0
        elif dae_t > self._trying_s > 0:  # so the step to that time was accepted
            self.check_step(self._trying_s - self._done_s)
            self._done_s = self._trying_s
        self._trying_s, self._pu = float(dae_t), self.owner.v.v.copy()

    def check_step(self, step_s: float) -> None:
        load = self.owner
        low, sound = self._pu < load.Vdrop.v, self._pu >= load.Vreturn.v
        self._low_s, self._sound_s = low * (self._low_s + step_s), sound * (self._sound_s + step_s)
        returning = sound & (self._sound_s >= load.Treturn.v - ROUNDING_S)
        left = (self.off - returning * step_s / np.maximum(load.Tramp.v, ROUNDING_S)).clip(0)
        self.off[:] = np.where(low & (self._low_s >= load.Tdrop.v - ROUNDING_S), 1, left)


@model()
class DataCentre(_Load):
    """P = share (1 - Kdrop off) Pp, and the same for Q, on the system's base. Below Vp it is an impedance.

    It drops off after Tdrop below Vdrop. After Treturn at Vreturn or above, it comes back over Tramp.
    """

    def __init__(self, system: Any, config: Any) -> None:
        super().__init__(system, config)
        d = Diagram(self)
        d.parameters(Pp=0, Qp=0, Vp=0.7, share=1)
        d.parameters(Vdrop=0.7, Tdrop=0.02, Kdrop=1, Vreturn=0.9, Treturn=10, Tramp=5)
        self.relay = _RideThrough()
        self._draws(f"(1 - Kdrop * relay_off) * {{0}}p * {_POWER}")
