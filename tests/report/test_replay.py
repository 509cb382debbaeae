"""A false root of ANDES's Newton iteration must fail no sound plan, nor a long step pass a bad one."""

import numpy as np

from tep_ray import load_scenario
from tep_ray.dynamics.engines import simulator_for
from tep_ray.dynamics.protocol import Run
from tep_ray.evidence.replay import replay_run
from tep_ray.scenario.contingencies import Contingency
from tep_ray.security.tightening import at_half_step
from tests.studies import classical, network_of


def test_a_fault_behind_a_series_capacitor_clears_as_in_the_compiled_engine():
    """The capacitor reverses bus 3's voltage for as long as the fault lasts."""
    lines = [(1, 2, 0, 0.1, 0), (2, 3, 0, 0.2, 0), (3, 4, 0, -0.1, 0), (1, 2, 0, 0.3, 0), (4, 5, 0, 0.3, 0)]
    network, point = classical(lines, [(1, 0, 1, 50, 0.05), (5, 50, 1, 5, 0.2)], loads=[(1, 50, 0)])
    fault = Contingency(name="fault", kind="fault", bus=4, duration_s=0.1)
    replayed = replay_run(Run(network, point, fault, window_s=1))
    assert replayed.swing.verdict == "stable" and replayed.engine_difference_deg < 0.5


def test_a_run_whose_solver_fails_is_repeated_and_says_so():
    built = {(16, 17): 2, (16, 19): 3, (2, 3): 2, (3, 18): 2, (17, 18): 3, (19, 20): 4}
    built |= dict.fromkeys([(6, 11), (14, 15), (15, 16), (17, 27), (20, 34)], 1)
    network = network_of(load_scenario("ieee39"), 2, [each for each, n in built.items() for _ in range(n)])
    point = np.array([54.2, 103, 61.8, 2400, 600, 25.8, 161.9, 2035, 2400, 1420])
    [fault] = [each for each in network.case.contingencies if each.name == "fault 15-16"]
    replayed = replay_run(Run(network, point, fault, window_s=0.5))
    assert (replayed.swing.verdict, replayed.compiled_verdict, replayed.refined) == ("stable", "stable", True)
    assert replayed.engine_difference_deg < 0.5


def test_a_dispatch_that_holds_only_at_its_time_step_is_rejected():
    machines = [(1, 0, 1, 1e4, 1e-4), (2, 100, 1, 2, 0.2)]
    network, point = classical([(1, 2, 0, 0.2, 0)], machines, [(1, 100, 0)], **{"simulation.step_s": 0.1})
    faults = [Contingency(name="f", kind="fault", bus=2, duration_s=s) for s in np.arange(0.1, 0.3, 0.001)]
    runs = [Run(network, point, fault, window_s=1) for fault in faults]
    pairs = zip(runs, simulator_for(network).run(runs), at_half_step(runs), strict=True)
    run = next(run for run, whole, half in pairs if whole.secure and not half.secure)
    assert [each.kind for each in replay_run(run).half_step_violations] == ["synchronism"]
    assert not replay_run(runs[0]).half_step_violations
