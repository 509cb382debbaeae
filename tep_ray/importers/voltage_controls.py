"""`grid.voltage_controls`: a file's reactive limits, remote control and switched shunts are put to use."""

from itertools import accumulate

import numpy as np

from tep_ray.importers.draft import (
    AT_A_LIMIT,
    REACTIVE_LIMITS,
    REMOTE_CONTROL,
    SHUNT_CONTROL,
    Draft,
    Unit,
    VoltageControl,
)
from tep_ray.scenario.places import Placed

NO_LIMIT_MVAR = 9900
CONTINUOUS_STEPS = 20
MOST_STEPS = 20  # of one block


def use_controls(draft: Draft) -> list[Placed]:
    """Change the units and drop the notes that no longer hold. Returns the switched shunts."""
    draft.ignored.pop(REACTIVE_LIMITS, None)
    draft.ignored.pop(REMOTE_CONTROL, None)
    draft.assumptions.pop(AT_A_LIMIT, None)
    for unit in draft.units:
        if unit.row["voltage_pu"] is not None and unit.row["in_service"]:
            _control(draft, unit)
    switched = [shunt for shunt, _ in draft.switched_shunts if shunt["bus"] not in draft.dead_buses]
    fixed = {
        id(stand_in) for shunt, stand_in in draft.switched_shunts if shunt["bus"] not in draft.dead_buses
    }
    draft.shunts = [shunt for shunt in draft.shunts if id(shunt) not in fixed]
    buses = {str(shunt["bus"]) for shunt in switched}
    for bus in [bus for bus in draft.ignored.pop(SHUNT_CONTROL, []) if bus not in buses]:
        draft.ignored.add(SHUNT_CONTROL, bus)
    return switched


def reactive_limits(control: VoltageControl) -> dict[str, float]:
    least, most = sorted((control.least_mvar, control.most_mvar))
    return {key: mvar for key, mvar in (("min_mvar", least), ("max_mvar", most)) if abs(mvar) < NO_LIMIT_MVAR}


def _control(draft: Draft, unit: Unit) -> None:
    plant, control = unit.row, unit.control
    if control is None:
        return
    plant.update(reactive_limits(control))
    if plant["bus"] == draft.slack_bus:
        return
    known = {bus["bus"] for bus in draft.buses} - draft.dead_buses - {draft.slack_bus}
    if control.held and control.held[0] in known:
        bus, plant["voltage_pu"] = control.held
        if bus != plant["bus"]:
            plant["regulated_bus"] = bus
            draft.assumptions.add(
                "Plants that hold one bus share its reactive power by their MVA, not by RMPCT: buses {}.", bus
            )
    elif control.held:
        draft.ignored.add(REMOTE_CONTROL, plant["bus"])


def steps_of(blocks: list[tuple[int, float]], continuous: bool) -> list[float]:
    """Every setting of blocks, each a count of steps and their Mvar. Those of one sign go on in order."""
    steps = [
        mvar * max(count / MOST_STEPS, 1) for count, mvar in blocks for _ in range(min(count, MOST_STEPS))
    ]
    settings = {0.0, *accumulate(s for s in steps if s < 0), *accumulate(s for s in steps if s > 0)}
    if continuous:
        settings = set(np.linspace(min(settings), max(settings), CONTINUOUS_STEPS + 1).round(6).tolist())
    return sorted(settings)
