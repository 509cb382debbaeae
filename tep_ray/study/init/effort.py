"""How much work a first study asks for. It follows from counts, so any machine writes the same study."""

from collections.abc import Sequence
from dataclasses import replace

from tep_ray.grid.case import Case
from tep_ray.grid.horizon import Horizon
from tep_ray.grid.screening import FAULTS, PLANT_TRIPS
from tep_ray.scenario.settings import SearchSettings
from tep_ray.study.check.duration import StageSeconds, hours_seconds, replay_seconds, run_seconds, size_of
from tep_ray.study.check.trials import Trial

RUN_SECONDS, CORES = 480, 2
HOURS_SECONDS = 600  # beside those, for every hour of a series
REPLAY_CPU_SECONDS = 300  # of those, for verification in stock ANDES
SCREENINGS = ((FAULTS, PLANT_TRIPS), (5, 1), (4, 1), (3, 1))  # faults and plant trips
SEARCHES = ((40, 30), (24, 20), (16, 12), (12, 8), (10, 6), (8, 4), (6, 3), (4, 2))  # plans and generations
PLANS_FOR_FEW_CANDIDATES = 16
UNTRIED_SIMULATIONS = 300
DISPATCHES_PER_HOUR = 6  # the mean of many that pass at once, and a few that need a whole search


def affordable_contingencies(horizon: Horizon) -> tuple[int, int]:
    """How many faults and plant trips. Verification replays each of them in every year."""
    scenario = horizon.scenario
    if scenario.series is not None:
        return SCREENINGS[-1]  # every hour is simulated under each
    each_s = scenario.years * replay_seconds(horizon.cases[0][0], scenario.simulation.long_s)
    return next(
        (counts for counts in SCREENINGS if sum(counts) * each_s <= REPLAY_CPU_SECONDS), SCREENINGS[-1]
    )


def affordable_years(horizon: Horizon) -> int:
    """Of a study with a series, in which every hour of each is checked."""
    each = StageSeconds(_dispatch_seconds(horizon.cases[-1][0]))
    if horizon.scenario.security == "dynamic":
        each = _hour_seconds(horizon.cases[-1][0], sum(SCREENINGS[-1]) + len(horizon.scenario.links))
    per_year = hours_seconds(horizon, each, CORES) / horizon.scenario.years
    return max(1, min(horizon.scenario.years, int(HOURS_SECONDS / per_year)))


def affordable_search(horizon: Horizon, trials: Sequence[Trial]) -> SearchSettings:
    scenario, each = horizon.scenario, stage_seconds(horizon, trials)
    most = max(len(horizon.candidates.corridors), PLANS_FOR_FEW_CANDIDATES)
    for population, generations in (size for size in SEARCHES if size[0] <= most):
        search = scenario.search.model_copy(update={"population": population, "generations": generations})
        sized = replace(horizon, scenario=scenario.model_copy(update={"search": search}))
        if run_seconds(sized, each, CORES) <= RUN_SECONDS:
            break
    return search


def stage_seconds(horizon: Horizon, trials: Sequence[Trial]) -> StageSeconds:
    """From the grid's size, and from the simulations and rounds that the trials took."""
    case = horizon.cases[-1][0]
    dispatch_s = _dispatch_seconds(case)
    if horizon.scenario.security != "dynamic":
        return StageSeconds(dispatch_s)
    limits = [trial.result.limit for trial in trials if trial.result.limit]
    if not limits:
        return StageSeconds(
            dispatch_s, UNTRIED_SIMULATIONS * replay_seconds(case, case.method.simulation.long_s)
        )
    simulations = sum(trial.simulations for trial in trials) / len(limits)
    if case.hourly:
        return _hour_seconds(case, simulations)
    rounds = sum(len(limit.steps) for limit in limits) / len(limits)
    packs = simulations / 8 + rounds + len(case.contingencies)
    return StageSeconds(dispatch_s, (1 + rounds) * dispatch_s + packs * 1e-4 * size_of(case))


def _dispatch_seconds(case: Case) -> float:
    """Beyond some hundreds of buses the matrices are sparse. Each plant that may stop is a choice to make."""
    size = len(case.bus_ids) / 200
    return 0.01 + 0.1 * size * min(size, 2) + 1e-3 * int(case.plants.may_stop.sum())


def _hour_seconds(case: Case, simulations: float) -> StageSeconds:
    """A network's representative hours share packs, which are about half full."""
    dispatch_s = _dispatch_seconds(case)
    return StageSeconds(dispatch_s, DISPATCHES_PER_HOUR * dispatch_s + simulations / 4 * 1e-4 * size_of(case))
