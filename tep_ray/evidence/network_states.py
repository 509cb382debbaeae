"""Each year's branch loadings, bus voltages and nodal prices, as the judge reads the final dispatches."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from tep_ray.evidence.prices import nodal_prices
from tep_ray.evidence.records import BranchStates, BusStates, Figures, NetworkYear
from tep_ray.evidence.replay import TaskMapper
from tep_ray.evidence.reported import ReportedStage, reported_stages
from tep_ray.grid.case import Network
from tep_ray.grid.dc import flow_map
from tep_ray.grid.horizon import Horizon
from tep_ray.grid.losses import dc_losses_mw
from tep_ray.grid.operating import with_stores_at
from tep_ray.planning.results import PlanResult, SnapshotResult
from tep_ray.security.contingencies import steady_scope_of
from tep_ray.security.steady_state import SteadyState
from tep_ray.values import Floats


class Highest(NamedTuple):
    """By element: its highest value in some states, NaN if it has none, and the contingency of that state."""

    values: Floats
    under: np.ndarray

    @staticmethod
    def of(values: Floats, name: str | None = None) -> "Highest":
        return Highest(values, np.where(np.isnan(values), None, name))  # type: ignore[arg-type]

    def beside(self, other: "Highest") -> "Highest":
        higher = (other.values > self.values + 1e-9) | np.isnan(self.values)
        return Highest(np.where(higher, other.values, self.values), np.where(higher, other.under, self.under))


class StageState(NamedTuple):
    """Each has a value for every branch row, every bus's voltage, and every bus's voltage negated."""

    intact: Highest
    after_outage: Highest
    flow_mw: Floats
    prices: Floats


def network_years(horizon: Horizon, plan: PlanResult, map_tasks: TaskMapper) -> tuple[NetworkYear, ...]:
    """Return those of the years in which every dispatch serves its load."""
    short = {year.year for year in plan.years if any(s.dispatch.violation_mw for s in year.snapshots)}
    stages = [each for each in reported_stages(horizon, plan) if each.year.year not in short]
    states = map_tasks(stage_state, [(each.network, each.snapshot) for each in stages])
    by_year = groupby(zip(stages, states, strict=True), key=lambda pair: pair[0].year.year)
    return tuple(_year(*zip(*pairs, strict=True)) for _, pairs in by_year)


def stage_state(job: tuple[Network, SnapshotResult]) -> StageState:
    network, stage = job
    case, point, steady = network.case, stage.dispatch.point, SteadyState(network)
    rows, buses = steady.elements.rows, steady.elements.buses
    intact = after = Highest.of(np.full(len(network.circuits) + 2 * len(case.bus_ids), np.nan))
    for contingency, values in steady.values(point, steady_scope_of(network)):
        read = np.concatenate([values[rows], values[buses], -values[buses]])
        if contingency is None:
            intact = Highest.of(read)
        else:
            after = after.beside(Highest.of(read, contingency.name))
    injection_mw = case.injection_mw(point)
    if stage.dispatch.losses_mw and (losses_mw := dc_losses_mw(network, injection_mw)).any():
        injection_mw = injection_mw - losses_mw * stage.dispatch.losses_mw / losses_mw.sum()
    flow_mw = np.abs(flow_map(network).flows_mw(injection_mw)) / np.maximum(network.circuits, 1)
    if case.method.ac_limits == "ignored":
        rating_mw = np.where(np.isfinite(case.branches.rating_mw), case.branches.rating_mw, np.nan)
        intact.values[: len(flow_mw)] = 100 * flow_mw / rating_mw
    return StageState(
        intact, after, flow_mw, nodal_prices(with_stores_at(network, point), point, stage.limit)
    )


def _year(stages: tuple[ReportedStage, ...], states: tuple[StageState, ...]) -> NetworkYear:
    network, (intact, after, *_) = stages[0].network, states[0]
    for state in states[1:]:
        intact, after = intact.beside(state.intact), after.beside(state.after_outage)
    case, branches, prices = network.case, network.case.branches, np.array([each.prices for each in states])
    first = dict(reversed([(label, row) for row, label in enumerate(branches.labels)]))
    circuits = np.bincount([first[label] for label in branches.labels], network.circuits).astype(int)
    rows, flow_mw = np.flatnonzero(circuits).tolist(), np.zeros(len(circuits))
    np.maximum.at(
        flow_mw, [first[label] for label in branches.labels], np.max([s.flow_mw for s in states], 0)
    )
    highs = len(network.circuits) + np.arange(len(case.bus_ids))
    lows, hours = highs + len(case.bus_ids), [each.snapshot.hours for each in stages]
    return NetworkYear(
        year=stages[0].year.year,
        plants_and_links=case.point_names,
        branches=BranchStates(
            name=[branches.labels[row] for row in rows],
            from_bus=[case.corridor(row)[0] for row in rows],
            to_bus=[case.corridor(row)[1] for row in rows],
            circuits=circuits[rows].tolist(),
            rating_mw=_figures(branches.rating_mw[rows], 1),
            flow_mw=_figures(flow_mw[rows], 1),
            loading_percent=_figures(intact.values[rows], 2),
            outage_loading_percent=_figures(after.values[rows], 2),
            contingency=after.under[rows].tolist(),
        ),
        buses=BusStates(
            bus=case.bus_ids.tolist(),
            min_voltage_pu=_figures(-intact.values[lows], 4),
            max_voltage_pu=_figures(intact.values[highs], 4),
            outage_min_voltage_pu=_figures(-after.values[lows], 4),
            outage_max_voltage_pu=_figures(after.values[highs], 4),
            contingency=after.under[lows].tolist(),
            mean_price=_figures(np.average(prices, axis=0, weights=hours), 3),
            max_price=_figures(prices.max(axis=0), 3),
        ),
    )


def _figures(values: Floats, decimals: int) -> Figures:
    return tuple(round(value, decimals) + 0.0 if np.isfinite(value) else None for value in values.tolist())
