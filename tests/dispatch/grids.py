"""Small scenarios for the tests of dispatch and planning."""

import numpy as np

from tep_ray.grid.horizon import build_horizon
from tep_ray.scenario.rows import Build
from tep_ray.scenario.schema import Scenario

# Table 2 of Shen et al., Energies 2023, 16, 2170: the year, the corridor and the circuits.
TABLE_2 = [
    Build(year=year, from_bus=a, to_bus=b, circuits=circuits)
    for year, a, b, circuits in [
        (1, 16, 19, 1),
        *[(2, 19, 20, 3), (2, 20, 34, 1)],
        *[(3, 16, 21, 1), (3, 21, 22, 1), (3, 22, 23, 1), (3, 22, 35, 1)],
        *[(5, 1, 2, 1), (5, 1, 39, 1), (5, 8, 9, 1), (5, 9, 39, 1), (5, 16, 24, 1), (5, 22, 23, 2)],
    ]
]


def line(a, b, rating_mw=0, x_pu=0.1, **more):
    return {"from_bus": a, "to_bus": b, "x_pu": x_pu, "rating_mw": rating_mw, **more}


def plant(bus, max_mw, price=0, **more):
    return {"name": f"G{bus}", "bus": bus, "max_mw": max_mw, "price": price, **more}


def horizon_of(buses, branches, loads, plants, mode="none", **more):
    """A study in the DC model. Buses count from 1, bus 1 is an area of its own, and `loads` is MW by bus."""
    data = {
        "format": 1,
        "security": "adequacy",
        "n_minus_1": {"mode": mode, "ac_limits": "ignored"},
        "grid": {
            "buses": [{"bus": bus, "area": "first" if bus == 1 else "rest"} for bus in range(1, buses + 1)],
            "branches": branches,
        },
        "loads": [{"bus": bus, "p_mw": mw} for bus, mw in loads.items()],
        "plants": plants,
    }
    return build_horizon(Scenario.model_validate(data | more))


def network_of(*args, **more):
    horizon = horizon_of(*args, **more)
    return horizon.cases[0][0].network(np.zeros(len(horizon.candidates.cost), int))


def random_lines(rng, buses, count):
    """Some are unrated, double, phase shifters or free to split the network; they need not join all buses."""
    return [
        line(
            *(rng.choice(buses, 2, replace=False) + 1).tolist(),
            rating_mw=int(rng.choice([0, 60, 90, 140])),
            x_pu=rng.uniform(0.05, 0.3),
            circuits=int(rng.choice([1, 1, 2])),
            tap=rng.choice([1, 1.05]),
            shift_deg=rng.choice([0, 0, 0, 2]),
            may_split=bool(rng.random() < 0.5),
        )
        for _ in range(count)
    ]
