"""The compiled engine as a `Simulator`: power flow, initial values and runs, a pack at a time."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from itertools import compress
from typing import Any, NamedTuple, cast

import numpy as np

from tep_ray.dynamics.engine.layout import layout_of
from tep_ray.dynamics.engine.runs import AT_REST, Runs, device_name, pack_key
from tep_ray.dynamics.events import phases
from tep_ray.dynamics.protocol import Outcome, Recording, Trajectory
from tep_ray.dynamics.sime import unstable_margin
from tep_ray.dynamics.spare import spare_cores
from tep_ray.dynamics.verdicts import (
    NO_POWER_FLOW,
    voltage_outcomes,
)
from tep_ray.grid.ac import PowerFlow, PowerFlowSolver
from tep_ray.grid.case import Network
from tep_ray.grid.dc import is_large
from tep_ray.numerics.vector_ir import LANES
from tep_ray.scenario.contingencies import Contingency
from tep_ray.values import Floats

PACKS_REMEMBERED = 64  # an audit's largest batch, packed twice
WORTH_A_TASK = 500_000  # steps times unknowns: some 50 ms
Pack = list[Outcome | None]


class Kind(NamedTuple):
    """What the runs of one batch have in common."""

    contingency: Contingency | None
    record: Recording
    window_s: float | None
    measure: bool


class CompiledSimulator:
    width = LANES

    def __init__(self, network: Network) -> None:
        self._network, self._layout = network, layout_of(network.case.skeleton)
        self._flows = PowerFlowSolver(network)
        self._runs: dict[Kind, Runs] = {}
        self._solved: dict[bytes, tuple[PowerFlow, list[Outcome | None]]] = {}

    def simulate(
        self,
        points: Floats,
        contingency: Contingency | None,
        record: Recording = False,
        window_s: float | None = None,
        measure: bool = False,
    ) -> list[Outcome]:
        kind = Kind(contingency, record, window_s, measure)
        points, outcomes = np.asarray(points, float), dict[int, Outcome]()
        # A pack lasts as long as its last lane. So the few runs that do not settle soon are packed anew.
        pauses_s = [self._runs_of(kind).pause_s, np.inf] if len(points) > LANES else [np.inf]
        for pause_s in pauses_s:
            waiting = [k for k in range(len(points)) if k not in outcomes]
            packs = [waiting[first : first + LANES] for first in range(0, len(waiting), LANES)]
            each = self._mapper(window_s, record)
            for pack, ended in zip(
                packs, each(partial(self._run_points, kind, pause_s), [points[k] for k in packs]), strict=True
            ):
                outcomes |= {k: outcome for k, outcome in zip(pack, ended, strict=True) if outcome}
        if record:  # too large to keep
            self._runs.pop(kind, None)
        return [outcomes[k] for k in range(len(points))]

    def under_each(
        self, point: Floats, contingencies: Sequence[Contingency], window_s: float, measure: bool
    ) -> Iterator[Outcome]:
        """Contingencies that switch at the same times share a pack, and fare as each would alone."""
        packs = _packs_of(self._network, contingencies)
        run = partial(self._run_contingencies, point, window_s, measure)
        ended = zip(packs, self._mapper(window_s, False)(run, packs), strict=True)
        outcomes: dict[Contingency, Outcome | None] = {}
        for contingency in contingencies:
            if contingency not in outcomes:
                outcomes |= zip(*next(ended), strict=True)
            yield cast(Outcome, outcomes[contingency])

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process makes its own, from the network."""
        return CompiledSimulator, (self._network,)

    def _mapper(self, window_s: float | None, record: Recording) -> Callable[..., Iterator[Pack]]:
        """Long packs may go to idle cores. Not an hour's, of which there are enough to fill them."""
        case = self._network.case
        steps = (window_s or case.method.simulation.duration_s) / case.method.simulation.step_s
        is_long = steps * len(self._layout.work.z) >= WORTH_A_TASK
        return spare_cores().share if is_long and record is not True and not case.hourly else map

    def _runs_of(self, kind: Kind) -> Runs:
        if kind not in self._runs:
            if is_large(self._network.case):  # each holds the curves of all machines, in all lanes
                self._runs.clear()
            self._runs[kind] = Runs(self._network, [kind.contingency], *kind[1:])
        return self._runs[kind]

    def _run_points(self, kind: Kind, pause_s: float, points: Floats) -> Pack:
        with np.errstate(all="ignore"):
            return self._runs_of(kind).run(*self._steady_state(points), pause_s)

    def _run_contingencies(
        self, point: Floats, window_s: float, measure: bool, pack: Sequence[Contingency]
    ) -> Pack:
        flow, known = self._steady_state(point[None])
        with np.errstate(all="ignore"):
            return Runs(self._network, pack, False, window_s, measure).run(flow, known * len(pack))

    def shares_lanes(self, contingency: Contingency) -> bool:
        """Not if it cuts a plant off that may stop: whether that part goes dark then differs by the hour."""
        case = self._network.case
        apart = [~Network(case, phase.circuits).synchronous for phase in phases(self._network, contingency)]
        return not (np.any(apart, axis=0) & ~apart[0])[case.plants.bus[case.plants.may_stop]].any()

    def simulate_hours(
        self,
        hours: Sequence[tuple[Network, PowerFlow]],
        contingency: Contingency,
        window_s: float,
        measure: bool,
    ) -> list[Outcome]:
        """Hours of this network share the packs. Each fares as it would in a simulator of its own."""
        runs = self._runs_of(Kind(contingency, False, window_s, measure))
        outcomes: list[Outcome | None] = []
        for pack in (hours[first : first + LANES] for first in range(0, len(hours), LANES)):
            runs.assign([network for network, _ in pack])
            with np.errstate(all="ignore"):
                outcomes += runs.run(PowerFlow.pack([flow for _, flow in pack]), [None] * len(pack))
        runs.assign([self._network])
        return cast(list[Outcome], outcomes)

    def _steady_state(self, pack: Floats) -> tuple[PowerFlow, list[Outcome | None]]:
        """The power flows, and the outcomes that they decide. The next contingency often takes the same."""
        if (key := pack.tobytes()) not in self._solved:
            if len(self._solved) == PACKS_REMEMBERED:
                del self._solved[next(iter(self._solved))]
            flow, solved = self._flows.solve_pack(pack)
            voltages = voltage_outcomes(self._network, flow.voltage_pu)
            self._solved[key] = flow, [voltages[k] if solved[k] else NO_POWER_FLOW for k in range(len(pack))]
        return self._solved[key]

    def widened_limits(self, points: Floats) -> set[str]:
        """The limits that any of these points starts beyond, as "SEXS.EMAX of plant G1"."""
        runs, found = Runs(self._network, [None], record=False), np.zeros(len(self._layout.limits), bool)
        for first in range(0, len(points), LANES):
            flow, solved = self._flows.solve_pack(points[first : first + LANES])
            with np.errstate(all="ignore"):
                runs.start(flow)
                found |= (np.abs(self._layout.widened[:, solved]) > AT_REST).any(axis=1)
        return {device_name(self._network, *limit) for limit in compress(self._layout.limits, found)}


def _packs_of(network: Network, contingencies: Sequence[Contingency]) -> list[list[Contingency]]:
    """In the order of their first members."""
    packs: list[list[Contingency]] = []
    latest: dict[Hashable, list[Contingency]] = {}
    for contingency in dict.fromkeys(contingencies):
        key = pack_key(network, contingency)
        if key not in latest or len(latest[key]) == LANES:
            latest[key] = []
            packs.append(latest[key])
        latest[key].append(contingency)
    return packs


def compile_kernels(network: Network) -> None:
    """Run every kernel once. The point need not have a solution."""
    flow, _ = PowerFlowSolver(network).solve_pack(np.zeros((1, len(network.case.point_names))))
    with np.errstate(all="ignore"):
        Runs(network, [None], record=False).run(flow, [None])
    apart = np.array([[0.0, 1.0]])
    unstable_margin(Trajectory(("a", "b"), np.ones(1), apart, apart, apart, np.ones(2), *[apart] * 3), 0, 60)
