"""A short list of projects for a first study, from what binds in a trial."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from tep_ray.dispatch.commitment import economic_dispatch
from tep_ray.grid.case import Network
from tep_ray.grid.horizon import Horizon
from tep_ray.grid.operating import as_dispatched
from tep_ray.grid.projects import OF_INERTIA
from tep_ray.scenario.checks import label
from tep_ray.scenario.rows import Corridor
from tep_ray.security.contingencies import contingencies_of
from tep_ray.security.judge import Judge
from tep_ray.security.remedies import (
    CONDENSER_PER_MVAR,
    STATCOM_PER_MVAR,
    UPRATING_SHARE,
    Row,
    bank_against,
    bank_at,
    distinct_rows,
    rounded,
    strongest_bus,
)
from tep_ray.study.check.trials import Trial, serving_stage
from tep_ray.study.init.choices import FirstStudy
from tep_ray.study.init.storage import battery_at
from tep_ray.transfer.limit import Cut

MOST_CUTS, MOST_UPRATINGS, MOST_BANKS = 2, 4, 12  # the latter for violations, and for prices
UPRATING, COMPENSATION, MVAR_PER_MW_OF_LOAD = 1.4, 0.4, 0.02
SCHEME_COST, CAPACITOR_SHARE = 3000, 0.2  # placeholders: thousand $, and a share of a new circuit there


def suggest_projects(horizon: Horizon, study: FirstStudy, trial: Trial | None) -> None:
    """`trial` is of the last year, if anything was simulated."""
    stage = trial.stage if trial else serving_stage(horizon, study.years)[0]
    unbuilt = [case.network(np.zeros(len(stage.added), np.int64)) for case in horizon.cases[-1]]
    binding = Counter(
        each.corridor for network in unbuilt for each in economic_dispatch(network)[1].congestion
    )
    overloaded = [corridor for corridor, _ in binding.most_common()]
    rows = [row for ends in overloaded[:MOST_UPRATINGS] for row in _on_line(horizon, ends, "uprate")]
    limit = trial.result.limit if trial and trial.feasible else None
    for cut in [cut for cut in (limit and limit.cuts) or () if cut.cause != "overload"][:MOST_CUTS]:
        assert limit is not None
        rows += _against(horizon, cut, limit.dispatch_mw)
    worst = sorted(study.excepted, key=lambda each: each.margin or 0)
    banks = (bank_against(unbuilt[0], each) for each in worst if each.kind == "voltage")
    if any(each.kind in OF_INERTIA for each in worst) and not any(row.get("grid_forming") for row in rows):
        rows.append(battery_at(horizon, strongest_bus(unbuilt[0], ()), grid_forming=True))
    rows += distinct_rows(filter(None, banks))[:MOST_BANKS]
    rows += distinct_rows(_banks_for_cuts(horizon, trial) if trial and limit else ())[:MOST_BANKS]
    study.projects = list({row["name"]: row for row in (*rows, *study.projects)}.values())
    if study.projects:
        study.assumptions.append(
            f"The {len(study.projects)} projects in projects.csv come from prices, today's violations and "
            "what binds in the last year. Their sizes and costs are placeholders, and they "
            "may not be possible on the ground."
        )


def _banks_for_cuts(horizon: Horizon, trial: Trial) -> Iterator[Row]:
    """Yield a bank for each voltage that limits the trial's dispatch, the dearest first."""
    limit, dispatch = trial.result.limit, trial.result.dispatch
    judge = Judge(network := as_dispatched(trial.network(horizon), dispatch.stopped))
    for cut in (limit and limit.cuts) or ():
        if cut.cause in ("voltage", "outage_voltage") and cut.buses:
            element = judge.steady.elements.index("voltage", str(cut.buses[0]))
            reached = judge.steady.violation(
                judge.by_name.get(cut.contingency or ""), element, dispatch.point
            )
            yield bank_at(network, network.case.position[cut.buses[0]], (reached.value or 0) < 1)
        elif cut.cause == "power_flow" and cut.corridors:
            yield from (bank_at(network, network.case.position[bus], True) for bus in cut.corridors[0])


def _on_line(horizon: Horizon, ends: Corridor, kind: str) -> Iterator[Row]:
    """Nothing for a transformer, a capacitor, or a corridor with no cost to go by."""
    scenario, candidates = horizon.scenario, horizon.candidates
    branches = [each for each in scenario.grid.branches if each.corridor == ends and each.in_service]
    kv = {bus.kv for bus in scenario.grid.buses if bus.bus in ends}
    if (
        not branches
        or ends not in candidates.corridors
        or len(kv) > 1
        or any(b.tap != 1 or b.x_pu < 0 for b in branches)
    ):
        return
    cost = candidates.cost[candidates.corridors.index(ends)] * sum(each.circuits for each in branches)
    row = {"name": f"{kind.replace('_', ' ')} {label(ends)}", "kind": kind, "corridor": label(ends)}
    if kind == "series_capacitor":
        yield row | {"cost": rounded(CAPACITOR_SHARE * cost), "share": COMPENSATION}
    elif rating_mw := max(each.rating_mw for each in branches):
        yield row | {"cost": rounded(UPRATING_SHARE * cost), "rating_mw": rounded(UPRATING * rating_mw)}


def _against(horizon: Horizon, cut: Cut, dispatch_mw: dict[str, float]) -> Iterator[Row]:
    case = horizon.cases[-1][0]
    scope = contingencies_of(Network(case, case.branches.existing))
    struck = {name for each in scope if each.name == cut.contingency for name in each.plants}
    slack = {case.plants.names[k] for k in np.flatnonzero(case.plants.bus == case.slack)}
    leading = [
        name for name in case.plants.names if cut.weights.get(name, 0) > 0.5 and name not in struck | slack
    ]
    if cut.contingency and leading and cut.cause in ("stability", "collapse", "damping", "voltage_recovery"):
        plant = max(leading, key=lambda name: cut.weights[name] * dispatch_mw[name])
        scheme = {"name": f"trip {plant} after {cut.contingency}", "kind": "scheme", "cost": SCHEME_COST}
        yield scheme | {"contingency": cut.contingency, "trip": plant, "delay_s": 0.2, "suggested": True}
    if cut.corridors:
        mvar = rounded(
            np.clip(MVAR_PER_MW_OF_LOAD * max(each.load_mw.sum() for each in horizon.cases[-1]), 20, 600)
        )
        quick = cut.cause in (
            "voltage",
            "voltage_recovery",
            "voltage_collapse",
            "outage_voltage",
            "power_flow",
        )
        kind, price = ("statcom", STATCOM_PER_MVAR) if quick else ("condenser", CONDENSER_PER_MVAR)
        bus = cut.corridors[0][0]
        if cut.cause == "short_circuit_ratio":  # its corridors meet at the converter
            bus = Counter(end for ends in cut.corridors for end in ends).most_common(1)[0][0]
        yield {"name": f"{kind} {bus}", "kind": kind, "cost": rounded(price * mvar), "bus": bus, "mvar": mvar}
        yield from _on_line(horizon, cut.corridors[0], "series_capacitor")
    if cut.cause in OF_INERTIA:
        at = bus if cut.corridors else strongest_bus(Network(case, case.branches.existing), ())
        yield battery_at(horizon, at, grid_forming=True)
