"""What the DC model cannot see: pandapower's AC power flow of a dispatch, for N-0 and N-1."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from tep_ray.evidence.records import AcCheck, Overload, VoltageExcursion
from tep_ray.evidence.replay import TaskMapper, point_key
from tep_ray.grid.case import Network, islands
from tep_ray.grid.sharing import connected_plants, moved
from tep_ray.planning.words import corridor_name
from tep_ray.values import Floats

if TYPE_CHECKING:
    from tep_ray.grid.to_pandapower import PandapowerGrid

OUTAGES_PER_JOB = 50
COMPILED_FROM = 200  # branches: pandapower compiles anew in every process, which so many outages repay
OVERLOADED_PERCENT = 100.05
LEFT_TO_SLACK = 0.01  # of its MVA: where losses are shared, a smaller change needs no second power flow


@dataclass(frozen=True, eq=False)
class AcJob:
    """The intact network and some of its outages, as branch rows."""

    network: Network
    point: Floats
    outages: tuple[int, ...]


def ac_checks(dispatches: Sequence[tuple[Network, Floats]], map_tasks: TaskMapper) -> list[AcCheck]:
    """One for each dispatch. Equal ones are solved once."""
    keys = [point_key(*dispatch) for dispatch in dispatches]
    jobs = {key: ac_jobs(*dispatch) for key, dispatch in dict(zip(keys, dispatches, strict=True)).items()}
    done = iter(map_tasks(run_ac_job, [job for some in jobs.values() for job in some]))
    checks = {key: merge_checks(list(islice(done, len(some)))) for key, some in jobs.items()}
    return [checks[key] for key in keys]


def ac_jobs(network: Network, point: Floats) -> list[AcJob]:
    """The outages that the scenario studies, in portions of a task's size."""
    studied = network.case.method.n_minus_1 != "none"
    rows = [
        row for row in np.flatnonzero(network.circuits).tolist() if studied and not _excused(network, row)
    ]
    starts = range(0, max(len(rows), 1), OUTAGES_PER_JOB)
    return [AcJob(network, point, tuple(rows[start : start + OUTAGES_PER_JOB])) for start in starts]


def _excused(network: Network, row: int) -> bool:
    """Whether the branch never fails, or its outage splits the network and the scenario lets it."""
    branches = network.case.branches
    if not branches.can_fail[row]:
        return True
    if not branches.may_split[row] or network.circuits[row] > 1:
        return False
    kept = network.circuits > 0
    kept[row] = False
    labels = islands(len(network.island), branches.from_bus[kept], branches.to_bus[kept])
    return bool(labels[branches.from_bus[row]] != labels[branches.to_bus[row]])


def run_ac_job(job: AcJob) -> AcCheck:
    from tep_ray.grid.to_pandapower import to_pandapower

    grid = to_pandapower(job.network, job.point)
    # Neither is set, and looking through them takes a quarter of a power flow.
    del grid.net.trafo["tap_pos"], grid.net.shunt["step_dependency_table"]
    numba = bool(job.outages and np.count_nonzero(job.network.circuits) >= COMPILED_FROM)
    solve = partial(_solve, grid.net, numba=numba)
    if not any(solve(init=start) for start in ("dc", "flat")):
        return AcCheck(solved=False)
    checks = [_read(grid, job.network, None)]
    shared = job.network.case.shares_losses
    unbalanced_mw = _slack_excess_mw(grid, job.network) if shared else None
    intact = grid.net.res_bus.fillna({"vm_pu": 1, "va_degree": 0})
    for row in job.outages:
        grid.take_out(row)
        name = corridor_name(*job.network.case.corridor(row))
        grid.net.res_bus = intact.copy()  # from any other start, pandapower makes all its result tables anew
        solved = solve(init="results") or solve(init="dc")
        if solved and shared:
            solved = _share_losses(grid, job, solve)
        unsolved = AcCheck(solved=True, outages=1, unsolved_outages=(name,))
        checks.append(_read(grid, job.network, name) if solved else unsolved)
    return merge_checks(checks).model_copy(update={"unbalanced_mw": unbalanced_mw})


def _slack(grid: "PandapowerGrid", network: Network) -> Any:
    """The row of `net.gen` that balances the main grid, as a mask."""
    return grid.net.gen.slack.to_numpy(bool) & network.synchronous[network.case.plants.bus[grid.regulating]]


def _slack_excess_mw(grid: "PandapowerGrid", network: Network) -> float:
    return round(float((grid.net.res_gen.p_mw - grid.net.gen.p_mw)[_slack(grid, network)].sum()), 3) + 0.0


def _share_losses(grid: "PandapowerGrid", job: AcJob, solve: Callable[..., bool]) -> bool:
    """Solve again with an outage's further losses shared by the plants' room, as the study shares them."""
    net, network, dispatched_mw = grid.net, job.network, grid.net.gen.p_mw.copy()
    excess_mw = _slack_excess_mw(grid, network)
    if abs(excess_mw) <= LEFT_TO_SLACK * net.gen.sn_mva[_slack(grid, network)].sum():
        return True
    regulating = np.flatnonzero(grid.regulating)
    sharing = connected_plants(network) & np.isin(np.arange(len(job.point)), regulating)
    net.gen["p_mw"] = moved(network, job.point, sharing, excess_mw)[regulating]
    solved = solve(init="results")
    net.gen["p_mw"] = dispatched_mw
    return solved


def _solve(net: Any, **options: Any) -> bool:
    import pandapower as pp

    if not net.gen.slack.any():
        return False
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a diverging Newton overflows, and is reported as unsolved
        try:
            pp.runpp(net, max_iteration=20, **options)
        except pp.LoadflowNotConverged:
            return False
    return True


def _read(grid: "PandapowerGrid", network: Network, outage: str | None) -> AcCheck:
    """One solved power flow, held against the ratings (4) and the voltage limits (5)."""
    case, limits = network.case, network.case.method.ttc
    mva = np.zeros(len(network.circuits))
    for table, ends in (("line", ("from", "to")), ("trafo", ("hv", "lv"))):
        flows = grid.net[f"res_{table}"]
        for end in ends:
            apparent = np.hypot(flows[f"p_{end}_mw"].to_numpy(float), flows[f"q_{end}_mvar"].to_numpy(float))
            np.fmax.at(mva, grid.rows[table], apparent)
    loading = 100 * mva / case.branches.rating_mw
    voltage = grid.net.res_bus.vm_pu.to_numpy(float)
    return AcCheck(
        solved=True,
        outages=outage is not None,
        highest_loading_percent=loading.max() if loading.any() else None,
        lowest_voltage_pu=np.nanmin(voltage),
        highest_voltage_pu=np.nanmax(voltage),
        overloads=tuple(
            Overload(
                corridor=corridor_name(*case.corridor(row)),
                outage=outage,
                loading_percent=loading[row],
                excess_mva=mva[row] - case.branches.rating_mw[row],
            )
            for row in np.flatnonzero(loading > OVERLOADED_PERCENT).tolist()
        ),
        voltages=tuple(
            VoltageExcursion(bus=case.bus_ids[bus], outage=outage, voltage_pu=voltage[bus])
            for bus in np.flatnonzero((voltage < limits.min_voltage_pu) | (voltage > limits.max_voltage_pu))
        ),
    )


def merge_checks(checks: Sequence[AcCheck]) -> AcCheck:
    """The worst of several checks. A corridor or bus is kept once intact and once for its worst outage."""

    def extreme(pick: Any, field: str) -> float | None:
        return pick((v for check in checks if (v := getattr(check, field)) is not None), default=None)

    def worst_first(rows: list[Any], place: str, size: Any) -> tuple[Any, ...]:
        kept: dict[Any, Any] = {}
        for row in sorted(rows, key=size, reverse=True):
            kept.setdefault((getattr(row, place), row.outage is None), row)
        return tuple(kept.values())

    overloads = [overload for check in checks for overload in check.overloads]
    voltages = [voltage for check in checks for voltage in check.voltages]
    return AcCheck(
        solved=all(check.solved for check in checks),
        outages=sum(check.outages for check in checks),
        unsolved_outages=tuple(dict.fromkeys(name for check in checks for name in check.unsolved_outages)),
        highest_loading_percent=extreme(max, "highest_loading_percent"),
        lowest_voltage_pu=extreme(min, "lowest_voltage_pu"),
        highest_voltage_pu=extreme(max, "highest_voltage_pu"),
        unbalanced_mw=extreme(max, "unbalanced_mw"),
        overloads=worst_first(overloads, "corridor", lambda row: row.loading_percent),
        voltages=worst_first(voltages, "bus", lambda row: abs(row.voltage_pu - 1)),
    )
