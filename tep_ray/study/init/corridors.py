"""New corridors for a first study: between buses whose prices differ, and to plants that nothing connects.

A line of susceptance b between buses i and j would carry f = b θ_ij / (1 + b X_ij), and save the difference
of their prices on each MW. Its length is a share of the shortest way over the existing lines.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.csgraph import dijkstra, laplacian
from scipy.sparse.linalg import spsolve

from tep_ray.dispatch.commitment import economic_dispatch
from tep_ray.dispatch.opf import secure_solutions
from tep_ray.dispatch.outages import INTACT
from tep_ray.grid.case import Network
from tep_ray.grid.dc import flow_map
from tep_ray.grid.horizon import Horizon
from tep_ray.grid.line_types import typical_circuit
from tep_ray.scenario.checks import label
from tep_ray.scenario.messages import some
from tep_ray.scenario.rows import Candidate
from tep_ray.study.check.trials import Trial
from tep_ray.study.init.choices import OHM_PER_KM, FirstStudy
from tep_ray.values import Floats

MOST_CORRIDORS, MOST_AT_A_BUS, MOST_TIES = 8, 2, 2  # the last for each remote plant
MOST_BUSES = 200  # with the highest prices, and as many with the lowest
LEAST_KV, LONGEST_KM, STRAIGHTER, TIE_KM = 60, 500, 0.8, 50
LEAST_RETURN = 0.03  # of its cost a year: half an annuity


def propose_corridors(horizon: Horizon, study: FirstStudy, trial: Trial | None) -> None:
    """Add them to the study's candidates, unless the source has its own."""
    if not study.candidates:
        return
    case = horizon.cases[-1][0]
    network, _ = economic_dispatch(Network(case, case.branches.existing))
    by_price, ties = list(_by_price(horizon, network, trial)), list(_ties(network))
    for table in filter(None, (study.candidates, study.all_candidates)):
        table += [*by_price, *ties]
    if by_price and study.interface and (cut_set := study.interface.corridors):
        exports = dict(zip(case.bus_ids.tolist(), case.interfaces[0].exporting, strict=True))
        crossing = (row.corridor for row in by_price if exports[row.from_bus] != exports[row.to_bus])
        study.interface = study.interface.model_copy(update={"corridors": (*cut_set, *crossing)})
    if by_price:
        study.assumptions.append(
            f"Corridors are added where prices differ most: {some(label(k.corridor) for k in by_price)}. "
            f"Each is taken to be {100 * STRAIGHTER:g} % as long as the way over the existing lines."
        )
    if ties:
        study.assumptions.append(
            f"Ties are offered to plants that nothing connects: {some(label(k.corridor) for k in ties)}. "
            f"Their ends and their length of {TIE_KM} km are placeholders."
        )


def _by_price(horizon: Horizon, network: Network, trial: Trial | None) -> Iterator[Candidate]:
    case, flows, solution = network.case, flow_map(network), secure_solutions(network)[INTACT]
    prices = -solution.price_scale * solution.prices @ solution.binding.by_bus + _cut_prices(network, trial)
    ranked = np.argsort(prices.round(6), kind="stable")
    ranked = ranked[(network.synchronous & (case.kv >= LEAST_KV))[ranked]]
    buses = np.setdiff1d(np.union1d(ranked[:MOST_BUSES], ranked[-MOST_BUSES:]), case.scope.star_points)
    if not len(buses) or not np.ptp(prices[buses]):
        return
    km = STRAIGHTER * dijkstra(_lines_km(network), False, buses, limit=LONGEST_KM / STRAIGHTER)[:, buses]
    reactance = flows.rad_per_mw[buses][:, buses]
    angle_rad = (flows.rad_per_mw @ solution.injection_mw + flows.no_load_rad)[buses]
    taken, returns = {row.corridor for row in horizon.scenario.grid.branches}, {}
    pays = (prices[buses, None] < prices[buses]) & (angle_rad[:, None] > angle_rad)
    for i, j in np.argwhere(pays & np.isfinite(km) & (case.kv[buses, None] == case.kv[buses])).tolist():
        a, b = sorted(case.bus_ids[buses[[i, j]]].tolist())
        if (a, b) not in taken:
            length_km = max(float(f"{km[i, j]:.2g}"), 1)
            line = typical_circuit(horizon.scenario, case.kv[buses[i]], length_km)
            between = reactance[i, i] + reactance[j, j] - 2 * reactance[i, j]
            carried_mw = (angle_rad[i] - angle_rad[j]) / (line.x_pu / case.base_mva + between)
            saved = 8760 * (prices[buses[j]] - prices[buses[i]]) * carried_mw * (carried_mw <= line.rating_mw)
            returns[a, b, length_km] = round(saved / horizon.scenario.prices.currency_per_unit / line.cost, 6)
    used = Counter[int]()
    for a, b, length_km in sorted(returns, key=returns.__getitem__, reverse=True):
        if returns[a, b, length_km] < LEAST_RETURN or used.total() == 2 * MOST_CORRIDORS:
            return
        if max(used[a], used[b]) < MOST_AT_A_BUS:
            used.update((a, b))
            yield Candidate(from_bus=a, to_bus=b, max_new=2, length_km=length_km)


def _cut_prices(network: Network, trial: Trial | None) -> Floats:
    """Return what the trial's cuts take off each bus's price. Between plants it spreads as angles do."""
    case, prices = network.case, np.zeros(len(network.island))
    cuts = (trial and trial.result.limit and trial.result.limit.cuts) or ()
    known = np.zeros(len(prices), bool)
    for name, bus in zip(case.plants.names, case.plants.bus.tolist(), strict=True):
        if own := sum(cut.price_per_mwh * cut.weights.get(name, 0) for cut in cuts):
            prices[bus] = -own
        known[bus] = True
    if prices.any() and len(others := np.flatnonzero(~known & network.synchronous)):
        branches = case.branches
        weights = network.circuits / np.abs(branches.x_pu)
        graph = coo_array((weights, (branches.from_bus, branches.to_bus)), (len(prices),) * 2)
        rows = laplacian(graph, symmetrized=True).tocsr()[others]
        prices[others] = spsolve(
            (rows[:, others] + diags_array(np.full(len(others), 1e-9))).tocsc(), -(rows @ prices)
        )
    return prices


def _lines_km(network: Network) -> coo_array:
    """Return each corridor's length by its reactance. A transformer has next to none."""
    case, branches, lengths = network.case, network.case.branches, dict[tuple[int, int], float]()
    for row in np.flatnonzero(network.circuits).tolist():
        a, b = int(branches.from_bus[row]), int(branches.to_bus[row])
        ohm = abs(branches.x_pu[row]) * case.kv[a] ** 2 / case.base_mva * (case.kv[a] == case.kv[b])
        lengths[a, b] = max(ohm / OHM_PER_KM, 0.01)
    ends = np.array(list(lengths), np.int32).reshape(-1, 2).T
    return coo_array((list(lengths.values()), tuple(ends)), (len(case.kv),) * 2)


def _ties(network: Network) -> Iterator[Candidate]:
    """Join each island that has plants and no load to the grid's largest loads, at their voltage."""
    case = network.case
    supply_mw = np.bincount(case.plants.bus, case.plants.max_mw, len(case.kv))
    landing = [
        k
        for k in np.argsort(-case.load_mw, kind="stable")
        if network.synchronous[k] and case.kv[k] >= LEAST_KV
    ]
    for island in np.unique(network.island[(supply_mw > 0) & ~network.synchronous]).tolist():
        own = np.flatnonzero(network.island == island)
        if not case.load_mw[own].any():
            start = own[case.kv[own].argmax()]
            for end in sorted(landing, key=lambda k: case.kv[k] != case.kv[start])[:MOST_TIES]:
                a, b = sorted(case.bus_ids[[start, end]].tolist())
                yield Candidate(from_bus=a, to_bus=b, max_new=2, kv=case.kv[end], length_km=TIE_KM)
