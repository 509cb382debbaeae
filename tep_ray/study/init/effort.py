"""How much work a first study asks for. It follows from counts, so any machine writes the same study."""

from dataclasses import replace

from tep_ray.grid.case import Case, Network
from tep_ray.grid.horizon import Horizon
from tep_ray.scenario.settings import SearchSettings, TtcSettings
from tep_ray.security.contingencies import contingencies_of
from tep_ray.study.check.duration import stages_in_run
from tep_ray.study.check.trials import Trial

# Plans, and the generations without a gain after which the search stops:
SEARCHES = ((40, 40), (40, 10), (24, 7), (16, 4), (12, 3), (8, 3), (6, 2), (4, 2))
PLANS_FOR_FEW_CANDIDATES = 16
WORK = 2e7  # simulations times equations: some minutes of two cores
EQUATIONS_PER_PLANT = 12
SIMULATIONS_PER_DISPATCH = 10
MOST_MENDING = 5  # rounds
ROUNDS_IN_WORK, FEWEST_ROUNDS = 20, 4  # of a search for a dispatch; the first where one assessment is `WORK`
LONG = 1e6  # the work of an assessment that outlasts the start of Ray, when there are several
UNTRIED_SIMULATIONS = 1e5  # in stock ANDES, as if in the compiled engine


def affordable_search(horizon: Horizon, trial: Trial | None) -> SearchSettings:
    """Size the search, and the examination of its chosen plan, by the work of one stage."""
    scenario, case = horizon.scenario, horizon.cases[-1][0]
    simulations = SIMULATIONS_PER_DISPATCH * len(scenario.snapshots)
    scope = contingencies_of(Network(case, case.branches.existing))
    simulations += len(scope) * len(scenario.snapshots)  # for some twenty power flows under each
    if scenario.security == "dynamic":
        simulations += trial.simulations if trial else int(UNTRIED_SIMULATIONS)
    stages = WORK / simulations / _equations(case)
    most = max(len(horizon.candidates.corridors), PLANS_FOR_FEW_CANDIDATES)
    for population, patience in (size for size in SEARCHES if size[0] <= most):
        search = scenario.search.model_copy(update={"population": population, "stall_generations": patience})
        if stages_in_run(replace(horizon, scenario=scenario.model_copy(update={"search": search}))) <= stages:
            break
    examined = max(round(stages / scenario.years / 2), 2)
    return search.model_copy(update={"examined_builds": examined if examined < most else None})


def affordable_rounds(ttc: TtcSettings, network: Network) -> TtcSettings:
    """Shorten a large grid's searches for a dispatch, which are judged on all contingencies as they go."""
    rounds = max(round(ROUNDS_IN_WORK * WORK / max(_assessment(network), 1)), FEWEST_ROUNDS)
    if network.case.method.security != "dynamic" or rounds >= ttc.rounds:
        return ttc
    return ttc.model_copy(update={"rounds": rounds, "warm_start_rounds": max(rounds // 5, 1)})


def rounds_of_mending(network: Network) -> int:
    """Return how often a redispatch against failing simulations is judged on all contingencies."""
    return int(min(MOST_MENDING, WORK / max(_assessment(network), 1) / 3))


def is_long(network: Network) -> bool:
    """Return whether simulating all its contingencies is worth sharing, and worth avoiding."""
    return network.case.method.security == "dynamic" and _assessment(network) > LONG


def _assessment(network: Network) -> int:
    return len(contingencies_of(network)) * _equations(network.case)


def _equations(case: Case) -> int:
    return 2 * len(case.bus_ids) + EQUATIONS_PER_PLANT * len(case.plants.names)
