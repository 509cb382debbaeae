"""An export's loads, as they stand in its year and hour."""

from tep_ray.exporters.buses import area_field, area_numbers
from tep_ray.exporters.editing import DIGITS, Editing
from tep_ray.exporters.raw_text import Line
from tep_ray.grid.demand import demand_of
from tep_ray.grid.loads import drawn_pu
from tep_ray.notices import Notice
from tep_ray.scenario.identifiers import load_ids
from tep_ray.scenario.places import Placed

_TERMS = {"PL": "QL", "IP": "IQ", "YP": "YQ"}  # of constant power, current and admittance
_NO_DROP_OFF = "The DYR file has no record by which these data centres hold their power or drop off: {}."


def write_loads(editing: Editing) -> None:
    for name in editing.case.data_centres.names if editing.case.data_centres else ():
        editing.notices.add(Notice.simulation("data_centre_not_in_psse", _NO_DROP_OFF), name)
    scenario, first = editing.state.scenario, {(r["bus"], r["name"]): r for r in editing.source.rows("loads")}
    field, areas, powers = area_field(editing), area_numbers(editing), iter(_powers_mva(editing))
    for load, own in zip(scenario.loads, load_ids(scenario), strict=True):
        power = next(powers) if editing.is_present(load) else None
        live = power is not None and editing.is_live(load.bus)
        was = first.pop((load.bus, load.name), None)
        label = f"load {editing.number(load.bus)}({own})"
        if was and (lines := editing.lines_of(was, "load")):
            lines[0].label = label
            editing.set_status(lines[0], live, load.bus)
            if power is not None and live:
                _scale(editing, lines[0], was, power)
        elif power is not None:
            groups = editing.groups_of(load.bus) | ({field: areas[load.area]} if load.area else {})
            drawn = {"PL": round(power.real, DIGITS), "QL": round(power.imag, DIGITS)}
            place = {
                "I": editing.number(load.bus),
                "STAT": int(live),
                "SCALE": int(load.grows and not load.is_block),
            }
            editing.file.add("load", label, ID=own, **place, **groups, **drawn)


def _powers_mva(editing: Editing) -> list[complex]:
    """Return what each of the year's loads draws at the solved voltage."""
    state, case = editing.state, editing.case
    loads = [load for load in state.scenario.loads if editing.is_present(load)]
    buses = [bus for bus in state.scenario.grid.buses if bus.bus in case.position]
    demand = demand_of(loads, buses, state.scenario.load_growth, state.year)
    factors = demand.factors(state.snapshot)[demand.group]
    drawn = drawn_pu(case, editing.solution.flow.voltage_pu).tolist()
    ratio = [now / usual if usual else 1 for now, usual in zip(drawn, case.load_pu.tolist(), strict=True)]
    rows = [2 * case.position[load.bus] for load in loads]
    return [
        factor * complex(load.p_mw * ratio[row], load.q_mvar * ratio[row + 1])
        for load, row, factor in zip(loads, rows, factors.tolist(), strict=True)
    ]


def _scale(editing: Editing, line: Line, was: Placed, power: complex) -> None:
    """Each term keeps its share of the power, at the new voltage."""
    bus = was["bus"]
    rise = editing.voltage_pu(bus) / abs(editing.source.solution.get(bus, 1))
    sides = (_TERMS.keys(), was["p_mw"], power.real), (_TERMS.values(), was.get("q_mvar", 0), power.imag)
    for names, before, now in sides:
        for exponent, name in enumerate(names):
            share = line.record.number(name) / before if before else float(not exponent)
            line.set(**{name: round(share * now / rise**exponent, DIGITS + 3)})
