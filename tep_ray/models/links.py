"""HVDC links with controls, as average models of their response. Both ends are one device."""

from typing import Any

from andes.core import ExtAlgeb, ExtService, IdxParam, Model, ModelData

from tep_ray.models.diagram import Diagram, choice, clipped, least, most, root_above
from tep_ray.models.registry import model

CONTROL_S = 0.02
# Below this share of its voltage a converter's current fades, or the network might have no solution.
FADING_PU = 0.5


class _Link(ModelData, Model):
    """Draws the powers that `_diagram` returns, on its rating Sn, from the buses of two static generators.

    An end that is not `inside` has a steady voltage. `inputs` are what events change: the share of poles and
    of filters in service, and the change of the order, which is positive from the first end to the second.
    """

    inputs = ("poles", "filters", "change")

    def __init__(self, system: Any, config: Any) -> None:
        ModelData.__init__(self)
        for end in "12":
            setattr(self, f"bus{end}", IdxParam(model="ACNode", mandatory=True))
            setattr(self, f"gen{end}", IdxParam(model="StaticGen", mandatory=True, replaces=True))
        Model.__init__(self, system, config)
        self.group, self.flags.tds = "DynLoad", True
        d = Diagram(self)
        d.parameters(Sn=100, loss=0, Imax=1.1, inside1=1, inside2=1, poles=1, filters=1, change=0)
        d.on_own_base()
        for end in "12":
            bus, gen, drawn = (
                getattr(self, f"bus{end}"),
                getattr(self, f"gen{end}"),
                f"ue * inside{end} * base",
            )
            for name, power in (("a", "P"), ("v", "Q")):
                term = ExtAlgeb(
                    model="Bus", src=name, indexer=bus, e_str=f"{drawn} * {power}{end}", ename=power + end
                )
                setattr(self, name + end, term)
            for power in "pq":
                setattr(self, f"{power}{end}s", ExtService(model="StaticGen", src=power, indexer=gen))
                d.constant(f"{power.upper()}{end}0", f"-inside{end} * {power}{end}s / base")
            d.constant(f"V{end}0", f"inside{end} * v{end} + 1 - inside{end}")
            d.signal(f"w{end}", f"(inside{end} * v{end} + 1 - inside{end}) / V{end}0")
            d.signal(f"fade{end}", clipped(f"w{end} / {FADING_PU}", 0, 1))
        d.constant("forward", "Indicator(P10 - P20 >= 0)")
        d.constant("sent1", choice("P10 > 0", "P10", "-P20 / (1 - loss)"))
        d.constant("sent2", choice("P20 > 0", "P20", "-P10 / (1 - loss)"))
        d.constant("sent0", "forward * sent1 + (1 - forward) * sent2")
        for name, power in self._diagram(d).items():
            d.signal(name, power)

    def _diagram(self, d: Diagram) -> dict[str, str]:
        raise NotImplementedError


@model()
class LCCLink(_Link):
    """A line-commutated link. Each bridge gives Ud = E cos(angle) - Rc Id, and draws Id sqrt(E^2 - Ud^2).

    Taps start it at Ud = 1, with a firing angle of 15 degrees and an extinction angle of 18. The inverter
    keeps that angle, and the rectifier holds the power until it is down to 5 degrees. The current limit
    falls from Imax at Ud = 0.9 to 0.3 at 0.4. Once the inverter's voltage is below Vfail of what it was, Ud
    collapses, and it recovers over 0.2 s. The filters supply what the power flow does not draw.
    """

    def _diagram(self, d: Diagram) -> dict[str, str]:
        d.parameters(Rc=0.09, Vfail=0.85)
        for bridge, degrees, own, other in (("r", 15, "1", "2"), ("i", 18, "2", "1")):
            d.constant(f"E{bridge}0", f"(1 + Rc * sent0) / cos({degrees} * pi / 180)")
            d.constant(f"Q{bridge}0", f"sent0 * sqrt(E{bridge}0**2 - 1)")
            d.signal(f"w{bridge}", f"forward * w{own} + (1 - forward) * w{other}")
            d.signal(f"E{bridge}", f"E{bridge}0 * w{bridge}")
        d.signal("commutates", clipped("(wi - Vfail + 0.05) / 0.05", 0, 1), "1")
        d.integrator("healthy", least(f"(commutates - healthy) / {CONTROL_S}", 5), "1")
        d.integrator("Id", f"(Id_order - Id) / {CONTROL_S}", "sent0")
        d.signal(
            "Ud_free", least("Er * cos(5 * pi / 180) - Rc * Id", "Ei * cos(18 * pi / 180) - Rc * Id"), "1"
        )
        d.signal("Ud_sound", most("Ud_free", 0), "1")
        d.signal("Ud", "Ud_sound * healthy")
        d.integrator("Ud_seen", "(Ud - Ud_seen) / 0.05", "1")
        d.signal("Id_limit", clipped("0.3 + (Imax - 0.3) * (Ud_seen - 0.4) / 0.5", 0.3, "Imax"))
        d.signal("order", most("sent0 + (2 * forward - 1) * change", 0))
        d.signal("Id_wanted", f"order / {most('Ud_seen', 0.1)}")
        d.signal("Id_order", least("Id_wanted", "Id_limit"))
        d.signal("sent", "poles * Ud * Id * fade1 * fade2")
        d.signal("Qr", f"poles * Id * {root_above('Er**2 - Ud**2', 1e-3)}")
        d.signal("Qi", f"poles * Id * healthy * {root_above('Ei**2 - Ud_sound**2', 1e-3)}")
        powers = {}
        for end, sends in (("1", "forward"), ("2", "(1 - forward)")):
            d.constant(f"B{end}", f"{sends} * Qr0 + (1 - {sends}) * Qi0 - Q{end}0")
            powers[f"P{end}"] = f"sent * ({sends} - (1 - {sends}) * (1 - loss))"
            powers[f"Q{end}"] = (
                f"fade{end} * ({sends} * Qr + (1 - {sends}) * Qi) - filters * B{end} * w{end}**2"
            )
        return powers


@model()
class VSCLink(_Link):
    """A voltage-source link. Each end holds its voltage with a droop of 5 %, through a lag of 0.1 s.

    Reactive current comes first. It may take what full power leaves of Imax, and in a dip below 0.9 of the
    voltage two per unit more for each per unit. The power is what both ends then have room for.
    """

    def _diagram(self, d: Diagram) -> dict[str, str]:
        powers = {}
        for end in "12":
            d.constant(f"Iq{end}0", f"-Q{end}0 / V{end}0")
            d.constant(f"I{end}0", f"1.001 * sqrt(sent0**2 + Q{end}0**2) / V{end}0")
            d.constant(f"Imax{end}", most("Imax", f"I{end}0"))
            d.constant(f"Iq{end}_spare", most(f"abs(Iq{end}0)", "sqrt(Imax**2 - 1)"))
            d.signal(
                f"Iq{end}_limit",
                clipped(f"Iq{end}_spare + 2 * (0.9 - w{end})", f"Iq{end}_spare", f"Imax{end}"),
            )
            wanted = clipped(f"Iq{end}0 + 20 * (1 - w{end})", f"-Iq{end}_spare", f"Iq{end}_limit")
            d.integrator(f"Iq{end}", f"({wanted} - Iq{end}) / 0.1", f"Iq{end}0")
            spare = root_above(f"Imax{end}**2 - (inside{end} * Iq{end})**2", 0.01)
            d.signal(f"room{end}", f"V{end}0 * w{end} * fade{end} * {spare}")
            powers[f"Q{end}"] = f"-poles * V{end}0 * w{end} * fade{end} * Iq{end}"
        d.signal("room", least("room1", "room2"))
        order = clipped("(2 * forward - 1) * sent0 + change", "-room", "room")
        d.integrator("ordered", f"({order} - ordered) / {CONTROL_S}", "(2 * forward - 1) * sent0")
        d.signal("sent", clipped("ordered", "-room", "room"))
        powers["P1"] = f"poles * sent * {choice('sent > 0', 1, '1 - loss')}"
        powers["P2"] = f"-poles * sent * {choice('sent > 0', '1 - loss', 1)}"
        return powers
