"""What is assumed of a candidate: typical data from its voltage and length, and whether it may be radial."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from tep_ray.notices import Notice
from tep_ray.scenario.messages import some
from tep_ray.scenario.places import Location
from tep_ray.scenario.rows import Candidate, Corridor
from tep_ray.scenario.schema import Scenario

LONGEST_KM = 1000  # a quarter of a wavelength is 1,200 km at 60 Hz
SAME_VOLTAGE = 0.1  # as 220 and 230 kV are


class TypicalLine(NamedTuple):
    """A candidate that takes some of its data from a typical line."""

    kv: float
    transformers: int  # at the ends whose buses have another voltage
    columns: tuple[str, ...]


def typical_lines(scenario: Scenario) -> dict[Corridor, TypicalLine]:
    """Return those that have a length and a voltage, and leave something out.

    Beside an existing circuit, which it copies, a candidate takes only its cost, unless it has its own `kv`.
    """
    if all(row.length_km is None for row in scenario.candidates):
        return {}
    bus_kv, existing, found = _bus_kv(scenario), {row.corridor for row in scenario.grid.branches}, {}
    for row in scenario.candidates:
        ends = [bus_kv[bus] for bus in row.corridor if bus in bus_kv]
        kv = row.kv or (max(ends) if ends and _is_alike(ends[0], ends[-1]) else None)
        columns = ["r_pu", "x_pu", "b_pu", "rating_mw"] if row.kv or row.corridor not in existing else []
        if row.emergency_rating_mw and columns:
            columns.remove("rating_mw")  # which it then stands for
        if scenario.prices.circuit_per_x_pu is None:
            columns.append("cost")
        columns = [column for column in columns if getattr(row, column) is None]
        if row.length_km and kv and columns:
            found[row.corridor] = TypicalLine(kv, sum(not _is_alike(kv, end) for end in ends), tuple(columns))
    return found


def _bus_kv(scenario: Scenario) -> dict[int, float]:
    return {bus.bus: bus.kv for bus in scenario.grid.buses if bus.kv}


def _is_alike(kv: float, other_kv: float) -> bool:
    return abs(kv - other_kv) <= SAME_VOLTAGE * max(kv, other_kv)


def new_radial_ties(scenario: Scenario) -> set[Corridor]:
    """Return the new corridors that may split the network, though their rows do not say.

    They may if an existing radial branch may. In a grid with no radial branch, only a tie to plants may.
    """
    import networkx

    branches = [row for row in scenario.grid.branches if row.in_service]
    existing = {row.corridor for row in scenario.grid.branches}
    new = [row.corridor for row in scenario.candidates if row.corridor not in existing]
    if not new:
        return set()
    lasting = parts_of(scenario, (row.corridor for row in branches if (row.year, row.retires) == (1, None)))
    unsaid = {row.corridor for row in scenario.candidates if row.may_split is None}
    ties = {(a, b) for a, b in unsaid.intersection(new) if lasting[a] != lasting[b]}
    if not ties or any(row.may_split for row in branches):
        return ties
    circuits = networkx.MultiGraph([row.corridor for row in branches for _ in range(min(row.circuits, 2))])
    radial = {(min(ends), max(ends)) for ends in networkx.bridges(circuits)}
    if any(row.corridor in radial and not row.never_fails for row in branches):
        return set()
    apart = (
        ends for ends in (*new, *(row.corridor for row in branches)) if all(lasting[bus] for bus in ends)
    )
    beyond = parts_of(scenario, apart)
    loaded = {beyond[row.bus] for row in scenario.loads if row.in_service and lasting[row.bus]}
    return {ends for ends in ties if loaded.isdisjoint(beyond[bus] for bus in ends)}


def parts_of(scenario: Scenario, corridors: Iterable[Corridor]) -> dict[int, int]:
    """Return for each bus the part of the grid that these corridors put it in. The largest is 0."""
    import networkx

    graph = networkx.Graph()
    graph.add_nodes_from(bus.bus for bus in scenario.grid.buses)
    graph.add_edges_from(corridors)
    parts = sorted(networkx.connected_components(graph), key=len, reverse=True)
    return {bus: k for k, part in enumerate(parts) for bus in part}


def candidate_problems(scenario: Scenario) -> Iterator[tuple[Location, str]]:
    existing, typical = {row.corridor for row in scenario.grid.branches}, typical_lines(scenario)
    for k, row in enumerate(scenario.candidates):
        at, name = ("candidates", k), _name(row.corridor)
        lacks_x = row.x_pu is None and row.corridor not in existing
        lacks_cost = row.cost is None and scenario.prices.circuit_per_x_pu is None
        if row.corridor in typical:
            if (row.length_km or 0) > LONGEST_KM and typical[row.corridor].columns != ("cost",):
                cause = f"is over {LONGEST_KM:,} km, too long for typical data. Split {name} at a substation."
                yield (*at, "length_km"), cause
        elif row.length_km and (lacks_x or lacks_cost):
            yield (*at, "kv"), f"is required for typical data, as {_voltages(scenario, row)}."
        elif row.kv and not row.length_km and row.x_pu is None:
            yield (*at, "length_km"), "is required beside `kv`, unless `x_pu` is given."
        else:
            if lacks_x:
                yield (*at, "x_pu"), f"is required, as {name} has no circuit to copy. Or give `length_km`."
            if lacks_cost:
                cause = "is required, unless prices.circuit_per_x_pu sets the length rule. See `length_km`."
                yield (*at, "cost"), cause


def _voltages(scenario: Scenario, row: Candidate) -> str:
    ends = [kv for bus in row.corridor if (kv := _bus_kv(scenario).get(bus))]
    return "its buses are at {:g} and {:g} kV".format(*ends) if ends else "its buses have no `kv`"


def corridor_notices(scenario: Scenario) -> Iterator[Notice]:
    typical, existing = typical_lines(scenario), {row.corridor for row in scenario.grid.branches}
    if lines := [_line_words(ends, line) for ends, line in typical.items() if line.columns != ("cost",)]:
        yield Notice.note(
            "typical_line",
            f"These candidates take the data that they lack from a typical line: {some(lines)}.",
        )
    if priced := [_name(ends) for ends, line in typical.items() if "cost" in line.columns]:
        yield Notice.cost(
            "typical_line_cost",
            f"These candidates have placeholder costs, in US dollars by voltage and length: {some(priced)}.",
            "Give them a `cost`.",
        )
    unrated = [row.corridor for row in scenario.candidates if row.rating_mw is None]
    if unrated := [ends for ends in unrated if ends not in existing and ends not in typical]:
        yield Notice.note(
            "unrated_corridor",
            f"New corridors with no rating have no thermal limit: {some(map(_name, unrated))}.",
            "Give them a rating_mw.",
        )
    if scenario.n_minus_1.mode != "none" and (ties := sorted(new_radial_ties(scenario))):
        yield Notice.note(
            "new_radial_tie",
            "While it is radial, the outage of a new tie may cut off what lies behind it: "
            f"{some(map(_name, ties))}.",
            "`may_split: false` asks for a second path.",
        )


def _line_words(ends: Corridor, line: TypicalLine) -> str:
    transformers = ("", ", with a transformer", ", with two transformers")[line.transformers]
    return f"{_name(ends)} ({line.kv:g} kV{transformers})"


def _name(corridor: Corridor) -> str:
    return "{}-{}".format(*corridor)
