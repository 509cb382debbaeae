"""What a plan builds, as a planner would name it: places, voltages, lengths and prices."""

from collections.abc import Iterable

from tep_ray.grid.horizon import Horizon, planned_circuits
from tep_ray.grid.projects import kind_of
from tep_ray.scenario.rows import Branch, Build, Bus, Candidate
from tep_ray.scenario.schema import Scenario
from tep_ray.values import Record

OHM_PER_KM = 0.4  # of an overhead line's reactance, roughly, at any voltage
SAME_VOLTAGE = 0.1  # as 220 and 230 kV are


class NamedBuild(Record):
    """A row of a plan, described."""

    year: int
    name: str  # its corridor, or the project's own
    what: str  # such as `2 lines of 345 kV`
    where: str  # its buses, by name where they have one
    buses: tuple[int, ...]
    circuits: int
    kv: float | None = None
    length_km: float | None = None
    length_is_estimated: bool = False  # from the reactance
    cost: float  # of all its circuits, undiscounted


def named_builds(horizon: Horizon, builds: Iterable[Build]) -> tuple[NamedBuild, ...]:
    """Return them by year, and then the dearest first."""
    scenario, named = horizon.scenario, []
    buses, circuits = {bus.bus: bus for bus in scenario.grid.buses}, planned_circuits(scenario)
    for build in builds:
        k = horizon.candidates.names.index(build.name)
        if build.project is None:
            ends = [buses[bus] for bus in build.corridor]
            details = _circuits(scenario, scenario.candidates[k], circuits[k], ends, build.circuits)
        else:
            kind = kind_of(scenario.projects[k - len(circuits)])
            ends = [buses[bus] for bus in kind.buses]
            details = {"what": kind.words(), "kv": max((bus.kv for bus in ends), default=0) or None}
        named.append(
            NamedBuild(
                year=build.year,
                name=build.name,
                where=" – ".join(map(bus_name, ends)),
                buses=[bus.bus for bus in ends],
                circuits=build.circuits,
                cost=float(horizon.candidates.cost[k]) * build.circuits,
                **details,
            )
        )
    return tuple(sorted(named, key=lambda each: (each.year, -each.cost)))


def bus_name(bus: Bus) -> str:
    name = bus.name.strip()
    return f"{name} ({bus.bus})" if name not in ("", str(bus.bus)) else f"bus {bus.bus}"


def _circuits(scenario: Scenario, row: Candidate, circuit: Branch, ends: list[Bus], count: int) -> dict:
    low, high = sorted(bus.kv for bus in ends)
    kv, length_km = row.kv or high, row.length_km
    if low and not row.kv and high - low > SAME_VOLTAGE * high:
        noun, size = "transformer", f" of {high:g}/{low:g} kV"
    elif not row.kv and (circuit.tap != 1 or circuit.shift_deg):
        noun, size = "transformer", f" of {kv:g} kV" if kv else ""
    else:
        noun, size = ("line", f" of {kv:g} kV") if kv else ("circuit", "")
        if length_km is None and kv and circuit.x_pu > 0:
            length_km = float(f"{circuit.x_pu * kv**2 / scenario.grid.base_mva / OHM_PER_KM:.2g}")
    return {
        "what": (noun if count == 1 else f"{count} {noun}s") + size,
        "kv": kv or None,
        "length_km": length_km,
        "length_is_estimated": length_km != row.length_km,
    }
