"""A short list of projects for a first study, from what binds in a trial."""

from collections import Counter
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any

import numpy as np

from tep_ray.dispatch.commitment import economic_dispatch
from tep_ray.grid.case import Network
from tep_ray.grid.horizon import Horizon
from tep_ray.grid.projects import OF_INERTIA
from tep_ray.scenario.checks import label
from tep_ray.scenario.rows import Corridor
from tep_ray.security.contingencies import contingencies_of
from tep_ray.security.fault_levels import fault_levels_mva
from tep_ray.security.violation import Violation
from tep_ray.study.check.trials import Trial, serving_stage
from tep_ray.study.init.choices import FirstStudy
from tep_ray.study.init.storage import battery_at
from tep_ray.transfer.limit import Cut

MOST_CUTS, MOST_UPRATINGS, MOST_BANKS = 2, 2, 3
UPRATING, COMPENSATION, MVAR_PER_MW_OF_LOAD = 1.4, 0.4, 0.02
# Placeholders in thousand $, or as shares of a new circuit there.
SCHEME_COST, CONDENSER_PER_MVAR, STATCOM_PER_MVAR, UPRATING_SHARE, CAPACITOR_SHARE = 3000, 150, 120, 0.35, 0.2
BANK_COST, BANK_PER_MVAR = 500, 20
LEAST_BANK_PU = 0.02  # by which a bank moves its bus's voltage, in the intact network
FLYWHEEL_SHARE, FLYWHEEL_S = 0.1, 6  # its rating as a share of the load, and its H
Row = dict[str, Any]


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
        rows.append(battery_at(horizon, _strongest_bus(unbuilt[0], ()), grid_forming=True))
    rows += islice(filter(None, banks), MOST_BANKS)
    study.projects = list({row["name"]: row for row in (*rows, *study.projects)}.values())
    if study.projects:
        study.assumptions.append(
            f"The {len(study.projects)} projects in projects.csv come from prices, today's violations and "
            "what binds in the last year. Their sizes and costs are placeholders, and they "
            "may not be possible on the ground."
        )


def bank_against(network: Network, violation: Violation) -> Row | None:
    """Return a capacitor bank or a reactor for a bus's voltage, or for a plant's reactive output.

    A bank of Q moves the voltage by about Q over the bus's fault level.
    """
    case, element = network.case, violation.element
    if violation.value is None or violation.limit is None:
        return None
    beyond = violation.value - violation.limit
    if violation.kind == "voltage" and (at := case.position[int(element)]) not in case.scope.star_points:
        mvar = -np.sign(beyond) * LEAST_BANK_PU * fault_levels_mva(network, np.array([at]))[0]
    elif violation.kind == "plant_limit" and element.removesuffix(" Mvar") in {*case.plants.names} - {
        element
    }:
        at, mvar = case.plants.bus[case.plants.names.index(element.removesuffix(" Mvar"))], 2 * beyond
    else:
        return None
    kind, bus = "capacitor" if mvar > 0 else "reactor", int(case.bus_ids[at])
    size = _round(np.clip(abs(mvar), 1, 600))
    least_pu, most_pu = case.voltage_band_pu(intact=True)  # it must be in before the outage that needs it
    held_pu = round(most_pu - 0.05 if mvar > 0 else least_pu + 0.05, 3)
    cost = _round(BANK_COST + BANK_PER_MVAR * size)
    return {
        "name": f"{kind} {bus}",
        "kind": kind,
        "cost": cost,
        "bus": bus,
        "mvar": size,
        "voltage_pu": held_pu,
    }


def flywheel_for(network: Network, taken: Collection[int]) -> Row:
    """Return a condenser with a flywheel, at the strongest bus that has none."""
    bus = _strongest_bus(network, taken)
    mvar = _round(min(FLYWHEEL_SHARE * network.case.load_mw.sum(), 600))
    row = {"name": f"condenser {bus}", "kind": "condenser", "cost": _round(CONDENSER_PER_MVAR * mvar)}
    return row | {"bus": bus, "mvar": mvar, "inertia_s": FLYWHEEL_S}


def _strongest_bus(network: Network, taken: Collection[int]) -> int:
    case, levels = network.case, fault_levels_mva(network) * network.synchronous
    levels[[*case.scope.star_points, *(case.position[bus] for bus in taken)]] = 0
    return int(case.bus_ids[levels.argmax()])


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
        yield row | {"cost": _round(CAPACITOR_SHARE * cost), "share": COMPENSATION}
    elif rating_mw := max(each.rating_mw for each in branches):
        yield row | {"cost": _round(UPRATING_SHARE * cost), "rating_mw": _round(UPRATING * rating_mw)}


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
        mvar = _round(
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
        yield {"name": f"{kind} {bus}", "kind": kind, "cost": _round(price * mvar), "bus": bus, "mvar": mvar}
        yield from _on_line(horizon, cut.corridors[0], "series_capacitor")
    if cut.cause in OF_INERTIA:
        at = bus if cut.corridors else _strongest_bus(Network(case, case.branches.existing), ())
        yield battery_at(horizon, at, grid_forming=True)


def _round(value: float) -> float:
    return float(f"{value:.2g}")
