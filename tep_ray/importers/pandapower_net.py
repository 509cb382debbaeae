"""A pandapower network's buses, loads, plants and DC lines as a draft."""

import json
import math
from typing import Any

from tep_ray.errors import InputError
from tep_ray.importers.costs import Points, checked_points, link_cost
from tep_ray.importers.draft import LINK_CONVERTERS, STORAGE, Draft, Unit, VoltageControl, row
from tep_ray.importers.pandapower_branches import Element, add_branches, elements
from tep_ray.importers.pandapower_unused import name_unused
from tep_ray.notices import Notice

Costs = dict[tuple[str, int], Element]  # by table and index
_KINDS = {"wp": "wind", "wt": "wind", "wind": "wind", "pv": "solar", "solar": "solar", "hydro": "hydro"}


def read_network(net: Any, file: str) -> Draft:
    if not len(net.bus):
        raise InputError(f"{file}: the network has no buses.")
    draft = Draft(file, frequency_hz=float(net.f_hz))  # on 100 MVA: pandapower's data are not per unit
    for bus in elements(net, "bus", file):
        zone = bus.get("zone", "1")
        area = f"{zone:g}" if isinstance(zone, float) else str(zone)
        draft.buses.append(
            row(bus.place, bus=bus["index"], name=bus.name, kv=bus["vn_kv"], area=area, **_position(bus))
        )
        if not bus.live:
            draft.dead_buses.add(bus["index"])
    _add_demand(draft, net)
    costs = {
        (cost["et"], cost["element"]): cost
        for table in ("pwl_cost", "poly_cost")
        for cost in elements(net, table, file)
        if cost.get("power_type", "p") == "p"
    }
    _add_plants(draft, net, costs)
    _add_storage(draft, net)
    _add_links(draft, net, costs)
    add_branches(draft, net)
    name_unused(draft, net)
    return draft


def _position(bus: Element) -> dict[str, float]:
    try:
        x, y = json.loads(bus.get("geo", ""))["coordinates"][:2]
        return {"x": float(x), "y": float(y)} if math.isfinite(x + y) else {}
    except (KeyError, TypeError, ValueError):
        return {}


def _add_demand(draft: Draft, net: Any) -> None:
    for table, p, q in (
        ("load", "p_mw", "q_mvar"),
        ("ward", "ps_mw", "qs_mvar"),
        ("xward", "ps_mw", "qs_mvar"),
    ):
        for load in elements(net, table, draft.file):
            bus, scaling = load["bus"], load.get("scaling", 1)
            power = {"p_mw": load[p] * scaling, "q_mvar": load[q] * scaling}
            draft.loads.append(row(load.place, bus=bus, name=load.name, **power, in_service=load.live))
            draft.add_shunt(
                load.place,
                bus,
                complex(load.get("pz_mw", 0), -load.get("qz_mvar", 0)) / draft.base_mva,
                load.live,
            )
            if any(value for key, value in load.items() if key.startswith("const_")):
                draft.notices.add(
                    Notice.note(
                        "voltage_dependent_load",
                        "Voltage-dependent loads are fixed at their power at 1 per unit: buses {}.",
                    ),
                    bus,
                )
            if table == "xward":
                draft.notices.add(
                    Notice.note("extended_ward", "Extended wards lose their voltage source: buses {}."), bus
                )
    for shunt in elements(net, "shunt", draft.file):
        bus_kv = net.bus.vn_kv[shunt["bus"]]
        scale = (
            shunt.get("step", 1)
            * (bus_kv / shunt["vn_kv"] if shunt.get("vn_kv") else 1) ** 2
            / draft.base_mva
        )
        draft.add_shunt(
            shunt.place, shunt["bus"], complex(shunt["p_mw"], -shunt["q_mvar"]) * float(scale), shunt.live
        )
        if shunt.get("step_dependency_table"):
            draft.notices.add(
                Notice.note("unused_shunt_steps", "The step tables of shunts are not used: buses {}."),
                shunt["bus"],
            )


def _add_plants(draft: Draft, net: Any, costs: Costs) -> None:
    demand_mw = sum(load["p_mw"] for load in draft.loads if load["in_service"])
    for table in ("ext_grid", "gen", "sgen"):
        for source in elements(net, table, draft.file):
            scaling = source.get("scaling", 1)
            output = source["p_mw"] * scaling if table != "ext_grid" else None
            plant = row(
                source.place,
                name=source.name,
                bus=source["bus"],
                kind=_KINDS.get(str(source.get("type")).lower()),
                p_mw=output,
                q_mvar=source.get("q_mvar", 0) * scaling,
                mva=source.get("sn_mva"),
                max_mw=source.get("max_p_mw"),
                min_mw=source.get("min_p_mw"),
                in_service=source.live,
            )
            plant["voltage_pu"] = None if table == "sgen" else source["vm_pu"]
            if (
                output is not None
                and not source.get("slack")
                and not source.get("controllable", table == "gen")
            ):
                plant.update(max_mw=output, min_mw=output)
                if source.live:
                    draft.assumptions.add(
                        "Generators that are not `controllable` keep their output; give one a min_mw to let "
                        "it be curtailed: buses {}.",
                        source["bus"],
                    )
            elif output is not None and table == "sgen" and "max_mw" not in plant:
                plant["max_mw"] = max(output, 0)
                plant.setdefault("min_mw", min(output, 0))
            if table == "ext_grid" and plant.get("max_mw", math.inf) >= 1e8:
                plant["max_mw"] = round(2 * abs(demand_mw), 3) or draft.base_mva
                draft.assumptions.add(
                    "An external grid with no limit gives up to twice the load: buses {}.", source["bus"]
                )
            unit = Unit(plant, external=table == "ext_grid")
            unit.control = VoltageControl(
                source.get("min_q_mvar", -math.inf), source.get("max_q_mvar", math.inf)
            )
            if cost := costs.get((table, source["index"])):
                unit.cost_terms, unit.cost_points = _cost(cost)
            if source.live and (table == "ext_grid" or source.get("slack")):
                draft.swing_buses.add(source["bus"])
            draft.units.append(unit)


def _add_storage(draft: Draft, net: Any) -> None:
    for store in elements(net, "storage", draft.file):
        mw, mvar = (
            -store[column] * store.get("scaling", 1) for column in ("p_mw", "q_mvar")
        )  # it counts as a load
        plant = row(
            store.place, name=store.name or f"storage {store['index']}", bus=store["bus"], kind=STORAGE
        )
        plant.update(min_mw=mw, max_mw=mw, p_mw=mw, q_mvar=mvar, voltage_pu=None, in_service=store.live)
        draft.units.append(Unit(plant, is_generator=False, stores=_store_columns(store)))


def _store_columns(store: Element) -> dict[str, float]:
    """Return its power and its energy. pandapower counts charging as positive."""
    given = {"max_mw": -store.get("min_p_mw", 0), "max_charge_mw": store.get("max_p_mw", 0)}
    given["energy_mwh"] = store.get("max_e_mwh", 0) - store.get("min_e_mwh", 0)
    return {key: float(value) for key, value in given.items() if 0 < value < math.inf}


def _cost(cost: Element) -> tuple[tuple[float, ...], Points]:
    """A polynomial's terms, or else a curve's points."""
    if "points" not in cost:
        return tuple(cost.get(term, 0) for term in ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")), []
    try:
        segments = [(float(start), float(end), float(price)) for start, end, price in cost["points"]]
        points = [(segments[0][0], segments[0][0] * segments[0][2])]
    except (IndexError, TypeError, ValueError):
        raise InputError(f"{cost.place}: points should be rows of two powers and a price.") from None
    for _, end, price in segments:
        points.append((end, points[-1][1] + (end - points[-1][0]) * price))
    return (), checked_points(points, cost.place)


def _add_links(draft: Draft, net: Any, costs: Costs) -> None:
    for line in elements(net, "dcline", draft.file):
        power, ends = line["p_mw"], (line["from_bus"], line["to_bus"])
        limit, name = max(line.get("max_p_mw", 0), abs(power)), "-".join(map(str, ends))
        draft.links.append(
            row(
                line.place,
                name=line.name,
                from_bus=ends[0],
                to_bus=ends[1],
                p_mw=power,
                max_mw=limit,
                min_mw=line.get("min_p_mw", -limit if power < 0 else 0),
                loss=line.get("loss_percent", 0) / 100,
                in_service=line.live,
            )
        )
        if cost := costs.get(("dcline", line["index"])):
            draft.links[-1]["cost"] = link_cost(draft, name, *_cost(cost), limit)
        draft.notices.add(LINK_CONVERTERS, name)
        if "max_p_mw" not in line:
            draft.assumptions.add(
                "DC lines with no max_p_mw may carry up to their scheduled power: {}.", name
            )
        if line.get("loss_mw") and line.live:
            draft.loads.append(
                row(line.place, bus=ends[power >= 0], name=f"loss of DC {name}", p_mw=line["loss_mw"])
            )
            draft.assumptions.add("The fixed loss of DC lines {} is a load at the receiving end.", name)
