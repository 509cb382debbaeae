"""A pandapower network's lines, transformers and switches. pandapower works out their per-unit data."""

import copy
import math
from collections.abc import Iterator
from typing import Any

from tep_ray.errors import InputError
from tep_ray.importers.draft import Draft, row
from tep_ray.notices import Notice
from tep_ray.scenario.messages import shown
from tep_ray.scenario.places import Placed

_SWITCHED = {"line": "l", "trafo": "t", "trafo3w": "t3", "impedance": ""}
_NO_RATING_MVA = 9899  # pandapower's converters write 9900 MVA, or 99999 kA, for a branch with no limit
_UNRATED_TRAFO_MVA = 99.999
_SWITCH_ANGLE = (2 + 1j) / math.sqrt(5)  # pandapower gives a switch twice as much resistance as reactance


class Element(Placed):
    """A row of a pandapower table, without its empty cells."""

    def __missing__(self, column: str) -> Any:
        raise InputError(f"{self.place}: {column} is missing.")

    @property
    def live(self) -> bool:
        return bool(self.get("in_service", True))

    @property
    def name(self) -> str:
        return str(self.get("name", ""))


def elements(net: Any, table: str, file: str) -> Iterator[Element]:
    if table not in net:
        return
    frame = net[table]
    if len(frame) and (
        frame.index.dtype.kind not in "iuf" or (frame.index % 1 != 0).any() or not frame.index.is_unique
    ):
        raise InputError(f"{file}, table {table}: its index should hold distinct whole numbers.")
    rows = frame.astype(object).where(frame.notna(), None).to_dict("records")
    for index, cells in zip(frame.index.tolist(), rows, strict=True):
        element = Element(
            f"{file}, {table} {index}", {key: value for key, value in cells.items() if value is not None}
        )
        element["index"] = index
        for column in [key for key in element if key == "bus" or key.endswith("_bus")]:
            if table != "bus":
                _check_bus(net, element, column)
        for column in [key for key in ("et", "element") if isinstance(element.get(key), list | dict)]:
            raise InputError(f"{element.place}: {column} should be one value, not {shown(element[column])}.")
        yield element


def _check_bus(net: Any, element: Element, column: str) -> None:
    if not isinstance(element[column], int | float) or element[column] not in net.bus.index:
        raise InputError(f"{element.place}: {column} {shown(element[column])} is not in the bus table.")


def add_branches(draft: Draft, net: Any) -> None:
    switches = list(elements(net, "switch", draft.file))
    for switch in switches:
        if switch["et"] == "b":
            _add_bus_switch(draft, net, switch)
        elif switch["closed"] and (switch.get("in_ka") or switch.get("z_ohm")):
            draft.notices.add(
                Notice.note(
                    "unused_switch_data",
                    "The ratings and impedances of switches on branches are not used: switch {}.",
                ),
                switch["index"],
            )
    opened = {(switch["et"], switch["element"], switch["bus"]) for switch in switches if not switch["closed"]}
    tables = {table: list(elements(net, table, draft.file)) for table in _SWITCHED}
    try:
        per_unit = _per_unit_rows(net, draft.base_mva)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError, UserWarning) as error:
        cause = f"the column {error} is missing" if isinstance(error, KeyError) else str(error)[:200]
        raise InputError(
            f"{draft.file}: pandapower cannot work out its lines and transformers: {cause}."
        ) from None
    for table, members in tables.items():
        for position, element in enumerate(members):
            _warn_of_idle_tap(draft, table, element)
            for k, (ends, rating) in enumerate(_circuits(draft, net, table, element)):
                data = per_unit[table][k * len(members) + position]
                branch = _branch(draft, element, ends, rating, data)
                _open_ends(
                    draft, branch, [(_SWITCHED[table], element["index"], bus) in opened for bus in ends]
                )


def _add_bus_switch(draft: Draft, net: Any, switch: Element) -> None:
    _check_bus(net, switch, "element")
    kv = float(net.bus.vn_kv[switch["bus"]])
    rating = math.sqrt(3) * kv * switch.get("in_ka", 0)
    draft.add_coupler(
        switch.place,
        switch["bus"],
        switch["element"],
        bool(switch["closed"]),
        {"rating_mw": rating if rating < _NO_RATING_MVA else 0},
        switch.get("z_ohm", 0) * draft.base_mva / kv**2 * _SWITCH_ANGLE,
    )


def _per_unit_rows(net: Any, base_mva: float) -> dict[str, Any]:
    """pandapower's MATPOWER-style row for one circuit of every branch, in service or not."""
    import pandapower
    from pandapower.converter.pypower import to_ppc
    from pandapower.pd2ppc import _pd2ppc

    bare = pandapower.create_empty_network(f_hz=net.f_hz, sn_mva=base_mva)
    for table in ("bus", *_SWITCHED, "trafo_characteristic_table"):
        if table in net and len(net[table]):
            bare[table] = copy.deepcopy(net[table])
            bare[table] = bare[table].assign(
                **{key: value for key, value in (("in_service", True), ("parallel", 1)) if key in bare[table]}
            )
    pandapower.create_ext_grid(bare, bare.bus.index[0])
    to_ppc(bare, init="flat", mode="pf", calculate_voltage_angles=True, check_connectivity=False)
    rows = _pd2ppc(bare)[0]["branch"].real  # with the options just set; to_ppc cuts off the conductances
    return {table: rows[start:end] for table, (start, end) in bare._pd2ppc_lookups["branch"].items()}


def _circuits(draft: Draft, net: Any, table: str, element: Element) -> list[tuple[tuple[int, int], float]]:
    """The ends and the MVA rating of each branch that an element becomes."""
    if table == "trafo3w":
        star = draft.star_bus(element.place, element["hv_bus"], element.name or f"trafo3w {element['index']}")
        return [
            ((element["hv_bus"], star), element["sn_hv_mva"]),
            ((star, element["mv_bus"]), element["sn_mv_mva"]),
            ((star, element["lv_bus"]), element["sn_lv_mva"]),
        ]
    if table == "trafo":
        unrated = math.isclose(element["sn_mva"], _UNRATED_TRAFO_MVA)
        if unrated:
            message = f"Transformers of {_UNRATED_TRAFO_MVA} MVA, pandapower's placeholder, have no limit"
            draft.assumptions.add(message + ": {}.", f"trafo {element['index']}")
        return [((element["hv_bus"], element["lv_bus"]), 0 if unrated else element["sn_mva"])]
    rating = math.sqrt(3) * element.get("max_i_ka", 0) * float(net.bus.vn_kv[element["from_bus"]])
    return [((element["from_bus"], element["to_bus"]), rating)]


def _branch(draft: Draft, element: Element, ends: tuple[int, int], rating: float, data: Any) -> Placed:
    from pandapower.pypower import idx_brch as column

    rating *= element.get("df", 1) * (element.get("max_loading_percent") or 100) / 100
    branch = row(
        element.place,
        from_bus=ends[0],
        to_bus=ends[1],
        name=element.name,
        circuits=int(element.get("parallel", 1)),
        r_pu=float(data[column.BR_R]),
        x_pu=float(data[column.BR_X]),
        g_pu=float(data[column.BR_G]),
        b_pu=float(data[column.BR_B]),
        tap=float(data[column.TAP]) or 1,
        shift_deg=float(data[column.SHIFT]),
        rating_mw=round(rating, 6) if rating < _NO_RATING_MVA else 0,
        in_service=element.live,
    )
    uneven = complex(data[column.BR_G_ASYM], data[column.BR_B_ASYM]) / 2 * branch["circuits"]
    if abs(uneven) > 1e-12:
        draft.add_shunt(element.place, ends[1], uneven, element.live)
    if data[column.BR_R_ASYM] or data[column.BR_X_ASYM]:
        draft.notices.add(
            Notice.note(
                "asymmetric_impedance", "Impedances that differ by direction take their forward value: {}."
            ),
            f"{ends[0]}-{ends[1]}",
        )
    draft.branches.append(branch)
    return branch


def _open_ends(draft: Draft, branch: Placed, is_open: list[bool]) -> None:
    """A branch that is open at one end carries nothing, but still draws its charging at the other."""
    half = complex(branch["g_pu"], branch["b_pu"]) / 2
    if sum(is_open) == 1 and branch["in_service"]:
        seen = half + half / (1 + half * complex(branch["r_pu"], branch["x_pu"]))
        bus, scale = (branch["to_bus"], 1) if is_open[0] else (branch["from_bus"], branch["tap"] ** -2)
        draft.add_shunt(branch.place, bus, seen * scale * branch["circuits"])
    branch["in_service"] &= not any(is_open)


def _warn_of_idle_tap(draft: Draft, table: str, element: Element) -> None:
    moved = element.get("tap_pos", 0) != element.get("tap_neutral", element.get("tap_pos", 0))
    if moved and not element.get("tap_changer_type") and not element.get("tap_dependency_table"):
        draft.notices.add(
            Notice.note(
                "unused_tap",
                "A tap position with no tap_changer_type has no effect, here as in pandapower: {}.",
                'Set tap_changer_type to "Ratio" if the tap is meant.',
            ),
            f"{table} {element['index']}",
        )
