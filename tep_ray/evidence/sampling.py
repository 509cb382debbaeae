"""Which cases stock ANDES replays, where it does not replay them all."""

from collections.abc import Sequence

import numpy as np

from tep_ray.dynamics.criteria import GRAVITY
from tep_ray.dynamics.engines import simulator_for, uses_stock_andes
from tep_ray.dynamics.protocol import SPREAD_RAD, Run
from tep_ray.dynamics.settling import SAFE_RAD
from tep_ray.evidence.replay import TaskMapper
from tep_ray.scenario.schema import Scenario
from tep_ray.values import Floats

SAMPLE_OF_HOURS = 8  # unless the scenario says
NEAR = 0.25  # of a criterion's `GRAVITY`


def sample_size(scenario: Scenario) -> int | None:
    """None for all."""
    if scenario.verify_sample is None:
        return None if scenario.series is None else SAMPLE_OF_HOURS
    return None if scenario.verify_sample == "all" else scenario.verify_sample


def sampled(
    scenario: Scenario, runs: Sequence[Run], binding: Sequence[bool], map_tasks: TaskMapper
) -> list[bool]:
    """Those that bind, those that the compiled engine finds near a limit, and a seeded sample of the rest."""
    size, chosen = sample_size(scenario), np.array(binding, bool)
    if size is None or len(rest := np.flatnonzero(~chosen)) <= size:
        return [True] * len(runs)
    if not uses_stock_andes(runs[0].network.case):
        chosen[rest] = map_tasks(nearly_binds, [runs[k] for k in rest.tolist()])
    chosen[np.random.default_rng(scenario.search.seed).permutation(np.flatnonzero(~chosen))[:size]] = True
    return chosen.tolist()


def nearly_binds(run: Run) -> bool:
    """The short-circuit ratio does not count: both engines work it out alike, without a simulation."""
    [outcome] = simulator_for(run.network).simulate(run.point[None], run.contingency, True, run.window_s)
    if not outcome.secure or outcome.trajectory is None or outcome.unconverged_steps:
        return True
    simulated = {name: margin for name, margin in outcome.margins.items() if name != "short_circuit_ratio"}
    near = any(margin < NEAR * GRAVITY[name] for name, margin in simulated.items())
    return near or swings_far(outcome.trajectory.extremes[:, SPREAD_RAD])


def swings_far(spread_rad: Floats) -> bool:
    """A wide interconnection starts with its machines far apart, so a swing must also go halfway to 180°."""
    return bool(spread_rad.max() > max(SAFE_RAD, (spread_rad[0] + np.pi) / 2))
