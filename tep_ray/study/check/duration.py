"""How long `run` takes: the stages that a scenario asks for, times the seconds of one."""

import math

from tep_ray.grid.horizon import Horizon

MOST_REPORTED = 8  # plans that share no stage
GENERATIONS_TO_LEVEL = 3  # times its patience
START_SECONDS = 20  # Ray, the imports in each worker, and the report


def stages_in_run(horizon: Horizon) -> float:
    """Count those of the search: a network for each plan in each year at first, and then its new networks."""
    search = horizon.scenario.search
    networks = len(horizon.years) * math.prod(
        min(int(most) + 1, 10) for most in horizon.candidates.max_new[:20]
    )
    each_generation = (search.variant == "guided" and search.new_networks) or len(horizon.years)
    generations = search.generations
    if generations is None:
        generations = GENERATIONS_TO_LEVEL * (search.patience or 0)
    return min(search.population * (len(horizon.years) + each_generation * generations), networks)


def run_seconds(horizon: Horizon, stage_seconds: float, reported_seconds: float, cores: int) -> float:
    """Estimate the search, the audit of its front and the check of all hours. Verification comes on top."""
    scenario = horizon.scenario
    all_hours = len(horizon.years) * scenario.series.count / len(scenario.snapshots) if scenario.series else 0
    reported = len(horizon.years) * (
        min(scenario.search.population, MOST_REPORTED) + 1
    )  # with the base cases
    work_seconds = (stages_in_run(horizon) + all_hours) * stage_seconds + reported * reported_seconds
    return START_SECONDS + work_seconds / cores
