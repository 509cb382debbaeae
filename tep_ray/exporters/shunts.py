"""An export's switched and fixed shunts."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from tep_ray.exporters.editing import DIGITS, Editing
from tep_ray.exporters.raw_text import Line
from tep_ray.exporters.raw_versions import blocks_text
from tep_ray.importers.psse_raw import read_raw
from tep_ray.notices import Notice
from tep_ray.scenario.identifiers import free_ids

_MOST_BLOCKS, _MOST_STEPS = 8, 9
_NEGLIGIBLE_MVA = 1e-5


def write_shunts(editing: Editing) -> None:
    """This comes last, since fixed shunts make up for whatever admittance the other records lack."""
    _switch_off(editing)
    if not editing.portable:
        _write_switched(editing)
    fixed = defaultdict(list)
    for line in editing.file.sections["shunt"]:
        fixed[line.record.bus("I")].append(line)
    for bus, lacking in _lacking_mva(editing).items():
        number = editing.number(bus)
        there = [line for line in fixed[number] if line.record.live]
        if len(there) == 1:
            whole = there[0].record.complex("GL", "BL") + lacking
            there[0].set(GL=round(whole.real, DIGITS), BL=round(whole.imag, DIGITS))
        else:
            own = next(free_ids(line.record.text("ID", "1") for line in fixed[number]))
            power = {"GL": round(lacking.real, DIGITS), "BL": round(lacking.imag, DIGITS)}
            editing.file.add("shunt", f"fixed shunt {number}({own})", I=number, ID=own, **power)


def _switch_off(editing: Editing) -> None:
    """Take out those at a bus that has none in the study."""
    grid, source = editing.state.scenario.grid, editing.source
    kept = {
        row.bus for rows in (grid.shunts, grid.switched_shunts) for row in rows if editing.is_present(row)
    }
    had = {row["bus"] for row in (*source.rows("shunts"), *source.rows("switched_shunts"))}
    for section in ("shunt", "switched_shunt"):
        for line in editing.file.sections[section]:
            bus = line.record.bus("I")
            line.label = f"{'fixed shunt' if section == 'shunt' else 'switched shunt'} {bus}"
            if bus in had and not (bus in kept and editing.is_live(bus)):
                editing.set_status(line, False, bus)


def _write_switched(editing: Editing) -> None:
    case, grid, file = editing.case, editing.state.scenario.grid, editing.file
    first = defaultdict[int, list[Line]](list)
    for was in editing.source.rows("switched_shunts"):
        first[was["bus"]] += editing.lines_of(was, "switched_shunt")
    lines = [first[row.bus].pop(0) if first[row.bus] else None for row in grid.switched_shunts]
    for row, line in zip(grid.switched_shunts, lines, strict=True):
        if line and not editing.is_present(row):
            editing.set_status(line, False, row.bus)
    present = [line for row, line in zip(grid.switched_shunts, lines, strict=True) if editing.is_present(row)]
    if (shunts := case.switched_shunts) is None:
        return
    for k, mvar in enumerate(editing.solution.flow.shunt_mvar.tolist()):  # those of projects come last
        bus, held = case.bus_ids[[shunts.bus[k], shunts.regulated_bus[k]]].tolist()
        if not editing.is_live(bus):
            continue
        least, most = shunts.band_pu[:, k].tolist()
        if k >= len(present):  # a band in which it stays where it is
            voltage = editing.voltage_pu(bus)
            least, most = min(least if least > 0 else 1, voltage - 0.005), max(most, voltage + 0.005, 1.05)
        elif line := present[k]:
            line.set(BINIT=mvar)
            if sorted((line.record.number("VSWLO", 1), line.record.number("VSWHI", 1))) != [least, most]:
                line.set(VSWLO=least, VSWHI=most)
            continue
        number = editing.number(bus)
        there = [
            each.record.text("ID", "1")
            for each in file.sections["switched_shunt"]
            if each.record.bus("I") == number
        ]
        if there and file.version < 35:
            taken = [
                each.record.text("ID", "1")
                for each in file.sections["shunt"]
                if each.record.bus("I") == number
            ]
            own = next(free_ids(taken))
            file.add("shunt", f"fixed shunt {number}({own})", I=number, ID=own, BL=mvar)
            text = "Version 33 has one switched shunt at a bus, so a further one is fixed at its setting: {}."
            editing.notices.add(Notice.note("shunt_written_fixed", text, "--version 35 keeps it."), bus)
            continue
        blocks, in_steps = _blocks(shunts.steps_mvar[k])
        control = {"MODSW": 1 if in_steps else 2, "VSWLO": round(least, 4), "VSWHI": round(most, 4)}
        control["SWREM"] = 0 if held == bus or held in editing.implied else editing.number(held)
        label, own = f"switched shunt {number}", next(free_ids(there))
        added = file.add("switched_shunt", label, I=number, ID=own, BINIT=mvar, **control)
        added.text += blocks_text(blocks, file.version)


def _blocks(settings: Any) -> tuple[list[tuple[int, float]], bool]:
    """Return the blocks of reactors and then of capacitors, and whether they give every setting."""
    sides = [np.unique([0, *settings[settings < 0]])[::-1], np.unique([0, *settings[settings > 0]])]
    blocks = []
    for mvar, alike in groupby(np.concatenate([np.diff(side) for side in sides]).round(9).tolist()):
        count = len(list(alike))
        blocks += [(min(left, _MOST_STEPS), mvar) for left in range(count, 0, -_MOST_STEPS)]
    if len(blocks) <= _MOST_BLOCKS:
        return blocks, True
    return [(1, float(side[-1])) for side in sides if side[-1]], False


def _lacking_mva(editing: Editing) -> dict[int, complex]:
    """Return by bus the admittance to ground that the study has and the file has not, as GL and BL."""
    case, branches, circuits = editing.case, editing.case.branches, editing.state.network.circuits
    buses = case.bus_ids.tolist()
    wanted = case.shunt_mw + 1j * editing.solution.flow.all_shunts_mvar(case)
    half = (branches.g_pu + 1j * branches.b_pu) * circuits * case.base_mva / 2
    np.add.at(wanted, branches.from_bus, half / branches.tap**2)
    np.add.at(wanted, branches.to_bus, half)
    draft, held = read_raw(str(editing.file), Path("export")), defaultdict[int, complex](complex)
    for row in _live(draft.shunts):
        held[row["bus"]] += complex(row["g_mw"], row["b_mvar"])
    for row in _live(draft.branches):
        for end in ("from_bus", "to_bus"):
            held[row[end]] += 0.5j * row.get("b_pu", 0) * case.base_mva
    lacking = {bus: complex(mva) - held[editing.number(bus)] for bus, mva in zip(buses, wanted, strict=True)}
    return {
        bus: mva
        for bus, mva in lacking.items()
        if abs(mva) > _NEGLIGIBLE_MVA and editing.is_live(bus) and bus not in editing.implied
    }


def _live(rows: Iterable[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    return [row for row in rows if row.get("in_service", True)]
