"""The compiled engine as a `Simulator`: power flow, initial values and runs, a pack at a time."""

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import cast

import numpy as np

from tep_ray.dynamics.engine.layout import layout_of
from tep_ray.dynamics.engine.runs import AT_REST, Runs, device_name, pack_key
from tep_ray.dynamics.events import phases
from tep_ray.dynamics.protocol import Outcome, Trajectory
from tep_ray.dynamics.sime import unstable_margin
from tep_ray.dynamics.verdicts import (
    NO_POWER_FLOW,
    voltage_outcomes,
)
from tep_ray.grid.ac import PowerFlow, PowerFlowSolver
from tep_ray.grid.case import Network
from tep_ray.numerics.vector_ir import LANES
from tep_ray.scenario.contingencies import Contingency
from tep_ray.values import Floats

PACKS_REMEMBERED = 8


class CompiledSimulator:
    width = LANES

    def __init__(self, network: Network) -> None:
        self._network, self._layout = network, layout_of(network.case.skeleton)
        self._flows = PowerFlowSolver(network)
        self._runs: dict[tuple[Contingency | None, bool, float | None, bool], Runs] = {}
        self._solved: dict[bytes, tuple[PowerFlow, list[Outcome | None]]] = {}

    def simulate(
        self,
        points: Floats,
        contingency: Contingency | None,
        record: bool = False,
        window_s: float | None = None,
        measure: bool = False,
    ) -> list[Outcome]:
        key = contingency, record, window_s, measure
        runs = self._runs.get(key) or Runs(self._network, [contingency], *key[1:])
        if not record:  # curves of every bus are too large to keep
            self._runs[key] = runs
        points, outcomes = np.asarray(points, float), dict[int, Outcome]()
        # A pack lasts as long as its last lane. So the few runs that do not settle soon are packed anew.
        pauses_s = [runs.pause_s, np.inf] if len(points) > LANES else [np.inf]
        with np.errstate(all="ignore"):
            for pause_s in pauses_s:
                waiting = [k for k in range(len(points)) if k not in outcomes]
                for pack in (waiting[first : first + LANES] for first in range(0, len(waiting), LANES)):
                    ended = runs.run(*self._steady_state(points[pack]), pause_s)
                    outcomes |= {k: outcome for k, outcome in zip(pack, ended, strict=True) if outcome}
        return [outcomes[k] for k in range(len(points))]

    def under_each(
        self, point: Floats, contingencies: Sequence[Contingency], window_s: float, measure: bool
    ) -> Iterator[Outcome]:
        """Contingencies that switch at the same times share a pack, and fare as each would alone."""
        keys = {each: pack_key(self._network, each) for each in contingencies}
        outcomes: dict[Contingency, Outcome | None] = {}
        for contingency in contingencies:
            if contingency not in outcomes:
                pack = [k for k in keys if k not in outcomes and keys[k] == keys[contingency]][:LANES]
                flow, known = self._steady_state(point[None])
                with np.errstate(all="ignore"):
                    ended = Runs(self._network, pack, False, window_s, measure).run(flow, known * len(pack))
                outcomes |= zip(pack, ended, strict=True)
            yield cast(Outcome, outcomes[contingency])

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
        key = contingency, False, window_s, measure
        runs = self._runs[key] = self._runs.get(key) or Runs(self._network, [contingency], *key[1:])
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


def compile_kernels(network: Network) -> None:
    """Run every kernel once. The point need not have a solution."""
    flow, _ = PowerFlowSolver(network).solve_pack(np.zeros((1, len(network.case.point_names))))
    with np.errstate(all="ignore"):
        Runs(network, [None], record=False).run(flow, [None])
    apart = np.array([[0.0, 1.0]])
    unstable_margin(Trajectory(("a", "b"), np.ones(1), apart, apart, apart, np.ones(2), *[apart] * 3), 0, 60)
