"""An export's lines, transformers and switches."""

import math
from typing import Any

from tep_ray.exporters.editing import Editing, differs
from tep_ray.exporters.raw_text import Line
from tep_ray.grid.horizon import planned_circuits
from tep_ray.scenario.identifiers import circuit_ids
from tep_ray.scenario.places import Placed
from tep_ray.scenario.rows import Branch

_SERIES = ("r_pu", "x_pu", "tap", "shift_deg")
_RATES = [f"RATE{k}" for k in range(1, 13)]
_STATUS_WITHOUT = (4, 2, 3)  # of a three-winding transformer, by the winding that is out of service


def write_branches(editing: Editing) -> None:
    scenario, case = editing.state.scenario, editing.case
    ids, rows = circuit_ids(scenario), iter(range(len(case.branches.x_pu)))
    first = {
        _key(row["from_bus"], row["to_bus"], row["name"]): row for row in editing.source.rows("branches")
    }
    windings: dict[Line, list[bool]] = {}
    for branch, own in zip(scenario.grid.branches, ids.existing, strict=True):
        row = next(rows) if editing.is_present(branch) else None
        was = first.pop(_key(*branch.corridor, branch.name), None)
        lines = editing.lines_of(was, "branch", "switch", "transformer", "generator")
        live = row is not None and editing.is_live(*branch.corridor)
        if was and lines:
            now = branch if row is None else _as_built(editing, branch, row)
            statement = _carry_over(editing, now, was, lines, live, windings)
            if row is not None and live:
                editing.circuits[row].append((own[0], statement))
        for circuit in own[bool(lines) :] if row is not None else ():
            assert row is not None
            _add_circuit(editing, branch, row, circuit, branch.name or circuit)
    for head, alive in windings.items():
        status = 1 if all(alive) else _STATUS_WITHOUT[alive.index(False)] if sum(alive) == 2 else 0
        if not editing.stays_dead(*(head.record.bus(end) for end in "IJK")):
            head.set(STAT=status)
    planned = zip(
        planned_circuits(scenario), ids.planned, case.candidate_row, editing.state.added, strict=False
    )
    for branch, own, row, built in planned:
        for circuit in own[: built if row >= 0 else 0]:
            _add_circuit(editing, branch, int(row), circuit, circuit)


def _key(start: int, end: int, name: str) -> tuple[frozenset[int], str]:
    return frozenset((start, end)), name


def _as_built(editing: Editing, branch: Branch, row: int) -> Branch:
    """Return it with what projects have done to its row."""
    branches = editing.case.branches
    normal, emergency = float(branches.rating_mw[row]), float(branches.outage_rating_mw[row])
    ratings = {
        "rating_mw": 0 if math.isinf(normal) else normal,
        "emergency_rating_mw": emergency if emergency > normal else None,
    }
    return branch.model_copy(update={"x_pu": float(branches.x_pu[row]), **ratings})


def _columns(branch: Branch, name: str) -> dict[str, Any]:
    """Return what a record has no field for."""
    kept = {"id", "never_fails", "min_angle_deg", "max_angle_deg"}
    return {key: getattr(branch, key) for key in sorted(kept)} | {"name": name}


def _carry_over(
    editing: Editing,
    now: Branch,
    was: Placed,
    lines: list[Line],
    live: bool,
    windings: dict[Line, list[bool]],
) -> str:
    """Change what differs from the source. Returns the statement that opens it, if there is one."""
    head, record = lines[0], lines[0].record
    if head.kind == "generator":
        return ""
    buses, circuit = [record.bus(end) for end in "IJK" if record.whole(end)], record.text("CKT", "1")
    what = "transformer" if head.kind == "transformer" else "switch" if head.kind == "switch" else "circuit"
    for line in lines:
        line.label = f"{what} {'-'.join(map(str, buses))}({circuit})"
    changed = {key for key in (*_SERIES, "b_pu") if differs(getattr(now, key), _had(was, key))}
    if len(buses) == 3:
        winding = buses.index(was["from_bus"])
        windings.setdefault(head, [True] * 3)[winding] = live
        _set_ratings(lines[2 + winding], now, was)
        far = " ".join(f"TO BUS {bus}" for bus in buses if bus != was["from_bus"])
        return f"OPEN THREEWINDING AT BUS {was['from_bus']} {far} CIRCUIT '{circuit}'"
    if head.kind != "transformer" and changed & {"tap", "shift_deg"}:
        editing.remove(head.kind, lines)
        head = _add_record(editing, now, circuit, live)
    elif head.kind != "transformer":
        head.set(**{key[0].upper(): getattr(now, key) for key in sorted(changed)})
        _set_ratings(head, now, was)
    else:
        if changed & {*_SERIES} or _loses_its_table(editing, lines):
            _set_transformer(editing, lines, now)
        _set_ratings(lines[2], now, was)
    editing.set_status(head, live, *buses)
    editing.expected[head]["branches"] = _columns(now, now.name)
    return _opening(buses[0], buses[1], circuit)


def _had(row: Placed, key: str) -> Any:
    return row.get(key, Branch.model_fields[key].default)


def _loses_its_table(editing: Editing, lines: list[Line]) -> bool:
    """Return whether its impedance correction table could not be converted whole."""
    table = f"impedance correction table {lines[2].record.whole('TAB')}"
    return any(each.endswith(table) for about in editing.changes.values() for each in about)


def _set_transformer(editing: Editing, lines: list[Line], now: Branch) -> None:
    """Write its ratio and impedance anew. The ratio stays in the units of its tap limits."""
    head, impedance, winding, last = lines
    kv = {end: editing.bus_lines[head.record.bus(end)].record.number("BASKV") for end in "IJ"}
    units = []
    for end, line in zip("IJ", (winding, last), strict=True):
        nominal_kv, code = line.record.number("NOMV") or kv[end], head.record.whole("CW", 1)
        units.append(kv[end] if code == 2 else kv[end] / nominal_kv if code == 3 and nominal_kv else 1)
    second = (last.record.number("WINDV") or units[1]) / units[1]
    head.set(CZ=1)
    impedance.set(R1=now.r_pu / second**2, X1=now.x_pu / second**2)
    winding.set(WINDV=now.tap * second * units[0], ANG=now.shift_deg, TAB=0)


def _set_ratings(line: Line, now: Branch, was: Placed) -> None:
    """The ratings that the study does not use follow the first in proportion."""
    normal, emergency = _had(was, "rating_mw"), _had(was, "emergency_rating_mw")
    if differs(now.rating_mw, normal):
        ratio = now.rating_mw / normal if normal else 0
        line.set(**{name: line.record.number(name) * ratio for name in _RATES[1:]}, RATE1=now.rating_mw)
    if now.emergency_rating_mw or line.record.number("RATE2") > now.rating_mw > 0:
        if not (differs(now.rating_mw, normal) or differs(now.emergency_rating_mw, emergency)):
            return
        line.set(RATE2=now.emergency_rating_mw or now.rating_mw)


def _add_circuit(editing: Editing, branch: Branch, row: int, circuit: str, name: str) -> None:
    now, live = _as_built(editing, branch, row), editing.is_live(*branch.corridor)
    head = _add_record(editing, now, circuit, live)
    editing.expected[head]["branches"] = _columns(now, name) | {"id": now.id if name == now.name else None}
    if live:
        editing.circuits[row].append((circuit, _opening(head.record.bus("I"), head.record.bus("J"), circuit)))


def _add_record(editing: Editing, now: Branch, circuit: str, live: bool) -> Line:
    """Add a line or a transformer. Shunt admittance that it cannot hold is left to `write_shunts`."""
    file, case = editing.file, editing.case
    start, end = editing.number(now.from_bus), editing.number(now.to_bus)
    common: dict[str, Any] = {"I": start, "J": end, "CKT": circuit, "STAT": int(live)}
    common |= {"O1": editing.groups_of(now.from_bus)["O1"]}
    rates: dict[str, Any] = {"RATE1": now.rating_mw, "RATE2": now.emergency_rating_mw or now.rating_mw}
    kv = [case.kv[case.position[bus]] for bus in now.corridor]
    if now.tap == 1 and not now.shift_deg and (now.b_pu or kv[0] == kv[1] or not all(kv)):
        label = f"circuit {start}-{end}({circuit})"
        return file.add("branch", label, **common, R=now.r_pu, X=now.x_pu, B=now.b_pu, **rates)
    head = file.add("transformer", f"transformer {start}-{end}({circuit})", **common)
    file.add("transformer", "", "impedance", R1=now.r_pu, X1=now.x_pu, SBASE1=case.base_mva)
    file.add("transformer", "", "winding", WINDV=now.tap, ANG=now.shift_deg, **rates)
    file.add("transformer", "", "last_winding", WINDV=1)
    return head


def _opening(start: int, end: int, circuit: str) -> str:
    return f"OPEN BRANCH FROM BUS {start} TO BUS {end} CIRCUIT '{circuit}'"
