"""Projects made to measure against a violation, as rows of `projects`. Their costs are placeholders."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from tep_ray.grid.case import Network
from tep_ray.security.fault_levels import fault_levels_mva
from tep_ray.security.violation import Violation

CONDENSER_PER_MVAR, STATCOM_PER_MVAR, BANK_COST, BANK_PER_MVAR = 150, 120, 500, 20  # thousand $
UPRATING_SHARE = 0.35  # of the cost of a new circuit there
BANK_PU, STATCOM_PU = 0.02, 0.1  # by which each moves its bus's voltage, in the intact network
MOST_MVAR = 600
FLYWHEEL_SHARE, FLYWHEEL_S = 0.1, 6  # its rating as a share of the load, and its H
Row = dict[str, Any]


def bank_against(network: Network, violation: Violation, times: int = 1) -> Row | None:
    """Return a capacitor bank or a reactor for a bus's voltage, or for a plant's reactive output."""
    case, element = network.case, violation.element
    if violation.value is None or violation.limit is None:
        return None
    beyond, plant = violation.value - violation.limit, element.removesuffix(" Mvar")
    if violation.kind == "voltage" and (at := case.position[int(element)]) not in case.scope.star_points:
        return bank_at(network, at, beyond < 0, times)
    if violation.kind == "plant_limit" and plant != element and plant in case.plants.names:
        at = case.plants.bus[case.plants.names.index(plant)]
        return bank_at(network, at, beyond > 0, times, 2 * abs(beyond))
    return None


def bank_at(network: Network, at: int, supplies: bool, times: int = 1, mvar: float | None = None) -> Row:
    """Return so many `times` the usual bank. One of Q moves the voltage by Q over the bus's fault level."""
    case, kind = network.case, "capacitor" if supplies else "reactor"
    mvar = mvar or BANK_PU * fault_levels_mva(network, np.array([at]))[0]
    size, bus = rounded(times * np.clip(mvar, 1, MOST_MVAR)), int(case.bus_ids[at])
    least_pu, most_pu = case.voltage_band_pu(intact=True)  # it must be in before the outage that needs it
    held_pu = round(most_pu - 0.05 if supplies else least_pu + 0.05, 3)
    row = {"name": f"{kind} {bus}", "kind": kind, "cost": rounded(BANK_COST + BANK_PER_MVAR * size)}
    return row | {"bus": bus, "mvar": size, "voltage_pu": held_pu}


def statcom_at(network: Network, bus: int) -> Row:
    level_mva = fault_levels_mva(network, np.array([network.case.position[bus]]))[0]
    mvar = rounded(np.clip(STATCOM_PU * level_mva, 1, MOST_MVAR))
    row = {"name": f"statcom {bus}", "kind": "statcom", "cost": rounded(STATCOM_PER_MVAR * mvar)}
    return row | {"bus": bus, "mvar": mvar}


def flywheel_for(network: Network, taken: Collection[int]) -> Row:
    """Return a condenser with a flywheel, at the strongest bus that has none."""
    bus = strongest_bus(network, taken)
    mvar = rounded(min(FLYWHEEL_SHARE * network.case.load_mw.sum(), MOST_MVAR))
    row = {"name": f"condenser {bus}", "kind": "condenser", "cost": rounded(CONDENSER_PER_MVAR * mvar)}
    return row | {"bus": bus, "mvar": mvar, "inertia_s": FLYWHEEL_S}


def strongest_bus(network: Network, taken: Collection[int]) -> int:
    case, levels = network.case, fault_levels_mva(network) * network.synchronous
    levels[[*case.scope.star_points, *(case.position[bus] for bus in taken)]] = 0
    return int(case.bus_ids[levels.argmax()])


def distinct_rows(rows: Iterable[Row]) -> list[Row]:
    return list({row["name"]: row for row in rows}.values())


def rounded(value: float) -> float:
    return float(f"{value:.2g}")
