"""An export's DC lines. The source's keep their records; any other is a load at each of its ends."""

from typing import Any

from tep_ray.exporters.editing import DIGITS, Editing, differs
from tep_ray.exporters.plants import held_bus
from tep_ray.exporters.raw_text import Line
from tep_ray.grid.projects import kind_of
from tep_ray.importers.psse_links import operating_point
from tep_ray.notices import Notice
from tep_ray.scenario.identifiers import free_ids
from tep_ray.scenario.rows import Link

_WITHOUT_A_FIELD = {"name", "min_mw", "max_mw", "loss", "reactive_ratio", "model"}
_WITHOUT_A_FIELD |= {"commutation_pu", "filter_trip_s", "max_current_pu"}
_WISHES = ["DC", *(f"D{k}" for k in range(2, 10))]


def write_links(editing: Editing) -> None:
    scenario, links = editing.state.scenario, editing.case.links
    at = {name: k for k, name in enumerate(links.names) if links.standing[k]}
    first = {row["name"]: row for row in editing.source.rows("links")}
    for link in (*scenario.links, *filter(None, (kind_of(row).link() for row in scenario.projects))):
        was, k = first.get(link.name), at.get(link.name)
        ends = [bus for bus in (link.from_bus, link.to_bus) if bus is not None]
        runs = k is not None and any(map(editing.is_live, ends))
        mw = 0 if k is None else float(editing.solution.flow.link_mw[k])
        if was and (lines := editing.lines_of(was, "two_terminal", "vsc")):
            fits = ends == [was["from_bus"], was["to_bus"]] and editing.is_live(*ends)
            fits &= mw >= 0 or lines[0].kind == "vsc"
            for line in lines:
                line.label = f"DC line {link.name}"
            if runs and fits:
                _carry_over(editing, lines, link, mw, differs(mw, was["p_mw"]))
                continue
            if not editing.stays_dead(*ends) and was["in_service"]:
                lines[0].set(MDC=0)
        if k is not None and runs:
            _add_as_loads(editing, link, k)


def _carry_over(editing: Editing, lines: list[Line], link: Link, mw: float, is_moved: bool) -> None:
    head, record = lines[0], lines[0].record
    head.set(MDC=record.whole("MDC", 1) or 1)
    if head.kind == "vsc":
        next(line for line in lines[:0:-1] if line.record.bus(0) == link.to_bus).set(DCSET=round(mw, DIGITS))
        _set_converters(editing, lines[1:], link)
    elif is_moved:
        kv, amps_k = operating_point(
            1, record.number("RDC"), mw, record.number("VSCHD"), record.number("RCOMP")
        )
        in_mw = mw if record.number("SETVL") > 0 else -kv * amps_k  # a negative order is the inverter's
        head.set(SETVL=1000 * amps_k if record.whole("MDC") == 2 else in_mw)
    text = "PSS/E finds the losses and reactive power of these DC lines itself, so it may move a little: {}."
    editing.notices.add(Notice.note("dc_line_solved_anew", text), link.name)
    editing.expected[head]["links"] = link.model_dump(include=_WITHOUT_A_FIELD)
    editing.blocks[link.name] = [f"BLOCK {'VSCDC' if head.kind == 'vsc' else 'TWOTERMDC'} '{record.text(0)}'"]


def _set_converters(editing: Editing, lines: list[Line], link: Link) -> None:
    names = editing.case.plants.names
    own = {
        p.bus: names.index(p.name)
        for p in editing.state.scenario.plants
        if p.link == link.name and p.name in names
    }
    for line in lines:
        if (bus := line.record.bus(0)) in own:
            held = held_bus(editing, bus, own[bus])
            line.set(ACSET=editing.voltage_pu(held))
            if held != (line.record.whole("IREG") or bus):
                line.set(IREG=0 if held == bus else editing.number(held), NREG=0)


def _add_as_loads(editing: Editing, link: Link, k: int) -> None:
    """A study has no data on a converter's bridges and transformers, and none are made up."""
    case, flow, file = editing.case, editing.solution.flow, editing.file
    converters = [c for c, own in enumerate(case.converters.link.tolist()) if own == k]
    buses = case.bus_ids[case.converters.bus[converters]].tolist()
    numbers = [editing.number(bus) for bus in buses]
    taken = [line.record.text("ID", "1") for line in file.sections["load"] if line.record.bus("I") in numbers]
    own = next((wish for wish in _WISHES if wish not in taken), None) or next(free_ids(taken))
    columns: dict[str, Any] = link.model_dump(include=_WITHOUT_A_FIELD, exclude_defaults=True)
    columns |= dict(zip(("from_bus", "to_bus"), numbers, strict=False))
    columns |= {"id": f"LOAD {own}", "p_mw": round(float(flow.link_mw[k]), DIGITS)}
    for c, bus, number in zip(converters, buses, numbers, strict=True):
        drawn = {"PL": round(flow.converter_mw[c], DIGITS), "QL": round(flow.converter_mvar[c], DIGITS)}
        place = {"I": number, "STAT": int(editing.is_live(bus)), **editing.groups_of(bus)}
        label = f"load {number}({own}), a converter of {link.name}"
        editing.expected[file.add("load", label, ID=own, SCALE=0, **place, **drawn)]["converter"] = columns
    editing.blocks[link.name] = [f"REMOVE LOAD '{own}' FROM BUS {number}" for number in numbers]
    text = "These links are written as a load at each end, for lack of data on their converters: {}."
    editing.notices.add(Notice.simulation("link_as_loads", text), link.name)
