"""A MATPOWER case as a draft, with its costs, its DC lines and PowerModels' candidate branches."""

import math
from collections.abc import Iterator

from tep_ray.errors import InputError
from tep_ray.importers.costs import Points, checked_points, link_cost
from tep_ray.importers.draft import (
    LINK_CONVERTERS,
    REACTIVE_LIMITS,
    STORAGE,
    VOLTAGE_LIMITS,
    Draft,
    Unit,
    VoltageControl,
    limits_reactive_output,
    row,
)
from tep_ray.importers.matpower_file import MatpowerCase
from tep_ray.importers.ranges import is_placeholder
from tep_ray.notices import Notice
from tep_ray.scenario.places import Placed

_WIDTHS = {"bus": 11, "gen": 10, "branch": 11, "gencost": 5, "dcline": 17, "dclinecost": 5, "ne_branch": 14}
# Converters from other tools leave NaN in these columns, where 0 means that there is no value.
_OPTIONAL = {
    "bus": {9, *range(11, 17)},
    "gen": {2, 3, 4, 6, *range(10, 25)},
    "branch": {6, 7, *range(11, 32)},
}
_NO_LIMITS = {3: math.inf, 4: -math.inf}  # but for a generator's reactive limits
_UNUSED_OF_GENERATORS = {
    "Capability curves (PC1 to QC2MAX)": slice(10, 16),
    "Ramp rates": slice(16, 20),
    "Participation factors (APF)": slice(20, 21),
}
UNUSED_PARTS = Notice.note("unused_case_parts", "These parts of the case are not used: {}.")
START_COSTS = Notice.note(
    "unused_start_costs",
    "Costs of starting and stopping are not used: buses {}.",
    "Every plant in service runs.",
)
_READ = {*_WIDTHS, "version", "baseMVA", "bus_name", "genfuel", "gentype", "areas"}
KINDS = {
    "ng": "gas",
    "wind": "wind",
    "solar": "solar",
    "hydro": "hydro",
    "coal": "coal",
    "nuclear": "nuclear",
    **dict.fromkeys(("ess", "storage", "battery", "hydrops"), STORAGE),
}
_TYPES = {  # of mpc.gentype
    **dict.fromkeys(("BA", "CE", "ES", "FW", "PS"), STORAGE),
    **dict.fromkeys(("WT", "WS", "W1", "W2", "W3", "W4"), "wind"),
    "PV": "solar",
    "HY": "hydro",
}


def read_matpower(case: MatpowerCase) -> Draft:
    if missing := [name for name in ("baseMVA", "bus", "gen", "branch") if not case.tables.get(name)]:
        raise InputError(f"{case.file}: not a MATPOWER case: it has no mpc.{missing[0]}.")
    place, (base_mva, *_) = case.tables["baseMVA"][0]
    if not 0 < base_mva < math.inf:
        raise InputError(f"{place}: mpc.baseMVA should be a positive number, not {base_mva:g}.")
    draft = Draft(case.file, base_mva)
    kinds = _add_buses(draft, case)
    _add_generators(draft, case, kinds)
    draft.branches = [_branch(draft, place, values) for place, values in _rows(case, "branch")]
    _add_links(draft, case)
    _add_candidates(draft, case)
    for name in sorted({*case.tables, *case.texts} - _READ):
        draft.notices.add(UNUSED_PARTS, f"mpc.{name}")
    return draft


def _rows(case: MatpowerCase, table: str) -> Iterator[tuple[str, list[float]]]:
    for place, values in case.tables.get(table, []):
        if len(values) < _WIDTHS[table]:
            raise InputError(f"{place}: mpc.{table} needs {_WIDTHS[table]} columns, not {len(values)}.")
        missing = {column for column, value in enumerate(values) if math.isnan(value)}
        if needed := missing - _OPTIONAL.get(table, set()) if not table.endswith("cost") else None:
            raise InputError(f"{place}: column {min(needed) + 1} of mpc.{table} is NaN, not a number.")
        absent = _NO_LIMITS if table == "gen" else {}
        filled = [absent.get(k, 0.0) if math.isnan(value) else value for k, value in enumerate(values)]
        yield place, values if table.endswith("cost") else filled


def _whole(value: float, place: str) -> int:
    if not value.is_integer():
        raise InputError(f"{place}: {value} should be a whole number.")
    return int(value)


def _add_buses(draft: Draft, case: MatpowerCase) -> dict[int, float]:
    """Returns each bus's type code."""
    rows, kinds = list(_rows(case, "bus")), {}
    area = 6
    if len({values[6] for _, values in rows}) == 1 < len({values[10] for _, values in rows}):
        area = 10
        draft.assumptions.add("The file has one area, so its zones serve as areas.")
    names = dict(enumerate(case.texts.get("bus_name", [])))
    for position, (place, values) in enumerate(rows):
        bus = _whole(values[0], place)
        kinds[bus] = values[1]
        if values[1] not in (1, 2, 3, 4):
            raise InputError(f"{place}: a bus's type must be 1, 2, 3 or 4, not {values[1]:g}.")
        if values[11:13] not in ([], [0, 0], [1.1, 0.9]):
            draft.ignored.add(VOLTAGE_LIMITS, bus)
        draft.buses.append(
            row(place, bus=bus, name=names.get(position), kv=values[9], area=f"{values[area]:g}")
        )
        draft.add_shunt(place, bus, complex(values[4], values[5]) / draft.base_mva)
        if values[2] or values[3]:
            draft.loads.append(row(place, bus=bus, p_mw=values[2], q_mvar=values[3]))
    draft.dead_buses = {bus for bus, code in kinds.items() if code == 4}
    draft.swing_buses = {bus for bus, code in kinds.items() if code == 3}
    return kinds


def _add_generators(draft: Draft, case: MatpowerCase, kinds: dict[int, float]) -> None:
    costs, fuels = dict(enumerate(_rows(case, "gencost"))), dict(enumerate(case.texts.get("genfuel", [])))
    types = dict(enumerate(case.texts.get("gentype", [])))
    if len(costs) > len(case.tables["gen"]):
        draft.notices.add(
            Notice.note(
                "unused_reactive_costs",
                "The costs of reactive power, in the further rows of mpc.gencost, are not used.",
            )
        )
    for position, (place, values) in enumerate(_rows(case, "gen")):
        bus = _whole(values[0], place)
        plant = row(
            place,
            bus=bus,
            kind=_TYPES.get(types.get(position, "").upper()) or KINDS.get(fuels.get(position, "").lower()),
            p_mw=values[1],
            q_mvar=values[2],
            mva=values[6] or draft.base_mva,
            max_mw=values[8],
            min_mw=values[9],
            in_service=values[7] > 0,
        )
        plant["voltage_pu"] = None if kinds.get(bus) == 1 else values[5]
        unit = Unit(plant, doubtful_base=values[6] < values[8] and not is_placeholder(values[8]))
        unit.control = VoltageControl(values[4], values[3])
        if position in costs:
            unit.cost_terms, unit.cost_points = _cost(*costs[position])
        draft.units.append(unit)
        if not plant["in_service"]:
            continue
        if limits_reactive_output(values[4], values[3]) and plant["voltage_pu"] is not None:
            draft.ignored.add(REACTIVE_LIMITS, bus)
        for what, columns in _UNUSED_OF_GENERATORS.items():
            if any(values[columns]):
                draft.unused(what, bus)
        if position in costs and any(costs[position][1][1:3]):
            draft.ignored.add(START_COSTS, bus)


def _cost(place: str, values: list[float]) -> tuple[tuple[float, ...], Points]:
    """A polynomial's terms, or else a curve's points."""
    piecewise, count = values[0] == 1, _whole(values[3], place)
    terms = values[4 : 4 + count * (1 + piecewise)]
    if values[0] not in (1, 2) or count < 1 or len(terms) != count * (1 + piecewise):
        raise InputError(f"{place}: a cost needs model 1 or 2, and as many terms as its fourth column says.")
    if not all(map(math.isfinite, terms)):
        raise InputError(f"{place}: the terms of a cost must be finite numbers.")
    if piecewise:
        return (), checked_points(list(zip(terms[::2], terms[1::2], strict=True)), place)
    return tuple(terms[::-1]), []


def _angle_limits(values: list[float]) -> dict[str, float]:
    """There are none if both are 0, and none on a side that reaches 360 degrees."""
    least, most = [*values[11:13], 0, 0][:2]
    limits = {"min_angle_deg": least, "max_angle_deg": most} if least or most else {}
    return {column: limit for column, limit in limits.items() if abs(limit) < 360}


def _branch(draft: Draft, place: str, values: list[float]) -> Placed:
    return row(
        place,
        from_bus=_whole(values[0], place),
        to_bus=_whole(values[1], place),
        r_pu=values[2],
        x_pu=values[3],
        b_pu=values[4],
        **draft.ratings(f"{values[0]:.0f}-{values[1]:.0f}", values[5:8]),
        tap=values[8] or 1,
        shift_deg=values[9],
        in_service=values[10] > 0,
        **_angle_limits(values),
    )


def _add_links(draft: Draft, case: MatpowerCase) -> None:
    costs = dict(enumerate(_rows(case, "dclinecost")))
    for position, (place, values) in enumerate(_rows(case, "dcline")):
        ends = {"from_bus": _whole(values[0], place), "to_bus": _whole(values[1], place)}
        limits = {"min_mw": values[9], "max_mw": values[10]}
        draft.links.append(
            row(place, **ends, **limits, p_mw=values[3], loss=values[16], in_service=values[2] > 0)
        )
        name = "-".join(map(str, ends.values()))
        if position in costs and (cost := link_cost(draft, name, *_cost(*costs[position]), values[10])):
            draft.links[-1]["cost"] = cost
            if values[9] < 0:
                draft.notices.add(
                    Notice.note(
                        "two_way_link_cost",
                        "The cost of a DC line is paid in both directions, never earned: {}.",
                    ),
                    name,
                )
        draft.notices.add(LINK_CONVERTERS, name)
        if values[15] and values[2] > 0:
            draft.loads.append(row(place, bus=ends["to_bus"], name=f"loss of DC {name}", p_mw=values[15]))
            draft.assumptions.add("The fixed loss of DC lines {} is a load at the receiving end.", name)


def _add_candidates(draft: Draft, case: MatpowerCase) -> None:
    """Each row of `ne_branch` is one circuit, so like rows add up to a candidate's `max_new`."""
    by_corridor: dict[frozenset[int], Placed] = {}
    for place, values in _rows(case, "ne_branch"):
        new = _branch(draft, place, values)
        if not new.pop("in_service"):
            continue
        new.update(cost=values[13], max_new=0)
        first = by_corridor.setdefault(frozenset((new["from_bus"], new["to_bus"])), new)
        plain = new["tap"] == 1 and not new["shift_deg"]
        if all(
            first.get(key) == new.get(key)
            for key in first | new
            if key != "max_new" and not (plain and key.endswith("_bus"))
        ):
            first["max_new"] += 1
        else:
            draft.notices.add(
                Notice.note(
                    "dropped_candidate",
                    "A corridor takes one kind of new circuit, so only its first in mpc.ne_branch is "
                    "kept: {}.",
                ),
                f"{new['from_bus']}-{new['to_bus']}",
            )
    draft.candidates = list(by_corridor.values())
