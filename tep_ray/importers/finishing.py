"""What every import needs once its file is read: names, usable limits, and the scenario's layout."""

import math
from collections import Counter, defaultdict
from itertools import chain
from typing import Any

from tep_ray.grid.topology import bridges, islands_of
from tep_ray.importers.costs import set_cost
from tep_ray.importers.draft import COUPLER_X_PU, Draft, Unit
from tep_ray.importers.kinds import set_kinds, store_rows
from tep_ray.importers.model_sets import add_drive_train, is_machine, prune
from tep_ray.importers.ranges import set_ranges
from tep_ray.importers.remarks import restore_plants
from tep_ray.importers.step_ups import add_step_ups
from tep_ray.importers.tidying import corrected_values
from tep_ray.importers.voltage_controls import use_controls
from tep_ray.notices import Notice
from tep_ray.scenario.checks import SMALLEST_X_PU
from tep_ray.scenario.messages import refuse
from tep_ray.scenario.places import Placed, placed


def finish(draft: Draft, voltage_controls: bool = False) -> Placed:
    """The draft as a scenario's keys."""
    _refuse_non_finite(draft)
    _switch_off_dead_buses(draft)
    _choose_slack(draft)
    _name_plants(draft)
    _refuse_weightless_machines(draft)
    set_kinds(draft)
    add_step_ups(draft)
    _number_rows(draft.branches, ("from_bus", "to_bus"))
    _number_rows(draft.loads, ("bus",))
    _mend_branches(draft)
    _allow_radial_outages(draft)
    for unit in draft.units:
        add_drive_train(unit, draft.notices)
        prune(unit, draft.notices)
        for model, values in corrected_values(unit.row["name"], unit.models, draft.notices).items():
            unit.models[model] |= values
        _fix_converter_mvar(unit, draft)
        _settle_base(unit, draft)
    set_ranges(draft)
    storage = store_rows(draft)
    restore_plants(draft)
    switched_shunts = use_controls(draft) if voltage_controls else []
    for unit in draft.units:
        set_cost(unit, draft)
    if draft.frequency_hz is None and draft.units:
        draft.assumptions.add(
            "The file gives no frequency, so 60 Hz is taken unless grid.frequency_hz is set."
        )
    grid = {
        "base_mva": draft.base_mva,
        "frequency_hz": draft.frequency_hz or 60,
        "slack_bus": draft.slack_bus,
        "buses": draft.buses,
        "branches": draft.branches,
        "shunts": _one_shunt_per_bus(draft.shunts),
        "switched_shunts": switched_shunts,
    }
    data = {
        "grid": grid,
        "loads": draft.loads,
        "load_models": draft.load_models,
        "plants": [unit.row for unit in draft.units],
        "storage": storage,
        "links": draft.links,
        "candidates": draft.candidates,
        "dynamics": {
            "models": {unit.row["name"]: unit.models for unit in draft.units if unit.models},
            "unread": {unit.row["name"]: unit.unread for unit in draft.units if unit.unread},
        },
        "notices": [notice.model_dump() for notice in (*draft.notices.filled(), *draft.ignored.filled())],
        "assumptions": draft.assumptions.lines(),
    }
    return placed(data, draft.file)


def _refuse_non_finite(draft: Draft) -> None:
    """Infinity can only stand for "no limit"."""
    no_limit = {("max_mw", math.inf), ("min_mw", -math.inf), ("rating_mw", math.inf)}
    tables = draft.buses, draft.branches, draft.shunts, draft.loads, draft.links, draft.candidates
    refuse(
        f"{row.place}: its {column} should be a finite number, not {value}."
        for row in chain(*tables, (unit.row for unit in draft.units))
        for column, value in row.items()
        if isinstance(value, float) and not math.isfinite(value) and (column, value) not in no_limit
    )


def _refuse_weightless_machines(draft: Draft) -> None:
    """In a DYR file only a GENCLS stands for an infinite bus. Any other would make a grid look stable."""
    refuse(
        f"The DYR file of {draft.file}: plant {unit.row['name']}: {model}.H is 0, but it must be positive."
        for unit in draft.units
        for model, parameters in unit.models.items()
        if model != "GENCLS" and is_machine(model) and parameters.get("H") == 0 and unit.row["in_service"]
    )


def _switch_off_dead_buses(draft: Draft) -> None:
    for row in (*draft.branches, *draft.shunts, *draft.loads, *draft.links, *(u.row for u in draft.units)):
        if draft.dead_buses & {row.get("bus"), row.get("from_bus"), row.get("to_bus")}:
            row["in_service"] = False


def _choose_slack(draft: Draft) -> None:
    """Of the file's swing buses, that of the largest plant in the island with the most load."""
    if not draft.swing_buses:
        return
    island = islands_of(
        (bus["bus"] for bus in draft.buses),
        ((b["from_bus"], b["to_bus"]) for b in draft.branches if b.get("in_service", True)),
    )
    load_mw: defaultdict[int | None, float] = defaultdict(float)
    for load in draft.loads:
        load_mw[island.get(load["bus"])] += load["p_mw"] * load.get("in_service", True)
    mva: defaultdict[int, float] = defaultdict(float)
    for unit in draft.units:
        mva[unit.row["bus"]] += unit.row.get("mva", 0) * unit.row.get("in_service", True)
    slack = max(sorted(draft.swing_buses), key=lambda bus: (load_mw[island[bus]], mva[bus]))
    draft.slack_bus = slack
    for bus in sorted(draft.swing_buses - {slack}):
        if island[bus] == island[slack]:
            draft.notices.add(
                Notice.note(
                    "several_slacks", "There is one slack, so the others are ordinary plants: buses {}."
                ),
                bus,
            )


def _name_plants(draft: Draft) -> None:
    """The file's own name if it is one; otherwise G and the bus, with the unit where a bus has several."""
    at_bus = Counter(unit.row["bus"] for unit in draft.units if unit.is_generator)
    taken: set[str] = set()
    for unit in [unit for unit in draft.units if unit.link is None]:
        bus, name = unit.row["bus"], unit.row.get("name", "")
        if not name or name.replace(".", "").isdigit():
            name = f"G{bus}" if at_bus[bus] == 1 else _free(f"G{bus}-", unit.identifier, taken)
        unit.row["name"] = name if name not in taken else _free(f"{name}-", "", taken)
        taken.add(unit.row["name"])
        if unit.identifier:
            unit.row["id"] = unit.identifier
    for link in draft.links:
        name = own = link.get("name", "")
        name = name if name and not name.isdigit() else f"DC{link['from_bus']}-{link['to_bus']}"
        link["name"] = name if name not in taken else _free(f"{name}-", "", taken)
        taken.add(link["name"])
        if own not in ("", link["name"]):
            link["id"] = own
    for unit in draft.units:
        if unit.link is not None:
            unit.row.update(name=f"{unit.link['name']} at {unit.row['bus']}", link=unit.link["name"])
        if unit.second_shaft and "IEEEG1" in unit.models:
            unit.models["IEEEG1"]["syn2"] = unit.second_shaft.row["name"]


def _free(prefix: str, wanted: str, taken: set[str]) -> str:
    number = 1
    while not wanted or prefix + wanted in taken:
        wanted, number = str(number), number + 1
    return prefix + wanted


def _number_rows(rows: list[Placed], key: tuple[str, ...]) -> None:
    """Give rows at one place distinct names, by which a scenario can change them."""
    taken: dict[frozenset[Any], set[str]] = {}
    for row in rows:
        names = taken.setdefault(frozenset(row[column] for column in key), set())
        row["name"] = _free("", row.get("name", ""), names)
        names.add(row["name"])


def _mend_branches(draft: Draft) -> None:
    for branch in list(draft.branches):
        name = f"{branch['from_bus']}-{branch['to_bus']}"
        if branch["from_bus"] == branch["to_bus"]:
            draft.branches.remove(branch)
            draft.notices.add(
                Notice.note("self_loop", "Branches from a bus to itself are dropped: {}."), name
            )
        elif abs(branch["x_pu"]) <= SMALLEST_X_PU:
            branch["x_pu"] = COUPLER_X_PU
            draft.notices.add(
                Notice.note(
                    "zero_reactance", f"A reactance of zero is replaced by {COUPLER_X_PU:g} per unit: {{}}."
                ),
                name,
            )
        if branch.get("rating_mw", 0) == math.inf:
            del branch["rating_mw"]


def _allow_radial_outages(draft: Draft) -> None:
    live = [branch for branch in draft.branches if branch.get("in_service", True)]
    circuits = [(b["from_bus"], b["to_bus"]) for b in live for _ in range(min(2, b.get("circuits", 1)))]
    radial = bridges(circuits)
    for branch in live:
        if (branch["from_bus"], branch["to_bus"]) in radial and not branch.get("never_fails"):
            branch["may_split"] = True
            draft.assumptions.add(
                "Branches that are radial already may split the network when they fail: {}.",
                f"{branch['from_bus']}-{branch['to_bus']}",
            )


def _fix_converter_mvar(unit: Unit, draft: Draft) -> None:
    """A converter cannot start from beyond its own current limit, which the power flow does not know."""
    is_converter = unit.models.keys() & {"REECA1", "REECB1", "REECC1"}
    if not (draft.solution and is_converter) or unit.remarked.get("holds_voltage"):
        return
    beside = [
        other for other in draft.units if other.row["bus"] == unit.row["bus"] and other.row["in_service"]
    ]
    if unit.row["bus"] != draft.slack_bus or any(any(map(is_machine, other.models)) for other in beside):
        unit.row["voltage_pu"] = None
        draft.assumptions.add(
            "Converters start from the file's reactive output, not from a voltage: {}.", unit.row["name"]
        )


def _settle_base(unit: Unit, draft: Draft) -> None:
    """A base below the capacity is often a format's default, but dynamic data may rest on it."""
    if unit.doubtful_base and (unit.models or unit.unread):
        draft.assumptions.add(
            "Dynamic data are taken on the file's mBase, though it is below the capacity. If they rest "
            "on another base, give the plant's mva: {}.",
            unit.row["name"],
        )
    elif unit.doubtful_base:
        del unit.row["mva"]


def _one_shunt_per_bus(shunts: list[Placed]) -> list[Placed]:
    """Those in service add up. Those out of service are kept only where a bus has no other."""
    by_bus: dict[int, Placed] = {}
    for shunt in sorted(shunts, key=lambda shunt: not shunt["in_service"]):
        first = by_bus.setdefault(shunt["bus"], shunt)
        if first is not shunt and first["in_service"] == shunt["in_service"]:
            first["g_mw"] += shunt["g_mw"]
            first["b_mvar"] += shunt["b_mvar"]
    return list(by_bus.values())
