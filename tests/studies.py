"""Small grids with known answers, and the paper's Table 2, for tests and benchmarks."""

from dataclasses import replace

import andes
import numpy as np

from tep_ray import Scenario, load_scenario
from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.grid.horizon import build_horizon
from tep_ray.importers import import_grid
from tep_ray.scenario.contingencies import Contingency

ANY_VOLTAGE = {"ttc.min_voltage_pu": 0, "ttc.max_voltage_pu": 2}
IN_DC = {"security": "adequacy", "n_minus_1.ac_limits": "ignored", "contingencies": [], "categories": []}
TABLE_2 = {
    1: [(16, 19)],
    2: [(19, 20), (19, 20), (19, 20), (20, 34)],
    3: [(16, 21), (21, 22), (22, 23), (22, 35)],
    5: [(1, 2), (1, 39), (8, 9), (9, 39), (16, 24), (22, 23), (22, 23)],
}
REINFORCEMENT = [(15, 16), (16, 17), (1, 2), (1, 39), (8, 9), (9, 39)]


def network_of(scenario, year=1, corridors=()):
    horizon = build_horizon(scenario)
    added = [list(corridors).count(corridor) for corridor in horizon.candidates.corridors]
    return horizon.cases[year - 1][0].network(np.array(added, np.int64))


def with_ttc(network, **settings):
    method = replace(network.case.method, ttc=network.case.method.ttc.model_copy(update=settings))
    return replace(network, case=replace(network.case, method=method))


def table_2(year, more=(), **overrides):
    built = [corridor for first, corridors in TABLE_2.items() if first <= year for corridor in corridors]
    return network_of(load_scenario("ieee39", overrides), year, [*built, *more])


def random_feasible_stages(count, seed):
    """Networks of ieee39 around Table 2's plan that serve their load, with their base dispatch."""
    horizon, random = build_horizon(load_scenario("ieee39")), np.random.default_rng(seed)
    candidates = horizon.candidates
    while count:
        year = int(random.integers(1, 6))
        built = [corridor for first, corridors in TABLE_2.items() if first <= year for corridor in corridors]
        added = np.array([built.count(corridor) for corridor in candidates.corridors])
        added += random.binomial(2, random.uniform(0, 0.25), len(added))
        network = horizon.cases[year - 1][0].network(np.minimum(added, candidates.max_new))
        base = optimal_dispatch(network)
        if not base.violation_mw:
            count -= 1
            yield network, base.point


def andes_example(name, **overrides):
    """One of ANDES's own cases at its own dispatch, with a fault at its largest load."""
    scenario = load_scenario(import_grid(andes.get_case(name)), ANY_VOLTAGE | overrides)
    return with_own_dispatch(scenario)


def with_own_dispatch(scenario):
    network = network_of(scenario)
    point = np.array([plant.p_mw for plant in scenario.plants if plant.in_service])
    bus = int(network.case.bus_ids[np.argmax(network.case.load_mw)])
    return network, point, Contingency(name="fault", kind="fault", bus=bus, duration_s=0.08, x_pu=0.03)


def classical(branches, machines, loads=(), slack=1, **settings):
    """Machines are (bus, MW, voltage, H, x'd) on 100 MVA; branches are (from, to, r, x, b)."""
    columns = ("from_bus", "to_bus", "r_pu", "x_pu", "b_pu")
    scenario = Scenario(
        format=1,
        security="adequacy",
        grid={
            "slack_bus": slack,
            "buses": [{"bus": bus} for bus in sorted({bus for branch in branches for bus in branch[:2]})],
            "branches": [dict(zip(columns, branch, strict=True)) for branch in branches],
        },
        loads=[{"bus": bus, "p_mw": p, "q_mvar": q} for bus, p, q in loads],
        plants=[
            {"name": f"G{bus}", "bus": bus, "max_mw": 999, "mva": 100, "voltage_pu": v, "price": 1}
            for bus, _, v, _, _ in machines
        ],
        dynamics={"models": {f"G{bus}": {"GENCLS": {"H": h, "xd1": x}} for bus, _, _, h, x in machines}},
    )
    point = np.array([machine[1] for machine in machines], float)
    return network_of(load_scenario(scenario, ANY_VOLTAGE | settings)), point


def angle_difference_deg(ours, theirs):
    """The most that any two machines' angle differs between two runs."""
    common = theirs.time_s <= ours.time_s[-1]
    curves = np.array([np.interp(theirs.time_s, ours.time_s, curve) for curve in ours.angle_rad.T]).T
    return float(np.degrees(np.ptp((curves - theirs.angle_rad)[common], axis=1).max()))


EVERY_KIND = [
    {"name": "C", "kind": "condenser", "bus": 7, "mvar": 300, "cost": 21},
    {"name": "S", "kind": "statcom", "bus": 8, "mvar": 200, "cost": 13},
    {"name": "X", "kind": "series_capacitor", "corridor": "7-8", "share": 0.4, "cost": 9},
    {"name": "U", "kind": "uprate", "corridor": "8-9", "rating_mw": 600, "cost": 7},
    {"name": "L", "kind": "link", "from_bus": 6, "to_bus": 10, "max_mw": 250, "model": "vsc", "cost": 55},
    {"name": "R", "kind": "scheme", "contingency": "block HVDC", "shed": [9], "share": 0.1, "cost": 3},
]
