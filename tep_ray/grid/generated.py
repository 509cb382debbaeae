"""Contingencies that are generated from a network, in the categories of NERC TPL-001."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np

from tep_ray.grid.case import Case, Network
from tep_ray.grid.circuit_faults import CircuitFault, Circuits
from tep_ray.grid.outage import Outage, Outages, without
from tep_ray.grid.slack import with_main_slack
from tep_ray.scenario.contingencies import LISTED, Category, Contingency, Event
from tep_ray.values import Bools, Ints

CLEARING_CYCLES = ((345, 4), (200, 5), (0, 6))  # from so many kV
LARGEST_UNIT_MVA = 3000
SMALLEST_SHUNT_PU = 0.01  # below which it is as a rule a transformer's magnetising current
THEN = ", then "


class Generated(Contingency):
    """With a `first` it is the second outage of an N-1-1, which strikes once the grid is redispatched."""

    tpl: Category
    first: Contingency | None = None
    islands_trip: bool = True

    @property
    def category(self) -> str:
        return self.tpl


def first_outage(contingency: Contingency) -> Contingency | None:
    """Return the outage that comes before the redispatch of an N-1-1; None for any other contingency."""
    return contingency.first if isinstance(contingency, Generated) else None


def as_listed(made: Generated) -> Contingency:
    """Return it as if the user had written it, so that no setting spares it a test."""
    kept = made.model_fields_set - {"tpl", "first"} | {"islands_trip"}
    return Contingency(**{key: getattr(made, key) for key in kept})


def is_listed(case: Case, contingency: Contingency) -> bool:
    """Return whether the user wrote it, as opposed to its being generated."""
    if isinstance(contingency, Generated):
        return False
    return case.scope.listed or contingency not in case.contingencies


def is_tested_steady(case: Case, contingency: Contingency) -> bool:
    """Return whether the judge solves the state that it leaves. `n_minus_1` decides that for P1 alone."""
    if is_listed(case, contingency) or contingency.category not in ("P1", LISTED):
        return True
    return case.method.n_minus_1 != "none" and case.method.ac_limits != "ignored"


def generated(network: Network, categories: Iterable[str]) -> tuple[Generated, ...]:
    """Return the contingencies of these categories, for all that stands in the slack's island."""
    network = with_main_slack(network)
    return _generated(network.case, network.circuits.tobytes(), tuple(sorted(categories)))


def generated_as(case: Case, name: str) -> Generated | None:
    """Return the contingency that the study generates under this name, now or once circuits are built."""
    *first, second = name.split(THEN, 1)
    categories, existing = case.scope.categories, case.branches.existing
    for least in range(3):
        network = Network(case, np.maximum(existing, least))
        single = [each for each in categories if each not in ("P3", "P6")]
        known = {each.name: each for each in generated(network, ["P1"] if first else single)}
        if not first and name in known:
            return known[name]
        if first and {first[0], second} <= known.keys():
            pair = _in_succession(known[first[0]], known[second])
            return pair if pair.category in categories else None
    return None


def as_in_p1(case: Case, contingencies: Iterable[Contingency]) -> tuple[Contingency, ...]:
    """Return P1's contingency in the place of each, now or once its circuit is built.

    It is the one of that name, or else the nearest that opens the same corridor. Any other stays as it is.
    """
    by_name, by_opening = dict[str, Contingency](), dict[tuple[int, int], Contingency]()
    for circuits in (case.branches.existing, np.maximum(case.branches.existing, 1)):
        for each in generated(Network(case, circuits), ["P1"]):
            by_name.setdefault(each.name, each)
            for ends in each.trip:
                by_opening.setdefault(ends, each)

    def found(each: Contingency) -> Contingency:
        ways = [way for ends in each.trip for way in (ends, ends[::-1]) if way in by_opening]
        return by_name.get(each.name) or (by_opening[ways[0]] if ways else each)

    return tuple(dict.fromkeys(map(found, contingencies)))


def clearing_s(kv: float, frequency_hz: float) -> float:
    """Return how long a generated fault lasts at a bus of this voltage."""
    return next(cycles for least_kv, cycles in CLEARING_CYCLES if kv >= least_kv) / frequency_hz


def equivalents(case: Case) -> Bools:
    """Return, by plant, whether it stands for a whole system and so does not trip.

    That is one marked `never_fails`, a grid's only source, or one that is larger than any unit and than all
    other plants together.
    """
    plants = case.skeleton.plants
    size = np.maximum(plants.mva, plants.max_mw) * (plants.max_mw > 0)
    others = size.sum() - size
    whole = (size > others) & ((size > LARGEST_UNIT_MVA) | (others <= 0))
    return whole | np.isin(plants.names, case.scope.plants_that_never_fail)


@lru_cache(maxsize=16)
def _generated(case: Case, circuits: bytes, categories: tuple[str, ...]) -> tuple[Generated, ...]:
    network = Network(case, np.frombuffer(circuits, np.int64))
    kinds = {"P1": _single, "P2": _bus_faults, "P3": _after_a_plant, "P6": _overlapping, "P7": _common_mode}
    by_name: dict[str, Generated] = {}
    for category in categories:
        for each in kinds[category](network):
            by_name.setdefault(each.name, each)
    return tuple(by_name.values())


@lru_cache(maxsize=1 << 16)
def _made(name: str, tpl: Category, **columns: Any) -> Generated:
    """Networks share most of their contingencies, and checking a row takes longer than finding it."""
    return Generated(name=name, tpl=tpl, **columns)


def _circuits(network: Network) -> Circuits:
    return Circuits(network.case, network.circuits, network.synchronous)


def _clearing_s(case: Case, bus: int) -> float:
    return clearing_s(case.kv[case.position[bus]], case.frequency_hz)


def _fault(case: Case, fault: CircuitFault, tpl: Category) -> Generated:
    name, bus, trip, circuit = fault
    return _made(
        name, tpl, kind="fault", bus=bus, trip=trip, circuit=circuit, duration_s=_clearing_s(case, bus)
    )


def _single(network: Network) -> Iterator[Generated]:
    """P1: each circuit from each end, each plant, the shunts of each bus, and each link."""
    case, plants, live = network.case, network.case.plants, network.synchronous
    yield from (_fault(case, fault, "P1") for fault in _circuits(network).faults())
    for k in np.flatnonzero(live[plants.bus] & plants.standing & ~equivalents(case)).tolist():
        yield _made(f"trip {plants.names[k]}", "P1", kind="plant_trip", plant=plants.names[k])
    shunted = np.abs(case.shunt_mvar) >= SMALLEST_SHUNT_PU * case.base_mva
    if case.switched_shunts is not None:
        shunted[case.switched_shunts.bus] = True
    for bus in case.bus_ids[shunted & live].tolist():
        yield _made(f"trip shunt {bus}", "P1", kind="shunt_trip", bus=bus)
    yield from (_block(case.links.names[k], "P1") for k in _links(network).tolist())


def _links(network: Network) -> Ints:
    converters = network.case.converters
    touching = np.unique(converters.link[network.synchronous[converters.bus]])
    return touching[network.case.links.standing[touching]]


def _block(link: str, tpl: Category) -> Generated:
    return _made(f"block {link}", tpl, kind="bipole_block", link=link)


def _bus_faults(network: Network) -> Iterator[Generated]:
    """P2: a fault on a busbar, which is cleared by losing all that it holds."""
    for bus in _circuits(network).busbars():
        lasting_s = _clearing_s(network.case, bus)
        events = (
            Event(kind="fault", bus=bus, duration_s=lasting_s),
            Event(kind="bus_trip", bus=bus, at_s=lasting_s),
        )
        yield _made(f"fault bus {bus}", "P2", events=events)


def _common_mode(network: Network) -> Iterator[Generated]:
    """P7: two lines of one corridor, both poles of a link, and two links between the same buses."""
    case, links = network.case, network.case.links
    yield from (_fault(case, fault, "P7") for fault in _circuits(network).double_circuits())
    standing = _links(network).tolist()
    yield from (_block(links.names[k], "P7") for k in standing)
    for pair in combinations(standing, 2):
        if len({frozenset((links.from_bus[k], links.to_bus[k])) for k in pair}) == 1:
            names = [links.names[k] for k in pair]
            events = tuple(Event(kind="bipole_block", link=name) for name in names)
            yield _made(f"block {' and '.join(names)}", "P7", events=events)


def _in_succession(first: Generated, second: Generated) -> Generated:
    tpl = "P3" if first.plant else "P6"
    return second.model_copy(update={"name": first.name + THEN + second.name, "tpl": tpl, "first": first})


def _after_a_plant(network: Network) -> Iterator[Generated]:
    """P3: a plant trips, and then any other of P1 follows."""
    singles = list(_single(network))
    for first in singles:
        if first.plant:
            yield from (_in_succession(first, second) for second in singles if second is not first)


def _overlapping(network: Network) -> Iterator[Generated]:
    """P6: a circuit, shunt or link is lost, and then another. The end of the first fault does not matter."""
    outages, firsts = Outages(network), dict[Outage, Generated]()
    for first in _single(network):
        if not first.plant:
            firsts.setdefault(outages.after(first), first)
    for outage, first in firsts.items():
        for second in _single(without(network, outage)):
            if not second.plant:
                yield _in_succession(first, second)
