"""The contingencies that are likeliest to limit a grid, for a study that has no list of its own."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from tep_ray.grid.case import Case, Network
from tep_ray.grid.dc import flow_map
from tep_ray.grid.interface import line_fault
from tep_ray.grid.sharing import usual_point
from tep_ray.grid.topology import bridges
from tep_ray.scenario.contingencies import Contingency
from tep_ray.scenario.rows import Corridor
from tep_ray.values import Floats

FAULTS, PLANT_TRIPS = 6, 2
# A larger plant stands for a whole system, and does not trip as one.
LARGEST_UNIT_SHARE, LARGEST_UNIT_MW = 1 / 3, 3000


def screened_contingencies(
    cases: Sequence[Case], faults: int = FAULTS, trips: int = PLANT_TRIPS
) -> tuple[Contingency, ...]:
    """Faults on the most heavily loaded circuits, and trips of the largest plants, in the usual dispatch."""
    return (*_faults(cases)[:faults], *_plant_trips(cases)[:trips])


def loading(network: Network, point: Floats) -> dict[Corridor, float]:
    """The MW on one circuit of each corridor times the radians across it, by its ends, the sending one first.

    Bus ties and step-up transformers carry many MW at next to no angle, and their loss weakens little.
    """
    case, branches = network.case, network.case.branches
    mw = flow_map(network).flows_mw(case.injection_mw(point)).round(3) / np.maximum(network.circuits, 1)
    mw_rad = (mw**2 * np.abs(branches.x_pu * branches.tap) / case.base_mva).round(6)
    start, end = case.bus_ids[branches.from_bus].tolist(), case.bus_ids[branches.to_bus].tolist()
    found: dict[Corridor, float] = {}
    for row in np.flatnonzero((network.circuits > 0) & network.synchronous[branches.from_bus]):
        ends = (start[row], end[row]) if mw[row] >= 0 else (end[row], start[row])
        found[ends] = max(float(mw_rad[row]), found.get(ends, 0))
    return found


def _faults(cases: Sequence[Case]) -> list[Contingency]:
    """The loss of a radial circuit is no test of stability. A grid with no other gets faults that pass."""
    meshed: Counter[Corridor] = Counter()
    radial: Counter[Corridor] = Counter()
    for case in cases:
        network = Network(case, case.branches.existing)
        rows = np.repeat(np.arange(len(network.circuits)), network.circuits.clip(0, 2))
        alone = bridges([case.corridor(row) for row in rows.tolist()])
        can_fail = {case.corridor(row) for row in np.flatnonzero(case.branches.can_fail).tolist()}
        for ends, mw_rad in loading(network, usual_point(network)).items():
            if (min(ends), max(ends)) not in can_fail:
                continue
            ranking = radial if (min(ends), max(ends)) in alone else meshed
            ranking[ends] = max(mw_rad, ranking[ends])  # type: ignore[assignment]
    if not meshed:
        buses = dict.fromkeys(near for (near, _), _ in radial.most_common())
        return [Contingency(name=f"fault {bus}", kind="fault", bus=bus) for bus in buses]
    apart: list[Corridor] = []
    adjoining: list[Corridor] = []  # as a rule further sections of a path that is already faulted
    faulted: set[int] = set()
    for ends, _ in meshed.most_common():
        if faulted.isdisjoint(ends):
            apart.append(ends)
            faulted.update(ends)
        elif ends[::-1] not in (*apart, *adjoining):
            adjoining.append(ends)
    return [
        line_fault(*ends).model_copy(update={"bus": _substation(cases[0], *ends)})
        for ends in (*apart, *adjoining)
    ]


def _substation(case: Case, near: int, far: int) -> int:
    """The near end of a line, or the bus before its series capacitor.

    A fault between the two resonates with the capacitor, whose protection would bypass it.
    """
    branches = case.branches
    at_near = (case.bus_ids[branches.from_bus] == near) | (case.bus_ids[branches.to_bus] == near)
    rows = np.flatnonzero(at_near & (branches.existing > 0)).tolist()
    others = {bus for row in rows for bus in case.corridor(row)} - {near, far}
    compensated = all(branches.x_pu[row] < 0 for row in rows if far not in case.corridor(row))
    return others.pop() if len(others) == 1 and compensated else near


def _plant_trips(cases: Sequence[Case]) -> list[Contingency]:
    """One for each bus, since a station's units are as a rule alike."""
    size_mw: Counter[str] = Counter()
    bus_of: dict[str, int] = {}
    for case in cases:
        plants, most_mw = case.plants, min(LARGEST_UNIT_SHARE * case.load_mw.sum(), LARGEST_UNIT_MW)
        connected = Network(case, case.branches.existing).synchronous[plants.bus]
        for k in np.flatnonzero(connected & (plants.max_mw > 0) & (plants.max_mw <= most_mw)):
            size_mw[plants.names[k]] = max(plants.max_mw[k], size_mw[plants.names[k]])
            bus_of[plants.names[k]] = int(case.bus_ids[plants.bus[k]])
    largest: dict[int, str] = {}
    for name, _ in size_mw.most_common():
        largest.setdefault(bus_of[name], name)
    return [Contingency(name=f"trip {name}", kind="plant_trip", plant=name) for name in largest.values()]
