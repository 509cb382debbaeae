"""Small studies with plants that may stop, and with hours."""

import numpy as np

from tep_ray import Scenario, load_scenario
from tep_ray.scenario.series import Series, packed

MACHINE = {"GENCLS": {"H": 5, "xd1": 0.25, "D": 10}}
CONVERTER = {"REGCA1": {}, "REECA1": {"PFFLAG": 0, "VFLAG": 0, "QFLAG": 0, "PFLAG": 0, "PQFLAG": 0}}


def series(**columns):
    """Rows that share a year equally. `north` and `south` are the loads of areas 1 and 2."""
    count = len(next(iter(columns.values())))
    areas = {
        area: packed(columns.pop(key)) for area, key in (("1", "north"), ("2", "south")) if key in columns
    }
    return Series(
        count=count,
        hours=packed(np.full(count, 8760 / count)),
        load_factor=packed(columns.pop("load")) if "load" in columns else None,
        area_load=areas,
        availability={name: packed(values) for name, values in columns.items()},
    )


def with_series(scenario, hours, **overrides):
    return load_scenario(load_scenario(scenario, overrides).model_copy(update={"series": hours}))


def island(**settings):
    """Wind at bus 3 and a load at bus 2, with a machine that always runs and two that may stop."""
    thermal = {"kind": "thermal", "dynamics": "machine", "max_mw": 300}
    scenario = Scenario(
        format=1,
        grid={
            "slack_bus": 1,
            "buses": [{"bus": bus} for bus in (1, 2, 3, 4)],
            "branches": [{"from_bus": bus, "to_bus": 2, "x_pu": 0.02} for bus in (1, 3, 4)],
        },
        loads=[{"bus": 2, "p_mw": 400}],
        plants=[
            thermal | {"name": "base", "bus": 1, "mva": 400, "min_mw": 50, "price": 20},
            thermal | {"name": "dear", "bus": 4, "mva": 400, "min_mw": 60, "price": 90, "may_stop": True},
            thermal
            | {
                "name": "spare",
                "bus": 4,
                "mva": 400,
                "min_mw": 40,
                "price": 50,
                "may_stop": True,
                "no_load_cost": 300,
            },
            {"name": "wind", "bus": 3, "kind": "wind", "max_mw": 400, "price": 0, "dynamics": "converter"},
        ],
        dynamics={"models": {"machine": MACHINE, "converter": CONVERTER}},
        contingencies=[{"name": "lose load", "kind": "load_loss", "bus": 2, "share": 0.2}],
        n_minus_1={"mode": "none"},
        ttc={"method": "cuts", "tolerance_mw": 1},
        simulation={"duration_s": 2, "confirm_s": 2},
    )
    return load_scenario(scenario, settings)
