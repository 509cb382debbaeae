"""Events that change a bus's load, generation or shunts by an amount, which may depend on the hour."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from tep_ray.grid.ac import PowerFlow
from tep_ray.grid.case import Case
from tep_ray.scenario.contingencies import Event
from tep_ray.values import Bools, Floats


class BusChange(NamedTuple):
    """Buses are positions. A load or an output becomes `factor` times what it was, plus `mw`."""

    of: Literal["load", "generation", "fixed shunt", "switched shunt"]
    bus: int
    factor: float = 1
    mw: float = 0  # of a fixed shunt, what it drew
    mvar: float = 0  # what a fixed shunt supplied
    to_bus: int = -1  # takes over what a load loses


class Effect(NamedTuple):
    """What changes add, with the last index of their power flow. Bus rows are P and Q, in per unit."""

    load_share: Floats  # [bus, ...]
    power_pu: Floats  # [bus row, ...]: drawn beside that, at the voltage before the event
    shunt_pu: Floats  # [bus row, ...]: drawn at 1 per unit

    def admittance_pu(self, voltage_pu: Floats) -> Floats:
        """Return both as what an impedance draws at 1 per unit, which is how they are simulated."""
        return self.power_pu / np.repeat(voltage_pu, 2, axis=0) ** 2 + self.shunt_pu


def bus_changes(case: Case, event: Event) -> tuple[BusChange, ...]:
    """Return the change that an event makes; none for other kinds, or where all of a bus's shunts trip."""
    if (bus := case.position.get(-1 if event.bus is None else event.bus)) is None:
        return ()
    if event.kind == "load_change":
        to_bus = -1 if event.to_bus is None else case.position.get(event.to_bus, -1)
        return (BusChange("load", bus, event.factor, event.change_mw, to_bus=to_bus),)
    if event.kind == "generation_change":
        return (BusChange("generation", bus, event.factor, event.change_mw),)
    if event.kind == "shunt_trip" and event.switched:
        return (BusChange("switched shunt", bus),)
    if event.kind == "shunt_trip" and (event.mw or event.mvar):
        return (BusChange("fixed shunt", bus, mw=event.mw, mvar=event.mvar),)
    return ()


def changed_mw(change: BusChange, before_mw: Floats) -> Floats:
    """Return what a load or an output gains. One that is positive falls to zero at the least."""
    return np.maximum(change.factor * before_mw + change.mw, np.minimum(before_mw, 0)) - before_mw


class Left(NamedTuple):
    """What a contingency's other events leave. A change acts on this alone, so that nothing is lost twice."""

    load_pu: Floats  # [bus row, ...]
    running: Bools  # by plant
    lost_shunts: Sequence[int] = ()  # buses


def effect_of(case: Case, changes: Sequence[BusChange], flow: PowerFlow, left: Left) -> Effect:
    """Return the effect of changes, one after the other. A load keeps its power factor."""
    gone = {(of, bus) for of in ("fixed shunt", "switched shunt") for bus in left.lost_shunts}
    share, base_mva = np.zeros_like(flow.voltage_pu), case.base_mva
    power, shunt = np.zeros((2, 2 * len(share), *share.shape[1:]))
    for change in (each for each in changes if (each.of, each.bus) not in gone):
        bus, rows = change.bus, slice(2 * change.bus, 2 * change.bus + 2)
        if change.of == "load":
            p, q = left.load_pu[rows]
            gained = changed_mw(change, p * (1 + share[bus]) * base_mva) / base_mva
            more = np.where(p != 0, gained / np.where(p != 0, p, 1), change.factor - 1)
            share[bus] += more
            power[2 * bus] += gained * (p == 0)
            if change.to_bus >= 0:
                power[2 * change.to_bus] -= gained
                power[2 * change.to_bus + 1] -= more * q
        elif change.of == "generation":
            running = (case.plants.bus == bus) & case.plants.standing & left.running
            power[2 * bus] -= (
                running.any() * changed_mw(change, flow.plant_mw[running].sum(axis=0)) / base_mva
            )
        elif change.of == "fixed shunt":
            shunt[2 * bus] -= change.mw / base_mva
            shunt[2 * bus + 1] += change.mvar / base_mva
        else:
            shunt[2 * bus + 1] += (flow.all_shunts_mvar(case)[bus] - case.shunt_mvar[bus]) / base_mva
            gone.add((change.of, bus))
    return Effect(share, power, shunt)


def demand_change_mw(case: Case, changes: Sequence[BusChange], plant_mw: Floats, left: Left) -> Floats:
    """Return what each bus draws more in the DC model."""
    idle = np.zeros(0 if case.switched_shunts is None else len(case.switched_shunts.bus))
    flat = np.ones(len(case.bus_ids))
    flow = PowerFlow(flat, 0 * flat, plant_mw, idle, idle, idle, idle, shunt_mvar=idle)
    share, power, shunt = effect_of(case, changes, flow, left)
    return (share * left.load_pu[0::2] + (power + shunt)[0::2]) * case.base_mva


def rescheduled(case: Case, changes: Sequence[BusChange]) -> np.ndarray:
    """Return, by plant, whether its bus's generation is changed, so that it takes no share of the balance."""
    return np.isin(case.plants.bus, [change.bus for change in changes if change.of == "generation"])
