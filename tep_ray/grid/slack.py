"""Which bus is the slack. Only its island is simulated, so that must be the island under study."""

from dataclasses import replace

import numpy as np

from tep_ray.grid.case import Case, Network
from tep_ray.values import Bools, Ints


def slack_of(case: Case, given: int | None) -> int:
    """The given bus, if a plant there holds its voltage and it lies in the island under study.

    Otherwise it is the bus of that island's largest plant that holds a voltage.
    """
    plants = case.plants
    regulating = ~np.isnan(plants.voltage_pu)
    if not regulating.any():
        return 0
    eligible = np.isin(np.arange(len(case.bus_ids)), plants.bus[regulating])

    def preferred(buses: Bools) -> int:
        if given is not None and buses[given]:
            return given
        return int(plants.bus[np.argmax(plants.mva * (regulating & buses[plants.bus]))])

    if case.method.security != "dynamic":
        return preferred(eligible)
    disturbed = _disturbed_buses(case)
    once_built = Network(case, np.ones_like(case.branches.existing)).island
    for island in (once_built, Network(case, case.branches.existing).island):
        first = preferred(eligible)
        events = np.bincount(island[disturbed], minlength=island.max() + 1)
        if first == given and (events[island[first]] or not len(disturbed)):
            eligible &= island == island[first]
            continue
        load_mw = np.bincount(island, case.load_mw)
        # Where candidates can join two islands, the one with the load is the grid, and the other waits.
        rank = events if island is once_built else np.zeros_like(events)
        best = max([island[first], *island[eligible]], key=lambda k: (rank[k] > 0, load_mw[k]))
        eligible &= island == best
    return preferred(eligible)


def _disturbed_buses(case: Case) -> Ints:
    """Where the contingencies strike. A link has an end in two islands, so it comes last."""
    plant_bus = dict(zip(case.plants.names, case.plants.bus.tolist(), strict=True))
    named = [bus for c in case.contingencies for bus in c.buses or [ends[0] for ends in c.corridors]]
    buses = [case.position[bus] for bus in named if bus in case.position]
    buses += [plant_bus[plant] for c in case.contingencies for plant in c.plants]
    blocked = [case.links.names.index(link) for c in case.contingencies for link in c.links]
    return np.array(buses or case.converters.bus[np.isin(case.converters.link, blocked)], np.int64)


def unsimulated_plants(case: Case) -> list[str]:
    """The plants that no circuit, existing or candidate, joins to the slack's island."""
    return [case.plants.names[k] for k in np.flatnonzero(~case.connectable[case.plants.bus])]


def main_slack(case: Case, island: Ints, running: Bools) -> int:
    """Return a slack for the island that has a running plant and the most load, or else the most plant.

    It is the case's own if that will do, and otherwise the bus of the largest plant, by preference of one
    that holds a voltage.
    """
    plants, count = case.plants, island.max() + 1
    sources = running & (plants.max_mw > 0)
    if not (sources := sources if sources.any() else running).any():
        return case.slack
    load_mw = np.bincount(island, case.load_mw.clip(0), count)
    size_mva = np.bincount(island[plants.bus], plants.mva * sources, count)
    main = np.lexsort((np.arange(count) == island[case.slack], size_mva, load_mw, size_mva > 0))[-1]
    within = running & (island[plants.bus] == main)
    holding = within & ~np.isnan(plants.voltage_pu)
    if (holding & (plants.bus == case.slack)).any():
        return case.slack
    return int(plants.bus[np.argmax(plants.mva * (holding if holding.any() else within))])


def with_main_slack(network: Network) -> Network:
    """Return the network with a slack that an AC power flow can use, which an adequacy study may lack.

    Its slack may wait for a circuit, away from the load, or no plant may hold a voltage. The largest in the
    main island then holds 1 per unit.
    """
    case, plants = network.case, network.case.plants
    if case.method.security == "dynamic":
        return network
    slack = main_slack(case, network.island, plants.standing)
    there = (plants.bus == slack) & plants.standing
    if there.any() and np.isnan(plants.voltage_pu[there]).all():
        plants = replace(plants, voltage_pu=np.where(there, 1.0, plants.voltage_pu))
    if slack == case.slack and plants is case.plants:
        return network
    return Network(replace(case, slack=slack, plants=plants, built_from=None, like=case), network.circuits)
