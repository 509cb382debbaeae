"""A false root of ANDES's Newton iteration must fail no sound plan, nor a long step pass a bad one."""

import numpy as np

from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dynamics import stock
from tep_ray.dynamics.engines import simulator_for
from tep_ray.dynamics.protocol import Run
from tep_ray.evidence.replay import replay_run
from tep_ray.scenario.contingencies import Contingency
from tep_ray.security import tightening
from tests.studies import classical, table_2


def test_a_fault_behind_a_series_capacitor_clears_as_in_the_compiled_engine():
    """The capacitor reverses bus 3's voltage for as long as the fault lasts."""
    lines = [(1, 2, 0, 0.1, 0), (2, 3, 0, 0.2, 0), (3, 4, 0, -0.1, 0), (1, 2, 0, 0.3, 0), (4, 5, 0, 0.3, 0)]
    network, point = classical(lines, [(1, 0, 1, 50, 0.05), (5, 50, 1, 5, 0.2)], loads=[(1, 50, 0)])
    fault = Contingency(name="fault", kind="fault", bus=4, duration_s=0.1)
    replayed = replay_run(Run(network, point, fault, window_s=1))
    assert replayed.swing.verdict == "stable" and replayed.engine_difference_deg < 0.5


def test_a_run_whose_solver_fails_is_repeated_and_says_so(monkeypatch):
    """From ANDES's own guess, Newton's method finds no voltage after a bolted fault."""
    monkeypatch.setattr(stock._Watch, "_guess_angles", lambda watch: None)
    network, fault = table_2(2), Contingency(name="x", kind="fault", bus=16, trip=[(15, 16)])
    point = optimal_dispatch(network, 1700).point
    replayed = replay_run(Run(network, point, fault, window_s=0.5))
    assert (replayed.swing.verdict, replayed.compiled_verdict, replayed.refined) == ("stable", "stable", True)
    assert replayed.engine_difference_deg < 1.5


def test_a_run_that_fails_only_at_half_the_step_is_rejected(monkeypatch):
    """A network 10 % weaker stands in for an error of the step."""
    network, point = classical(
        [(1, 2, 0, 0.2, 0)], [(1, 0, 1, 1e4, 1e-4), (2, 100, 1, 2, 0.2)], [(1, 100, 0)]
    )
    faults = [Contingency(name="f", kind="fault", bus=2, duration_s=s) for s in np.arange(0.1, 0.3, 0.002)]
    runs = [Run(network, point, fault, window_s=1) for fault in faults]
    last = runs[[each.secure for each in simulator_for(network).run(runs)].index(False) - 2]
    assert not replay_run(last).half_step_violations
    monkeypatch.setattr(tightening, "_finer", lambda network: tightening._weaker(network, 0.1))
    assert [each.kind for each in replay_run(last).half_step_violations] == ["synchronism"]
