"""Our AC power flow of an imported grid beside that of the tool it came from."""

import cmath
import contextlib
import io
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tep_ray.grid.ac import power_flow
from tep_ray.grid.case import Case
from tep_ray.grid.horizon import build_horizon
from tep_ray.importers import import_grid
from tep_ray.importers.matpower_file import MatpowerCase
from tep_ray.importers.reading import guarded, read_source
from tep_ray.importers.sources import file_of
from tep_ray.scenario.schema import Scenario
from tep_ray.values import Floats, Record

VOLTAGE_TOLERANCE_PU, ANGLE_TOLERANCE_DEG = 1e-3, 0.1
Voltages = dict[int, complex]


class FlowComparison(Record):
    """The largest differences at the source case's own dispatch, and their buses."""

    tool: str
    voltage_pu: float
    voltage_bus: int
    angle_deg: float
    angle_bus: int
    agrees: bool


def source_point(grid: Scenario, case: Case) -> Floats:
    """The operating point that the source case holds."""
    given = {row.name: row.p_mw or 0 for rows in (grid.plants, grid.links) for row in rows}
    return np.array([given.get(name, 0) for name in case.point_names], float)


def our_voltages(grid: Scenario) -> Voltages:
    """By bus number, the slack's first; empty if there is no solution."""
    case = build_horizon(grid).cases[0][0]
    network = case.network((0,) * len(grid.candidates))
    [flow] = power_flow(network, source_point(grid, case)[None])
    if flow is None:
        return {}
    live = [case.slack, *np.flatnonzero(network.synchronous)]
    return {int(case.bus_ids[k]): cmath.rect(flow.voltage_pu[k], flow.angle_rad[k]) for k in live}


def compare_with_source(source: str | Path) -> FlowComparison | str:
    """The closest of the source's solutions, or why there is nothing to compare."""
    ours = our_voltages(import_grid(source))
    found = []
    for tool, theirs in _solutions(source):
        if theirs and not ours:
            return f"Our AC power flow finds no solution for the source case, though {tool} has one."
        if theirs and next(iter(ours)) in theirs:
            found.append(_compare(tool, ours, theirs))
            if found[-1].agrees:
                break
    if not found:
        also = "" if ours else ", and neither does ours"
        return f"The power flow is not compared: the source's own tool finds no solution{also}."
    return min(
        found, key=lambda each: each.voltage_pu / VOLTAGE_TOLERANCE_PU + each.angle_deg / ANGLE_TOLERANCE_DEG
    )


def _compare(tool: str, ours: Voltages, theirs: Voltages) -> FlowComparison:
    buses = [bus for bus in ours if abs(theirs.get(bus, 0)) > 0]
    a, b = (np.array([voltages[bus] for bus in buses]) for voltages in (ours, theirs))
    magnitude, angle = np.abs(np.abs(a) - np.abs(b)), np.abs(np.angle(a / a[0] / (b / b[0]), deg=True))
    return FlowComparison(
        tool=tool,
        voltage_pu=magnitude.max(),
        voltage_bus=buses[magnitude.argmax()],
        angle_deg=angle.max(),
        angle_bus=buses[angle.argmax()],
        agrees=bool(magnitude.max() <= VOLTAGE_TOLERANCE_PU and angle.max() <= ANGLE_TOLERANCE_DEG),
    )


def _solutions(source: str | Path) -> Iterator[tuple[str, Voltages]]:
    draft, parsed = read_source(source)
    if draft.solution:
        yield "the solution saved in the file", draft.solution
    uses_andes = parsed is None or isinstance(parsed, MatpowerCase)
    try:
        with guarded(source), contextlib.redirect_stdout(io.StringIO()):
            voltages = _andes_voltages(source, parsed) if uses_andes else _pandapower_voltages(parsed)
    except Exception:  # whatever stops another tool, it has no solution to offer
        return
    yield (
        "ANDES" if uses_andes else "pandapower",
        {bus: v for bus, v in voltages.items() if bus not in draft.star_buses},
    )


def _pandapower_voltages(net: Any) -> Voltages:
    import pandapower

    pandapower.runpp(net, numba=False, calculate_voltage_angles=True, init="dc", max_iteration=30)
    solved = net.res_bus.dropna(subset="vm_pu")
    return {
        int(bus): cmath.rect(v, math.radians(a)) for bus, v, a in solved[["vm_pu", "va_degree"]].itertuples()
    }


def _andes_voltages(source: str | Path, case: MatpowerCase | None) -> Voltages:
    import andes

    from tep_ray.dynamics.andes_setup import andes_options, new_system

    if case is None:
        system = andes.load(str(file_of(source)), setup=False, **andes_options())
    else:
        system = new_system()
        andes.io.matpower.mpc2system(_arrays(case), system)
    system.PQ.config.pq2z = 0  # or loads turn into impedances outside their voltage band
    if not (system.setup() and system.PFlow.run()):
        return {}
    buses = zip(system.Bus.idx.v, system.Bus.v.v, system.Bus.a.v, strict=True)
    return {int(bus): cmath.rect(v, a) for bus, v, a in buses if not isinstance(bus, str) or bus.isdecimal()}


def _arrays(case: MatpowerCase) -> dict[str, Any]:
    """ANDES has no DC lines, so they become the loads that they are to the AC grid."""
    tables = {name: np.array([row for _, row in case.tables[name]]) for name in ("bus", "gen", "branch")}
    buses = tables["bus"]
    for _, line in case.tables.get("dcline", []):
        buses[buses[:, 0] == line[0], 2] += (line[2] > 0) * line[3]
        buses[buses[:, 0] == line[1], 2] -= (line[2] > 0) * (line[3] * (1 - line[16]) - line[15])
    tables["gen"] = np.pad(tables["gen"], ((0, 0), (0, 21)))
    return {"baseMVA": case.tables["baseMVA"][0][1][0], **tables}
