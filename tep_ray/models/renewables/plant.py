"""The controller of a whole plant's voltage and power."""

from typing import Any

import numpy as np
from andes.core import ExtAlgeb, ExtParam, IdxParam, Model, ModelData, NumParam, Switcher
from andes.core.service import DataSelect, FlagValue, NumSelect, ParamCalc

from tep_ray.models.diagram import NO_LIMIT, Diagram, beyond_deadband, choice, clipped
from tep_ray.models.registry import model


@model(
    "BUSR>busr BUS1> BUS2> CKTID> VCFlag RefFlag Fflag Tfltr Kp Ki Tft Tfv Vfrz Rc Xc Kc emax emin dbd1 dbd2 "
    "Qmax Qmin Kpg Kig Tp fdbd1 fdbd2 femax femin Pmax Pmin Tg Ddn Dup"
)
class REPCA1(ModelData, Model):
    """It measures one circuit of `line`, anywhere in the grid, or else the converter's own output.

    Gains and limits are on the converter's base if PUflag = 1, as in a DYR file, and else on the system's, as
    in ANDES; Pmax and Pmin are always on the converter's. Limits are on the orders, not on their changes.
    """

    def __init__(self, system: Any, config: Any) -> None:
        ModelData.__init__(self)
        self.ree = IdxParam(model="RenExciter", mandatory=True, status_parent=True)
        self.line = IdxParam(model="ACLine")
        self.busr = IdxParam(model="Bus")
        Model.__init__(self, system, config)
        self.group, self.flags.tds = "RenPlant", True
        self.reg = ExtParam(model="RenExciter", src="reg", indexer=self.ree, vtype=str, export=False)
        self.bus = ExtParam(model="RenGen", src="bus", indexer=self.reg, vtype=str, export=False)
        self.Sn = ExtParam(model="RenGen", src="Sn", indexer=self.reg, export=False)
        self.controlled = DataSelect(self.busr, self.bus)
        self.v = ExtAlgeb(model="Bus", src="v", indexer=self.controlled)
        self.a = ExtAlgeb(model="Bus", src="a", indexer=self.controlled)
        for name, default in {
            "VCFlag": None,
            "RefFlag": None,
            "Fflag": None,
            "PLflag": 1,
            "PUflag": 0,
        }.items():
            setattr(self, name, NumParam(default, mandatory=default is None))
            setattr(self, f"{name}_is", Switcher(getattr(self, name), options=(0, 1)))
        self.Pext = ExtAlgeb(model="RenExciter", src="Pref", indexer=self.ree)
        self.Qext = ExtAlgeb(model="RenExciter", src="Qref", indexer=self.ree)
        self._orders(Diagram(self))

    def _orders(self, d: Diagram) -> None:
        d.constant("base", "PUflag * Sn / sys_mva + 1 - PUflag")
        d.constant("to_converter", "base * sys_mva / Sn")
        self._measure(d)
        self.Qext.e_str = f"ue * to_converter * ({self._reactive(d, 'Qext / to_converter')} - Qext0)"
        self.Pext.e_str = f"ue * Fflag * ({self._active(d, 'Pext')} - Pext0)"

    def _measure(self, d: Diagram) -> None:
        """P and Q where they enter the branch, which is at its second bus if `from_bus2`, and the voltage
        there. Each has its initial value as a constant, too."""
        d.parameters(from_bus2=0)
        self.monitors = FlagValue(self.line, value=None)
        optional = {"model": "ACLine", "indexer": self.line, "allow_none": True}
        for name, default in {"r": 0, "x": 1, "g": 0, "b": 0, "tap": 1, "phi": 0}.items():
            setattr(self, name, ExtParam(src=name, default=default, export=False, **optional))
        for name in ("v1", "v2", "a1", "a2"):
            setattr(self, name, ExtAlgeb(src=name, **optional))
        self.Pe, self.Qe = (ExtAlgeb(model="RenGen", src=name, indexer=self.reg) for name in ("Pe", "Qe"))
        self.vt, self.at = (ExtAlgeb(model="Bus", src=name, indexer=self.bus) for name in ("v", "a"))
        d.constant("gs", "r / (r**2 + x**2)")
        d.constant("bs", "-x / (r**2 + x**2)")
        first, second = (
            d.constant("at1", "monitors * (1 - from_bus2)"),
            d.constant("at2", "monitors * from_bus2"),
        )
        own, mutual = f"({first} * (v1 / tap)**2 + {second} * v2**2)", "v1 * v2 / tap"
        cos, sin = "monitors * cos(a1 - a2 - phi)", f"({first} - {second}) * sin(a1 - a2 - phi)"
        flows = {
            "P": f"{own} * (gs + g / 2) - {mutual} * (gs * {cos} + bs * {sin}) + (1 - monitors) * Pe",
            "Q": f"-{own} * (bs + b / 2) - {mutual} * (gs * {sin} - bs * {cos}) + (1 - monitors) * Qe",
        }
        for name, flow in flows.items():
            d.signal(f"{name}branch", f"({flow}) / base")
            d.constant(f"{name}branch0", f"({flow}) / base")

    def _compensated_voltage(self, d: Diagram) -> str:
        """|V - (Rc + j Xc) I|, as text with {0} for "" or "0". Rc and Xc default to the branch's."""
        for name, branch in (("Rc", self.r), ("Xc", self.x)):
            setattr(self, name, given := NumParam())
            setattr(self, f"{name}_or_branch", NumSelect(given, branch, ignore_cond=None))
            setattr(self, f"{name}_given", ParamCalc(given, given, func=np.equal))  # NaN where it is not
            d.constant(
                f"{name}_pu", f"{name}_or_branch * ({name}_given + (1 - {name}_given) * monitors * base)"
            )
        end_v, end_a = (f"(at1 * {q}1 + at2 * {q}2 + (1 - monitors) * {q}t)" for q in "va")
        along, across = (
            "(Rc_pu * Pbranch{0} + Xc_pu * Qbranch{0})",
            "(Xc_pu * Pbranch{0} - Rc_pu * Qbranch{0})",
        )
        real, imaginary = (
            f"v * cos(a - {end_a}) - {along} / {end_v}",
            f"v * sin(a - {end_a}) - {across} / {end_v}",
        )
        return f"sqrt(({real})**2 + ({imaginary})**2)"

    def _reactive(self, d: Diagram, start: str) -> str:
        """A PI controller of reactive power (RefFlag = 0), or of voltage with droop (VCFlag = 0) or not."""
        d.parameters(Tfltr=0.02, Kp=1, Ki=0.1, Tft=1, Tfv=1, Vfrz=0.8, Kc=0, dbd1=-0.1, dbd2=0.1)
        d.parameters(emax=NO_LIMIT, emin=-NO_LIMIT, Qmax=NO_LIMIT, Qmin=-NO_LIMIT)
        voltage = f"VCFlag * {self._compensated_voltage(d)} + (1 - VCFlag) * (v + Kc * Qbranch{{0}})"
        measured = f"RefFlag * ({voltage}) + (1 - RefFlag) * Qbranch{{0}}"
        reference = d.constant("reference", measured.format("0"))
        sensed = d.lag("sensed", measured.format(""), "Tfltr", reference)
        d.signal("outside", beyond_deadband(f"{reference} - {sensed}", "dbd1", "dbd2"), "0")
        error = d.signal("Q_error", clipped("outside", "emin", "emax"), "0")
        limits = d.widened(d.constant("Qext0", start), "Qmin", "Qmax")
        order = d.pi("Q_order", error, ("Kp", "Ki"), limits, "Qext0", choice("v < Vfrz", 0, 1))
        return d.lead_lag("Q_sent", order, "Tft", "Tfv")

    def _active(self, d: Diagram, start: str) -> str:
        """A PI controller of power, whose reference droops with frequency."""
        d.parameters(Kpg=1, Kig=0.1, Tp=0.02, Tg=0.02, Ddn=10, Dup=10, fdbd1=-0.0002833, fdbd2=0.0002833)
        d.parameters(femax=0.05, femin=-0.05, Pmax=NO_LIMIT, Pmin=-NO_LIMIT)
        d.signal("shortfall", beyond_deadband(f"-{d.frequency_deviation('df', 'a')}", "fdbd1", "fdbd2"), "0")
        droop = choice("shortfall > 0", "Dup * shortfall", "Ddn * shortfall")
        d.signal("wanted", f"{droop} + PLflag * (Pbranch0 - {d.lag('P_sensed', 'Pbranch', 'Tp')})", "0")
        error = d.signal("P_error", f"to_converter * {clipped('wanted', 'femin', 'femax')}", "0")
        limits = d.widened(d.constant("Pext0", choice("Fflag > 0", start, "Pmax")), "Pmin", "Pmax")
        return d.lag("P_sent", d.pi("P_order", error, ("Kpg", "Kig"), limits, "Pext0", "1"), "Tg")


@model()
class PLNTB1(REPCA1):
    """WECC's REPC_B as one of its units sees it: REPCA1's loops on the base MVAB, which order changes.

    Of those the unit takes the shares Kw (reactive) and Kz (active) through the lag Tw, and keeps its own
    orders within Wmin and Wmax, and Zmin and Zmax. The copies at several units act as one controller.
    """

    def _orders(self, d: Diagram) -> None:
        d.parameters(MVAB=0, Tw=0, Kw=1, Kz=1, Wmax=NO_LIMIT, Wmin=-NO_LIMIT, Zmax=NO_LIMIT, Zmin=-NO_LIMIT)
        d.constant("base", choice("MVAB > 0", "MVAB / sys_mva", 1))
        d.constant("to_converter", "1")
        d.constant("to_unit", "base * sys_mva / Sn")
        self._measure(d)
        reactive, active = self._reactive(d, "0"), f"Fflag * {self._active(d, '0')}"
        self.Qext.e_str = f"ue * {self._unit_change(d, 'W', f'Kw * {reactive}', 'Qext')}"
        self.Pext.e_str = f"ue * {self._unit_change(d, 'Z', f'Kz * {active}', 'Pext')}"

    def _unit_change(self, d: Diagram, axis: str, change: str, order: str) -> str:
        start = d.constant(f"{axis}0", order)
        wanted = f"{start} + {d.lag(f'{axis}_change', f'to_unit * {change}', 'Tw', '0')}"
        return f"({clipped(wanted, *d.widened(start, f'{axis}min', f'{axis}max'))} - {start})"
