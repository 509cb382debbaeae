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
from tep_ray.grid.case import Case
from tep_ray.grid.loads import load_terms
from tep_ray.numerics.vector_ir import LANES
from tep_ray.values import Floats

SET_BY_DEMAND = ("power", "impedance", "load_current", "load_power", "inputs")  # of a `Schedule`


class Demand:
    def __init__(self, case: Case, changes: Sequence[Phase]) -> None:
        self._case, self._changes = case, changes
        self._load_share = np.repeat([phase.load_share for phase in changes], 2, axis=1)[:, :, None]
        self._netted = np.flatnonzero([not models for models in case.plants.models])
        self._plain = np.flatnonzero(~case.links.controlled[case.converters.link]).tolist()

    def set(self, flow: PowerFlow, load_pu: Floats, schedule: Schedule) -> None:
        """Fill the schedule's `[phase, bus row, lane]` arrays from a pack of power flows and their loads."""
        case, netted = self._case, self._netted
        impedance, current, power = load_terms(case, flow.voltage_pu, load_pu)
        schedule.power[:], schedule.impedance[:] = 0, self._load_share * impedance
        if case.load_mix is not None:
            schedule.load_current[:], schedule.load_power[:] = (
                self._load_share * current,
                self._load_share * power,
            )
        per_mw = 1 / (case.base_mva * flow.voltage_pu**2)  # of an impedance
        for k, phase in enumerate(self._changes):
            held, varying = (
                schedule.power[k].reshape(-1, 2, LANES),
                schedule.impedance[k].reshape(-1, 2, LANES),
            )
            drawn = np.stack(converter_powers(case, phase, flow), axis=1)
            for converter in self._plain:
                bus = case.converters.bus[converter]
                if phase.links_hold_power:
                    held[bus] += drawn[converter] / case.base_mva
                else:
                    varying[bus] += drawn[converter] * per_mw[bus]
            if len(running := netted[phase.running[netted]]):
                supplied, buses = (
                    np.stack([flow.plant_mw[running], flow.plant_mvar[running]], 1),
                    case.plants.bus[running],
                )
                np.subtract.at(varying, buses, supplied * per_mw[buses, None])
            if case.switched_shunts is not None:
                np.subtract.at(varying[:, 1], case.switched_shunts.bus, flow.shunt_mvar / case.base_mva)
            if case.links.controls:
                schedule.inputs[k] = link_inputs(case, phase, flow).reshape(-1, LANES)
