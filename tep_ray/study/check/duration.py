"""How long `run` takes: the work that a scenario asks for, times the seconds of each piece."""

import math
from typing import NamedTuple

from tep_ray.evidence.sampling import sample_size
from tep_ray.grid.case import Case
from tep_ray.grid.horizon import Horizon

START_SECONDS = 20  # Ray, the imports in each worker, and the report
BUSY_SHARE = 0.8  # of the cores, since each batch waits for its slowest stage
# Networks for each plan of the population: in each year of the start, and in each generation.
SIMULATED_AT_START, SIMULATED_PER_YEAR = 0.8, 0.3
DISPATCHED_AT_START, DISPATCHED_PER_GENERATION = 4, 2.5
FULLER_LANES = 0.6
BINDING_PER_YEAR = 4  # cases that are replayed beside a sample
PRUNED_PER_YEAR = 10  # networks with one circuit less than the chosen plan's
AUDITED_PER_YEAR = 0.5  # networks for each plan of the population


class StageSeconds(NamedTuple):
    """CPU time for one stage, at each depth."""

    dispatch: float
    limit: float = 0
    audit: float = 0


def run_seconds(horizon: Horizon, each: StageSeconds, cores: int) -> float:
    shared = search_seconds(horizon, each) + verification_seconds(horizon)
    return START_SECONDS + shared / max(BUSY_SHARE * cores, 1)


def hours_seconds(horizon: Horizon, each: StageSeconds, cores: int) -> float:
    """One check of every hour, which `run_seconds` leaves out. Its lanes are fuller than the search's."""
    scenario = horizon.scenario
    hours = scenario.years * scenario.series.count if scenario.series else 0
    return hours * max(each.dispatch, FULLER_LANES * each.limit) / cores


def search_seconds(horizon: Horizon, each: StageSeconds) -> float:
    """The CPU time of the search, the audit of its front and the pruning of the chosen plan."""
    scenario, search = horizon.scenario, horizon.scenario.search
    years, plans = scenario.years, search.population
    networks = years * math.prod(min(int(most) + 1, 10) for most in horizon.candidates.max_new[:20])
    forecast = search.variant == "guided" and years > 1 and scenario.security == "dynamic"
    per_plan = (forecast and search.new_networks) or max(SIMULATED_PER_YEAR * years, 1)
    simulated = plans * (SIMULATED_AT_START * years + per_plan * search.generations) + PRUNED_PER_YEAR * years
    dispatched = plans * (
        DISPATCHED_AT_START * years + DISPATCHED_PER_GENERATION * per_plan * search.generations
    )
    counts = (dispatched, simulated, AUDITED_PER_YEAR * plans * years)
    return len(scenario.snapshots) * sum(min(n, networks) * s for n, s in zip(counts, each, strict=True))


def verification_seconds(horizon: Horizon) -> float:
    """The CPU time of the replays in stock ANDES, and of pandapower's N-1 power flows."""
    scenario, case = horizon.scenario, horizon.cases[-1][0]
    plans = {"none": 0, "chosen": 1, "front": scenario.search.population / 2}[scenario.verify]
    stages = plans * scenario.years * len(scenario.snapshots)
    outages = (scenario.n_minus_1.mode != "none") * int((case.branches.existing > 0).sum())
    seconds = stages * (1 + outages) * (0.03 + 1e-4 * len(case.bus_ids))
    if scenario.security == "dynamic":
        cuts, settings = scenario.ttc.method == "cuts", scenario.simulation
        replays = stages * len(case.contingencies) * (1 if cuts else 2)  # a TTC is replayed too
        if (size := sample_size(scenario)) is not None:
            replays = min(replays, plans * (size + BINDING_PER_YEAR * scenario.years))
        replays += 2 * scenario.years * bool(plans or scenario.compare)
        seconds += replays * replay_seconds(case, settings.long_s if cuts else settings.duration_s)
    return seconds


def replay_seconds(case: Case, window_s: float) -> float:
    """One run in stock ANDES. Each step has a cost for each kind of model, and one for the grid's size."""
    kinds = len({name for models in case.plants.models for name in models})
    per_step = 0.004 + 0.001 * kinds + 1e-5 * size_of(case)
    return 0.4 + per_step * window_s / case.method.simulation.step_s


def size_of(case: Case) -> int:
    """In proportion to the number of equations."""
    return len(case.bus_ids) + 4 * sum(map(len, case.plants.models))
