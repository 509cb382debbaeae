"""Is there enough supply in each year, and do the dynamics stay at rest?"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from tep_ray.dispatch.commitment import economic_dispatch
from tep_ray.dynamics.protocol import Outcome
from tep_ray.grid.case import Network
from tep_ray.grid.horizon import Horizon
from tep_ray.notices import Notice
from tep_ray.planning.conventional.solve import conventional_plan
from tep_ray.planning.plan import plan_from_builds
from tep_ray.planning.space import plan_space
from tep_ray.planning.stage import Stage
from tep_ray.scenario.messages import some
from tep_ray.study.check.trials import serving_stage
from tep_ray.values import Floats, Record

FLAT_SPEED_PU, FLAT_ANGLE_DEG = 1e-4, 1.0


class YearSummary(Record):
    """The snapshot with the most load."""

    year: int
    load_mw: float
    capacity_mw: float
    shortfall_mw: float  # in the worst snapshot, if the plan builds nothing


class FlatRun(Record):
    """A simulation with no disturbance. The drifts are None if it could not run."""

    year: int
    snapshot: str
    flat: bool
    speed_drift_pu: float | None = None
    angle_drift_deg: float | None = None


@dataclass
class Findings:
    problems: list[str] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)


def summarise_years(horizon: Horizon) -> Iterator[YearSummary]:
    unplanned = plan_from_builds(horizon, ())
    for year, cases in enumerate(horizon.cases, 1):
        peak = max(cases, key=lambda case: case.load_mw.sum())
        networks = Stage(year, tuple(unplanned[year - 1].tolist())).networks(horizon)
        shortfall = max(economic_dispatch(network)[1].violation_mw for network in networks)
        yield YearSummary(
            year=horizon.year_number(year),
            load_mw=peak.load_mw.sum(),
            capacity_mw=peak.plants.max_mw.sum(),
            shortfall_mw=shortfall,
        )


def check_supply(horizon: Horizon, years: Sequence[YearSummary], findings: Findings) -> None:
    """A circuit can make things worse, so the MILP decides where trials fail or a budget may bind."""
    short, unserved = [each.year for each in years if each.shortfall_mw], []
    for year in short:
        if left_mw := serving_stage(horizon, horizon.stage_year(year))[1].violation_mw:
            unserved.append(year)
            findings.notices.append(
                Notice.security(
                    "unserved_load",
                    f"Year {year} falls {left_mw:,.1f} MW short even with every candidate built.",
                )
            )
    limited = bool(short) and bool(np.isfinite(plan_space(horizon).budget).any())
    if not (unserved or limited) or (conventional := conventional_plan(horizon)).builds is not None:
        return
    if unserved:
        findings.problems.append(
            f"No plan was found that serves the load of year {some(unserved)}. Add plants or candidates, or "
            "relax n_minus_1.mode or the ratings."
        )
    elif conventional.proven:
        findings.problems.append("budget: no plan within it serves all load. Raise it.")
    else:
        findings.notices.append(
            Notice.security(
                "no_plan_in_budget",
                "No plan was found that serves all load within the budget; there may be none.",
            )
        )


def run_flat(
    network: Network, year: int, snapshot: str, points: Sequence[Floats], findings: Findings
) -> FlatRun:
    """From the first of the points that has a power flow within the voltage limits."""
    from tep_ray.dynamics.engines import simulator_for

    run = FlatRun(year=year, snapshot=snapshot, flat=False)
    simulator = simulator_for(network)
    for point in points:
        [outcome] = simulator.simulate(point[None], None, record=True)
        if outcome.verdict not in ("no_power_flow", "voltage"):
            return _judge(outcome.from_start or outcome, run, findings)
    return run


def _judge(outcome: Outcome, run: FlatRun, findings: Findings) -> FlatRun:
    place = f"Year {run.year}, snapshot {run.snapshot}"
    if outcome.verdict == "failed_initialisation":
        findings.problems.append(
            f"{place}: the dynamic models fail to initialise: {outcome.detail}. Correct that model's data or "
            "limits under dynamics.models, or narrow the plant's min_mw and max_mw."
        )
    elif outcome.trajectory is None or outcome.verdict != "stable":
        who = f" ({some(outcome.critical_machines)})" if outcome.critical_machines else ""
        findings.problems.append(
            f"{place}: with no disturbance at all the simulation ends as {outcome.verdict}{who}. "
            "Look for a wrong MVA base, gain or time constant in the dynamic data."
        )
    else:
        speed = np.abs(outcome.trajectory.speed_pu - 1).max(axis=0)
        moved = np.degrees(outcome.trajectory.angle_rad - outcome.trajectory.angle_rad[0])
        drifts = {
            "speed_drift_pu": float(speed.max(initial=0)),
            "angle_drift_deg": float(np.ptp(moved, axis=1).max()) if speed.size else 0.0,
        }
        flat = drifts["speed_drift_pu"] <= FLAT_SPEED_PU and drifts["angle_drift_deg"] <= FLAT_ANGLE_DEG
        if not flat:
            findings.problems.append(
                f"{place}: with no disturbance the speed of {outcome.trajectory.machines[speed.argmax()]} "
                f"drifts by {speed.max():.2g} per unit. A controller starts at a limit or is unstable; "
                "correct its data."
            )
        return run.model_copy(update={**drifts, "flat": flat})
    return run
