"""The N-1 secure DC optimal power flow (21) to (28)."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from tep_ray.dispatch.columns import columns_of
from tep_ray.dispatch.limits import Constraint, export_limit, point_limit, transfer_limit
from tep_ray.dispatch.outages import INTACT, TOLERANCE_MW, FlowLimits, States, states_of
from tep_ray.dispatch.program import Program, Solution
from tep_ray.dispatch.result import Congestion, Dispatch, Shortfall
from tep_ray.grid.case import Network
from tep_ray.grid.losses import ac_losses_mw, dc_losses_mw
from tep_ray.values import Floats

if TYPE_CHECKING:
    from tep_ray.grid.ac import PowerFlowSolver

FEW_OUTAGES = 30
LOSS_ROUNDS, LOSS_TOLERANCE_MW = 10, 1e-3
HOURLY_LOSS_TOLERANCE = 2e-5  # of the load, where there are thousands of dispatches to make
MOST_LOSSES = 0.5  # of the output; more belongs to no operating point, and no shedding could cover it
SIGNIFICANT_DIGITS = 10  # of a cost; the rest is the solver's noise
# Round inputs often give a figure that ends in 5, which noise would round either way. These move it off that.
RELATIVE_OFFSET, LAST_DIGIT_OFFSET = 6.18e-12, 0.0618


def optimal_dispatch(network: Network, transfer_limit_mw: float | None = None) -> Dispatch:
    """Return the cheapest secure dispatch or, if there is none, the one that sheds and traps least."""
    limit = () if transfer_limit_mw is None else (transfer_limit_mw,)
    return dispatch_of(network, secure_solutions(network, *limit))


class Dispatcher:
    """One network's dispatches under changing limits. Each starts from what those before it found."""

    def __init__(self, network: Network, fixed: Sequence[Constraint] = ()) -> None:
        self._fixed = fixed
        self.network, self.columns, self.states = network, columns_of(network.case), states_of(network)
        corrective = network.case.method.n_minus_1 == "corrective"
        self._studied = self.states.every[:1] if corrective else self.states.every
        self.standing: list[Constraint] = []  # which every dispatch keeps, after its own
        self._flow_limits: list[FlowLimits] = []
        self._losses_mw: Floats | None = None

    def cheapest(
        self, limits: Sequence[Constraint] = (), within: tuple[Floats, Floats] | None = None
    ) -> Solution:
        return self._solve(Program(self.network, [*limits, *self.standing, *self._fixed], within=within))

    def nearest(self, point: Floats, limits: Sequence[Constraint] = ()) -> Solution:
        return self._solve(Program(self.network, [*limits, *self.standing, *self._fixed], cost=0, near=point))

    def nearest_point(self, point: Floats, limits: Sequence[Constraint] = ()) -> Floats | None:
        """Return that dispatch's operating point. It is None, and quickly so, if the dispatch falls short."""
        program = Program(self.network, [*limits, *self.standing, *self._fixed], cost=0, near=point)
        return self.point_of(self._solve(program, gives_up=True))

    def lowest(self, weights: Floats, limits: Sequence[Constraint] = ()) -> Solution:
        """Return the dispatch with the least `weights @ point`."""
        return self._solve(
            Program(
                self.network,
                [*limits, *self.standing, *self._fixed],
                point_limit(self.network.case, weights, 0).by_column,
            )
        )

    def losses_at(self, point: Floats) -> Floats:
        """Return by bus the AC losses of an operating point. They are 0 unless they are dispatched."""
        [flow] = self.flows.solve(point[None]) if self.network.case.shares_losses else [None]
        return np.zeros(len(self.network.island)) if flow is None else ac_losses_mw(self.network, flow)

    def point_of(self, solution: Solution) -> Floats | None:
        """Return a solution's operating point as it is reported; None if it falls short."""
        return None if falls_short(self.network, solution) else self.tidy_point(solution)

    def tidy_point(self, solution: Solution) -> Floats:
        return _tidy(self.columns.point(solution.values)).clip(*self.network.case.point_range)

    @cached_property
    def flows(self) -> "PowerFlowSolver":
        from tep_ray.grid.ac import PowerFlowSolver  # loads numba

        return PowerFlowSolver(self.network)

    def _solve(self, program: Program, gives_up: bool = False) -> Solution:
        for known in self._flow_limits:
            program.add_flow_limits(known)
        if self._losses_mw is not None:
            program.set_losses(self._losses_mw)
        solution = program.solve(self.states, self._studied, gives_up)
        if self.network.case.shares_losses:
            solution = self._with_its_losses(program, solution, gives_up)
        self._flow_limits = program.flow_limits[1:]
        return solution

    def _with_its_losses(self, program: Program, solution: Solution, gives_up: bool) -> Solution:
        """Dispatch again for the last dispatch's losses, until they are its own.

        They are those of the AC power flow or, where that has no solution, the DC estimate.
        """
        network, estimated, flow = self.network, 0, None
        tolerance_mw = max(
            LOSS_TOLERANCE_MW, HOURLY_LOSS_TOLERANCE * network.case.load_mw.sum() * network.case.hourly
        )
        for _ in range(LOSS_ROUNDS):
            if estimated == 2 or falls_short(network, solution):
                break
            flow = self.flows.solve_near(self.columns.point(solution.values), flow)
            estimated += flow is None
            losses_mw = ac_losses_mw(network, flow) if flow else dc_losses_mw(network, solution.injection_mw)
            settled = np.abs(losses_mw - solution.losses_mw).sum() <= tolerance_mw
            if settled or losses_mw.sum() > MOST_LOSSES * solution.values[self.columns.plants].sum():
                break
            program.set_losses(losses_mw)
            solution = program.solve(self.states, self._studied, gives_up)
        self._losses_mw = solution.losses_mw
        return solution


def dispatch_of(network: Network, solutions: dict[int, Solution]) -> Dispatch:
    """Return the dispatch that these `secure_solutions` make."""
    case, columns, solution = network.case, columns_of(network.case), solutions[INTACT]
    shortfalls = [_shortfalls(network, each, outage) for outage, each in solutions.items()]
    plant_mw = solution.values[columns.plants]
    transfer_mw = columns.transfer @ solution.values + columns.fixed_transfer_mw
    exports = {each.name: export_limit(case, each.exporting, 0) for each in case.interfaces}
    return Dispatch(
        plant_mw=_tidy(plant_mw).clip(case.plants.min_mw, case.plants.max_mw).tolist(),
        link_mw=_tidy(columns.link_mw(solution.values)).clip(case.links.min_mw, case.links.max_mw).tolist(),
        cost_per_h=_without_noise(solution.cost_per_h),
        curtailment_mw=_without_noise(
            (case.plants.available_mw - plant_mw)[case.plants.curtailable].sum(), 4
        ),
        unserved_mw=max(round(sum(s.mw for s in state if s.mw > 0), 6) for state in shortfalls),
        trapped_mw=max(round(sum(-s.mw for s in state if s.mw < 0), 6) for state in shortfalls),
        overload_mw=max(round(each.overload_mw, 5) for each in solutions.values()),
        transfer_mw=None if case.exporting is None else float(_tidy(transfer_mw)),
        shortfalls=tuple(shortfall for state in shortfalls for shortfall in state),
        congestion=_congestion(network, solutions),
        losses_mw=round(float(solution.losses_mw.sum()), 3) if case.shares_losses else None,
        stopped=tuple(compress(case.plants.names, case.plants.stopped)),
        interface_mw={
            name: round(float(k.by_column @ solution.values - k.bound_mw - k.by_loss @ solution.losses_mw), 3)
            for name, k in exports.items()
        },
    )


@lru_cache(maxsize=2)  # its prices are asked for once it has been chosen
def secure_solutions(network: Network, transfer_limit_mw: float | None = None) -> dict[int, Solution]:
    """Return the dispatch, under INTACT, and in corrective mode that after each infeasible outage."""
    case, dispatcher = network.case, Dispatcher(network)
    intact = dispatcher.cheapest(
        [] if transfer_limit_mw is None else [transfer_limit(case, transfer_limit_mw)]
    )
    if case.method.n_minus_1 != "corrective" or falls_short(network, intact):
        return {INTACT: intact}
    return {INTACT: intact, **_failed_outages(network, dispatcher.states, intact)}


def falls_short(network: Network, solution: Solution) -> bool:
    slack_mw = solution.values[columns_of(network.case).slacks]
    return bool(slack_mw.max(initial=solution.overload_mw) > TOLERANCE_MW)


def _failed_outages(network: Network, states: States, intact: Solution) -> dict[int, Solution]:
    """Redispatch after each outage. Of many, only those that keep one dispatch from serving for all."""
    outages = states.every[1:]
    waiting = outages[~states.withstood(intact.injection_mw, outages)]
    program, alone = Program(network, cost=0), list[int]()
    program.set_losses(intact.losses_mw)
    while len(waiting) > FEW_OUTAGES:
        shared = program.redispatch(states, waiting, near=intact)
        if not falls_short(network, shared):
            break
        blamed = np.isin(states.outage[waiting], shared.binding.outage)
        blamed[0] |= not blamed.any()
        alone.extend(waiting[blamed])
        waiting = waiting[~blamed]
    else:
        alone.extend(waiting)
    tried = ((state, program.redispatch(states, np.array([state]), near=intact)) for state in sorted(alone))
    return {int(states.outage[state]): each for state, each in tried if falls_short(network, each)}


def _shortfalls(network: Network, solution: Solution, outage: int) -> list[Shortfall]:
    columns = columns_of(network.case)
    slack_mw = solution.values[columns.slacks]
    found = []
    for k in np.flatnonzero(slack_mw > TOLERANCE_MW):
        bus, sign = columns.slack_bus[k], columns.slack_sign[k]
        cause = _cause(network, solution, bus, sign) if outage == INTACT else outage
        name = None if cause == INTACT else "{}-{}".format(*network.case.corridor(cause))
        found.append(Shortfall(bus=network.case.bus_ids[bus], mw=round(sign * slack_mw[k], 6), outage=name))
    return found


def _cause(network: Network, solution: Solution, bus: int, sign: float) -> int:
    """Return the outage whose limit adds most to the price of serving this bus."""
    by_bus = solution.binding.by_bus
    elsewhere = by_bus[:, network.island == network.island[bus]]
    best_source = (sign * elsewhere).max(axis=1)
    share = solution.prices * (best_source - sign * by_bus[:, bus])
    return int(solution.binding.outage[share.argmax()]) if share.max(initial=0) > 1e-3 else INTACT


def _congestion(network: Network, solutions: dict[int, Solution]) -> tuple[Congestion, ...]:
    """Return the limits that cause the shortfalls or, without any, those that raise the cost."""
    failed = [solution for solution in solutions.values() if falls_short(network, solution)]
    pairs = {
        (network.case.corridor(row), None if outage == INTACT else network.case.corridor(outage)): None
        for solution in failed or [solutions[INTACT]]
        for row, outage in zip(solution.binding.row, solution.binding.outage, strict=True)
    }
    return tuple(Congestion(corridor=corridor, outage=outage) for corridor, outage in pairs)


def _tidy(mw: Floats) -> Floats:
    return np.round(mw, 7) + 0.0


def _without_noise(value: float, decimals: int = 6) -> float:
    """Round, so that networks with the same true figure report the same one and neither dominates."""
    significant = float(f"{value * (1 + RELATIVE_OFFSET):.{SIGNIFICANT_DIGITS}g}")
    return round(significant + LAST_DIGIT_OFFSET * 10.0**-decimals, decimals)
