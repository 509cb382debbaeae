from dataclasses import replace

import numpy as np

from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dynamics.engine import unrolled
from tep_ray.dynamics.engine.layout import layout_of
from tep_ray.dynamics.engines import simulator_for
from tests.studies import table_2


def test_the_printed_lu_gives_the_runs_of_the_loops_that_a_large_grid_keeps(monkeypatch):
    printed = table_2(2)
    points = np.array([optimal_dispatch(printed, mw).point for mw in np.linspace(900, 3200, 8)])
    assert len(layout_of(printed.case).system.back.table) > 1
    monkeypatch.setattr(unrolled, "MOST_OPERATIONS", 0)
    looped = replace(printed, case=replace(printed.case))
    assert len(layout_of(looped.case).system.back.table) == 0
    verdicts = set()
    for event in printed.case.contingencies:
        runs = [simulator_for(network).simulate(points, event, record=True) for network in (printed, looped)]
        for ours, theirs in zip(*runs, strict=True):
            verdicts.add(ours.verdict)
            assert ours.verdict == theirs.verdict
            if ours.trajectory:
                np.testing.assert_allclose(ours.trajectory.angle_rad, theirs.trajectory.angle_rad, atol=1e-6)
    assert verdicts >= {"stable", "unstable"}
