"""One network's cheapest secure dispatch."""

from collections.abc import Callable

from tep_ray.dispatch.result import Dispatch
from tep_ray.dynamics.protocol import Simulator
from tep_ray.grid.case import Network
from tep_ray.transfer.cuts.ac_limits import AcLimits
from tep_ray.transfer.cuts.explain import explained
from tep_ray.transfer.cuts.inheritance import inherit
from tep_ray.transfer.cuts.search import CutSearch
from tep_ray.transfer.limit import TransferLimit

LINEARISATIONS = 12
FURTHER_ROUNDS = (4, 2, 0, 0)  # of the search, each time that it ends beyond an AC limit
Secured = tuple[TransferLimit, Dispatch]
Securer = Callable[[Network, Dispatch, Simulator], Secured]


def secure_dispatch(network: Network, base: Dispatch, simulator: Simulator) -> Secured:
    """`base` is the dispatch without cuts, which must serve its load. It is returned if none is secure."""
    setting = network.case.method.ac_limits
    search, ac = _searched(network, simulator, setting != "ignored")
    stuck = search.failure or search.gave_up
    if stuck and setting != "required" and any(each.contingency is None for each in ac.limits):
        first, (search, ac) = search.trials, _searched(network, simulator, False)
        search.trials.simulations += first.simulations
        search.trials.solver_failures += first.solver_failures
    return explained(search, base, ac)


def any_secure_dispatch(network: Network, base: Dispatch, simulator: Simulator) -> Secured:
    """The cheapest if it is secure, and else a search's secure start. AC limits are not kept."""
    search = CutSearch(network, simulator, rounds=0)
    search.fall_back_if_insecure()
    search.run()
    return explained(search, base, AcLimits(search.dispatcher, search.trials))


def first_cuts(network: Network, base: Dispatch, simulator: Simulator) -> Secured:
    """Those that are met on the way back from the cheapest dispatch. Nothing better is sought under them."""
    search = CutSearch(network, simulator, rounds=0)
    cheapest = search.best
    search.run()
    if search.trail and not (search.planes or search.failure):
        search.best = cheapest  # the usual dispatch was insecure too; now there is a secure one to go back to
        search.run()
    return explained(search, base, AcLimits(search.dispatcher, search.trials))


def _searched(network: Network, simulator: Simulator, within_ac_limits: bool) -> tuple[CutSearch, AcLimits]:
    search = CutSearch(network, simulator)
    ac = AcLimits(search.dispatcher, search.trials)
    inherit(search)
    for _ in range(LINEARISATIONS if network.case.hourly else 0):
        if not ac.strengthen(search.best):
            break
        search.keep_standing_limits(search.rounds_left)
    if within_ac_limits and search.trail and _linearised(search, ac):
        search.keep_standing_limits(search.rounds_left)
    search.run()
    for rounds in FURTHER_ROUNDS if within_ac_limits else ():
        if search.failure or not _linearised(search, ac):
            break
        search.keep_standing_limits(rounds)
        search.run()
    return search, ac


def _linearised(search: CutSearch, ac: AcLimits) -> bool:
    """Add limits until the dispatches that the search would try next keep them. Whether they changed."""
    known, points = ac.limits, [search.best]
    for _ in range(LINEARISATIONS):
        tried = [ac.mend(point) for point in points]
        if not any(tried):
            break
        cheapest = search.dispatcher.point_of(
            search.cheapest(search.planes, search.radius_mw, search.margin_mw)
        )
        points = [search.nearest_within_cuts()] if search.trail else []
        points += [] if cheapest is None else [cheapest]
    return ac.limits != known
