"""A whole study with `engine: andes`."""

import pytest

import tep_ray

TINY = {
    "engine": "andes",
    "years": 1,
    "expansions": [],
    "candidates": [{"from_bus": 7, "to_bus": 8, "max_new": 1}],
    "contingencies": [{"name": "block HVDC", "kind": "bipole_block", "link": "HVDC"}],
    "simulation": {"duration_s": 1.5, "confirm_s": 1.5, "step_s": 0.05},
    "ttc": {"tolerance_mw": 200, "plants": ["G1", "G3"]},
    "budget": 1,
    "search": {"population": 2, "generations": 1, "milp_seed": False},
    "audit.dispatches": 0,
    "compare": False,
    "verify": "none",
}


@pytest.mark.long
def test_one_worker_and_two_give_the_same_front(tmp_path):
    one, two = (tep_ray.run("two_area", tmp_path / str(n), overrides=TINY, workers=n) for n in (1, 2))
    assert one.status == "done" and one.front[0].years[0].snapshots[0].limit.limited_by == "stability"
    assert one.front == two.front
    assert one.stats.simulations == two.stats.simulations > 0
    assert one.stats.retries == two.stats.retries == 0
