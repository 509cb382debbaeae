"""A load that is part impedance, part current and part power. The compiled engine has it in its network."""

from typing import Any

from andes.core import ExtAlgeb, IdxParam, Model, ModelData

from tep_ray.models.diagram import Diagram, choice
from tep_ray.models.registry import model


@model()
class MixedLoad(ModelData, Model):
    """P = share (Pz v^2 + Pi v + Pp), and the same for Q, on the system's base.

    Below Vi the current, and below Vp the power, turns into an impedance.
    """

    def __init__(self, system: Any, config: Any) -> None:
        ModelData.__init__(self)
        self.bus = IdxParam(model="ACNode", mandatory=True)
        self.pq = IdxParam(model="StaticLoad", mandatory=True, replaces=True)
        Model.__init__(self, system, config)
        self.group, self.flags.tds = "DynLoad", True
        Diagram(self).parameters(Pz=0, Pi=0, Pp=0, Qz=0, Qi=0, Qp=0, Vi=0.5, Vp=0.7, share=1)
        current, power = choice("v > Vi", "v", "v**2 / Vi"), choice("v > Vp", 1, "(v / Vp)**2")
        for name, part in (("a", "P"), ("v", "Q")):
            drawn = f"ue * share * ({part}z * v**2 + {part}i * {current} + {part}p * {power})"
            setattr(self, name, ExtAlgeb(model="Bus", src=name, indexer=self.bus, e_str=drawn, ename=part))
