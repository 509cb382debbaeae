"""The compiled engine as a `Simulator`: it packs runs into lanes, and solves and simulates each pack."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from functools import lru_cache
from typing import cast

import numpy as np

from tep_ray.dynamics.engine.layout import layout_of
from tep_ray.dynamics.engine.runs import Runs, pack_key
from tep_ray.dynamics.events import phases
from tep_ray.dynamics.protocol import Outcome, Run, Simulator, Trajectory
from tep_ray.dynamics.sime import unstable_margin
from tep_ray.dynamics.verdicts import NO_POWER_FLOW, voltage_outcomes
from tep_ray.grid.ac import PowerFlow, PowerFlowSolver
from tep_ray.grid.case import Network
from tep_ray.numerics.vector_ir import LANES
from tep_ray.values import Floats

PACKS_REMEMBERED = 64  # an audit's largest batch, packed twice
KEPT_BUSES = 1600  # summed over the packs that stay set up: each holds all curves in all lanes
Start = tuple[PowerFlow, list[Outcome | None]]  # a pack's power flows, and the outcomes that they decide


class CompiledSimulator(Simulator):
    width = LANES

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self._layout = layout_of(network.case.skeleton)
        self._flows_of = lru_cache(maxsize=LANES)(PowerFlowSolver)
        self._set_up: dict[Hashable, tuple[Runs, list[Network]]] = {}
        self._starts: dict[tuple[Network, bytes], Start] = {}

    def run(self, runs: Sequence[Run]) -> Iterator[Outcome]:
        outcomes: dict[int, Outcome] = {}
        batches = iter(self._batches(runs))
        for position in range(len(runs)):
            while position not in outcomes:
                batch = next(batches)
                outcomes.update(zip(batch, self._run_batch([runs[k] for k in batch]), strict=True))
            yield outcomes.pop(position)

    def _batches(self, runs: Sequence[Run]) -> list[list[int]]:
        """Group positions by contingency. Small groups share a pack."""
        alike: dict[Hashable, list[int]] = defaultdict(list)
        for k, run in enumerate(runs):
            apart = None if self._shares_lanes(run) else run.network
            alike[id(run.contingency), run.record, run.window_s, run.may_settle, apart].append(k)
        batches, filling = list[list[int]](), dict[Hashable, list[int]]()
        for group in alike.values():
            run = runs[group[0]]
            if len(alike) == 1 or run.contingency is None or run.record or not self._shares_lanes(run):
                batches.append(group)
                continue
            whole = len(group) - len(group) % LANES
            if whole:
                batches.append(group[:whole])
            key = pack_key(self.network, run.contingency), run.window_s, run.may_settle
            for k in group[whole:]:
                if key not in filling or len(filling[key]) == LANES:
                    filling[key] = []
                    batches.append(filling[key])
                filling[key].append(k)
        return sorted(batches)

    def _shares_lanes(self, run: Run) -> bool:
        """Whether its hour and circuits leave the same buses live. A part that is cut off may go dark."""
        if run.network is self.network:
            return True
        own, shared = (phases(network, run.contingency) for network in (run.network, self.network))
        return all(np.array_equal(a.live, b.live) for a, b in zip(own, shared, strict=True))

    def _run_batch(self, runs: Sequence[Run]) -> list[Outcome]:
        """A pack lasts as long as its last lane, so the few runs that do not settle soon are packed anew."""
        if not self._shares_lanes(runs[0]):
            return list(CompiledSimulator(runs[0].network).run(runs))
        outcomes: list[Outcome | None] = [None] * len(runs)
        for pauses in (True, False) if len(runs) > LANES else (False,):
            waiting = [k for k, outcome in enumerate(outcomes) if outcome is None]
            for first in range(0, len(waiting), LANES):
                pack = waiting[first : first + LANES]
                for k, outcome in zip(pack, self._run_pack([runs[k] for k in pack], pauses), strict=True):
                    outcomes[k] = outcome
        return cast(list[Outcome], outcomes)

    def _run_pack(self, pack: Sequence[Run], pauses: bool) -> list[Outcome | None]:
        runs = self._runs_for(pack)
        with np.errstate(all="ignore"):
            return runs.run(*self._start(pack), runs.pause_s if pauses else np.inf)

    def _runs_for(self, pack: Sequence[Run]) -> Runs:
        """Set a pack up. That of a single contingency is kept, since a search comes back to it."""
        first, networks = pack[0], [run.network for run in pack]
        own, circuits = self.network, list[Network]()
        if any(each is not own and not np.array_equal(each.circuits, own.circuits) for each in networks):
            circuits = [Network(own.case, each.circuits) for each in networks]
        mixed = bool(circuits) or any(run.contingency is not first.contingency for run in pack)
        settings = first.record, first.window_s, not first.may_settle
        key = None if mixed or first.record else (first.contingency, *settings)
        contingencies = [run.contingency for run in pack] if mixed else [first.contingency]
        kept = self._set_up.pop(key) if key in self._set_up else None
        runs, lanes = kept or (Runs(own, contingencies, *settings, circuits), [])
        if networks != (lanes or [self.network] * LANES)[: len(pack)]:
            runs.assign(lanes := networks + networks[-1:] * (LANES - len(pack)))
        if key is not None:
            self._set_up[key] = runs, lanes
            if len(self._set_up) > max(KEPT_BUSES // len(self.network.island), 1):
                del self._set_up[next(iter(self._set_up))]
        return runs

    def _start(self, pack: Sequence[Run]) -> Start:
        network = pack[0].network
        if all(run.flow is None and run.network is network for run in pack):
            return self._solved(network, np.array([run.point for run in pack]))
        flows, known = [], list[Outcome | None]()
        for run in pack:
            if run.flow is None:
                solved, [outcome] = self._solved(run.network, run.point[None])
                flows.append(solved.lane(0))
            else:
                [outcome] = voltage_outcomes(run.network, run.flow.voltage_pu[:, None])
                flows.append(run.flow)
            known.append(outcome)
        return PowerFlow.pack(flows), known

    def _solved(self, network: Network, points: Floats) -> Start:
        """Solve a pack's power flows, or recall them: the next contingency often takes the same."""
        if (key := (network, points.tobytes())) not in self._starts:
            if len(self._starts) == PACKS_REMEMBERED:
                del self._starts[next(iter(self._starts))]
            flow, solved = self._flows_of(network).solve_pack(points)
            voltages = voltage_outcomes(network, flow.voltage_pu)
            self._starts[key] = (
                flow,
                [voltages[k] if solved[k] else NO_POWER_FLOW for k in range(len(points))],
            )
        return self._starts[key]


def compile_kernels(network: Network) -> None:
    """Run every kernel once. The point need not have a solution."""
    flow, _ = PowerFlowSolver(network).solve_pack(np.zeros((1, len(network.case.point_names))))
    with np.errstate(all="ignore"):
        Runs(network, [None], record=False).run(flow, [None])
    apart = np.array([[0.0, 1.0]])
    unstable_margin(Trajectory(("a", "b"), np.ones(1), apart, apart, apart, np.ones(2), *[apart] * 3), 0, 60)
