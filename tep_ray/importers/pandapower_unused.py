"""Name what a pandapower network holds and a study does not use.

Results, standard types, measurements, and data for short circuits or unbalanced flows are harmless, and
pass in silence.
"""

from typing import Any

from tep_ray.importers.draft import REACTIVE_LIMITS, VOLTAGE_LIMITS, Draft, limits_reactive_output
from tep_ray.importers.pandapower_branches import elements
from tep_ray.notices import Notice

_READ = (
    "bus load storage ward xward shunt ext_grid gen sgen dcline line trafo trafo3w impedance switch "
    "poly_cost pwl_cost trafo_characteristic_table"
)
_HARMLESS = (
    "measurement bus_geodata line_geodata substation shunt_characteristic_table q_capability_curve_table"
)
# By table: the columns that would change a result if they were set, and what they are.
_COLUMNS = {
    "load": {"controllable": "the load is fixed"},
    "gen": {
        "slack_weight": "see grid.slack_bus",
        "reactive_capability_curve": "reactive limits are fixed",
    },
    "sgen": {"reactive_capability_curve": "q_mvar is fixed"},
    "xward": {"slack_weight": "see grid.slack_bus"},
    "line": {"tdpf": "resistances are fixed", "temperature_degree_celsius": "resistances are as given"},
    "poly_cost": dict.fromkeys(("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2"), "reactive power is free")
    | dict.fromkeys(("redispatch_up_eur_per_mw", "redispatch_down_eur_per_mw"), "redispatch is free"),
}
_PRICED = ("ext_grid", "gen", "sgen", "dcline")


def name_unused(draft: Draft, net: Any) -> None:
    _name_tables(draft, net)
    for table, columns in _COLUMNS.items():
        for element in [element for element in elements(net, table, draft.file) if element.live]:
            for column in [column for column in columns if element.get(column)]:
                notice = Notice.note(
                    "unused_field", f"`{column}` is not used ({columns[column]}): {table} {{}}."
                )
                draft.ignored.add(notice, element["index"])
    for table in ("bus", "ext_grid", "gen", "sgen"):
        for element in [element for element in elements(net, table, draft.file) if element.live]:
            bus = element.get("bus", element["index"])
            if element.get("min_vm_pu", 0) not in (0, 0.9) or element.get("max_vm_pu", 2) not in (1.1, 2):
                draft.ignored.add(VOLTAGE_LIMITS, bus)
            limits = element.get("min_q_mvar", -1e9), element.get("max_q_mvar", 1e9)
            if table != "sgen" and limits_reactive_output(*limits):
                draft.ignored.add(REACTIVE_LIMITS, bus)
            elif table == "sgen" and element.get("controllable") and limits_reactive_output(*limits):
                draft.unused("The reactive ranges of static generators", bus, "q_mvar is fixed")
    for table in ("poly_cost", "pwl_cost"):
        for cost in elements(net, table, draft.file):
            if cost["et"] not in _PRICED or cost.get("power_type", "p") != "p":
                draft.ignored.add(
                    Notice.note(
                        "unused_costs",
                        f"Costs of loads, storage and reactive power are not used: {table} {{}}.",
                    ),
                    cost["index"],
                )
    for option in net.get("user_pf_options") or ():
        draft.ignored.add(
            Notice.note("unused_power_flow_options", "The network's user_pf_options are not used: {}."),
            str(option)[:40],
        )


def _name_tables(draft: Draft, net: Any) -> None:
    known = f"{_READ} {_HARMLESS}".split()
    for name, table in net.items():
        if not hasattr(table, "columns") or name in known or name.startswith(("res_", "_")):
            continue
        if table["in_service"].any() if "in_service" in table else len(table):
            draft.ignored.add(
                Notice.note(
                    "dropped_tables",
                    "These tables are dropped: {}.",
                    "Add loads, shunts or links in their place if they matter.",
                ),
                name[:40],
            )
