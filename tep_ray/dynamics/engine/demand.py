"""What the buses draw in each phase of a run.

Plants without models become impedances, and so do loads unless the case says otherwise. Converters without
controls hold their power when they can.
"""

from collections.abc import Sequence

import numpy as np

from tep_ray.dynamics.engine.integrator import Schedule
from tep_ray.dynamics.events import Phase
from tep_ray.dynamics.links import converter_powers, link_inputs
from tep_ray.grid.ac import PowerFlow
from tep_ray.grid.bus_changes import Left, effect_of
from tep_ray.grid.case import Case
from tep_ray.grid.loads import centre_power_pu, load_terms
from tep_ray.numerics.lanes import fill, get, kernel, put
from tep_ray.numerics.vector_ir import LANES
from tep_ray.values import Floats, Ints

SET_BY_DEMAND = ("power", "impedance", "load_current", "load_power", "centre_power", "inputs")


class Demand:
    def __init__(self, case: Case, changes: Sequence[Phase]) -> None:
        self._case, self._changes = case, changes
        self._load_share = np.repeat([phase.load_share for phase in changes], 2, axis=1)[:, :, None]
        plain = ~case.links.controlled[case.converters.link]
        holding = np.array([[phase.links_hold_power] for phase in changes])
        self._converters = np.stack([plain & holding, plain & ~holding], axis=1).astype(float)
        self._reordered = any(phase.link_change_mw.any() for phase in changes)
        if not self._reordered:
            self._converters *= np.array([[phase.link_share[case.converters.link]] for phase in changes])
        netted = np.array([not models for models in case.plants.models], bool)
        self._plants = np.array([[0 * netted, -1 * (phase.running & netted)] for phase in changes], float)

    def set(self, flow: PowerFlow, load_pu: Floats, schedule: Schedule) -> None:
        """Fill the schedule's `[phase, bus row, lane]` arrays from a pack of power flows and their loads."""
        case = self._case
        impedance, current, power = load_terms(case, flow.voltage_pu, load_pu)
        schedule.power[:] = 0
        np.multiply(self._load_share, impedance, out=schedule.impedance)
        if case.load_mix is not None:
            np.multiply(self._load_share, current, out=schedule.load_current)
            np.multiply(self._load_share, power, out=schedule.load_power)
        if centres := case.data_centres:
            held = centre_power_pu(case, flow.voltage_pu)
            np.multiply(self._load_share[:, centres.rows], held, out=schedule.centre_power)
        drawn = [(flow.converter_mw, flow.converter_mvar)]
        if self._reordered:
            drawn = [converter_powers(case, phase, flow) for phase in self._changes]
        totals, voltage = (schedule.power, schedule.impedance), np.ascontiguousarray(flow.voltage_pu)
        for buses, shares, powers in (
            (case.converters.bus, self._converters, drawn),
            (case.plants.bus, self._plants, [(flow.plant_mw, flow.plant_mvar)]),
        ):
            _draw(*totals, buses, shares, np.array(powers, order="C"), voltage, float(case.base_mva))
        if case.switched_shunts is not None:
            by_row, supplied = schedule.impedance.swapaxes(0, 1), flow.shunt_mvar[:, None] / case.base_mva
            np.subtract.at(by_row, 2 * case.switched_shunts.bus + 1, supplied)
        for k, phase in enumerate(self._changes):
            if phase.changes:
                loads = np.broadcast_to(load_pu.reshape(len(load_pu), -1), impedance.shape)
                left = Left(loads * self._load_share[k], phase.running, phase.lost_shunts)
                effect = effect_of(case, phase.changes, flow, left)
                more = np.repeat(effect.load_share, 2, axis=0) * self._load_share[k]
                schedule.impedance[k] += more * impedance + effect.admittance_pu(flow.voltage_pu)
                if case.load_mix is not None:
                    schedule.load_current[k] += more * current
                    schedule.load_power[k] += more * power
                if centres:
                    schedule.centre_power[k] += more[centres.rows] * held
            for bus in phase.lost_shunts:
                schedule.impedance[k, 2 * bus] -= case.shunt_mw[bus] / case.base_mva
                schedule.impedance[k, 2 * bus + 1] += flow.all_shunts_mvar(case)[bus] / case.base_mva
        for k, phase in enumerate(self._changes if case.links.controls else ()):
            schedule.inputs[k] = link_inputs(case, phase, flow).reshape(-1, LANES)


@kernel
def _draw(
    held: Floats,
    varying: Floats,
    buses: Ints,
    shares: Floats,
    drawn: Floats,
    voltage: Floats,
    base_mva: float,
) -> None:
    """Add `[phase, (held, as an impedance), device]` shares of `[phase or all, (MW, Mvar), device, lane]`."""
    for phase in range(len(shares)):
        powers = drawn[min(phase, len(drawn) - 1)]
        for device, bus in enumerate(buses):
            as_held, as_impedance = shares[phase, 0, device], shares[phase, 1, device]
            for part in range(2 if as_held or as_impedance else 0):
                row, power, v = 2 * bus + part, get(powers[part], device), get(voltage, bus)
                put(held[phase], row, get(held[phase], row) + power * as_held / base_mva)
                per_mw = fill(1.0) / (base_mva * (v * v))
                put(varying[phase], row, get(varying[phase], row) + power * as_impedance * per_mw)
