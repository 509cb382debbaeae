"""What both engines take and return."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal, NamedTuple, get_args

import numpy as np

from tep_ray.grid.case import Network
from tep_ray.scenario.contingencies import Contingency
from tep_ray.values import Floats, Record

if TYPE_CHECKING:
    from tep_ray.grid.ac import PowerFlow

Ending = Literal["growing_swing", "voltage_collapse", "frequency_runaway"]  # judged whatever is set
Criterion = Literal["damping", "voltage_recovery", "frequency", "rocof", "short_circuit_ratio", Ending]
Verdict = Literal[
    "stable", "unstable", "voltage", "no_power_flow", "failed_initialisation", "solver_failure", Criterion
]
Recording = bool | Literal["machines"]  # the latter leaves out the buses
CRITERIA: tuple[Criterion, ...] = get_args(Criterion)
ENDINGS: tuple[Criterion, ...] = get_args(Ending)
SIMULATED = frozenset({"stable", "unstable", "solver_failure", *CRITERIA})  # the verdicts that take a run
# The columns of `Trajectory.extremes`. The two buses are the lowest and the highest once each has its relief
# (`verdicts.relief_pu`), and the last two columns are their voltages with it.
LOWEST_PU, LOWEST_BUS, HIGHEST_PU, HIGHEST_BUS, SLACK_RAD, SPREAD_RAD, RAISED_PU, LOWERED_PU = range(8)


class Measurements(Record):
    """Of a run that holds synchronism, after its last event. None where there is nothing to measure."""

    damping_ratio: float | None = None  # of the least damped swing between machines
    mode_hz: float | None = None  # that swing's frequency
    min_voltage_pu: float | None = None
    max_voltage_pu: float | None = None
    min_frequency_hz: float | None = None  # of the centre of inertia
    max_frequency_hz: float | None = None
    rocof_hz_s: float | None = None  # the most over any 0.5 s of the whole run
    short_circuit_ratio: float | None = None  # the least, before or after the contingency


class Reading(NamedTuple):
    """One side of one limit, where a run comes nearest to it or goes furthest beyond it."""

    kind: Criterion | Literal["initialisation", "voltage"]
    element: str  # the bus, converter or controller; empty for the grid as a whole
    value: float
    limit: float
    is_upper: bool
    words: str

    @property
    def margin(self) -> float:
        """From the value to the limit, in their unit: negative beyond it."""
        return round(self.limit - self.value if self.is_upper else self.value - self.limit, 9)


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A run's curves; the first index is time. Machines are synchronous ones, in service to the end."""

    machines: tuple[str, ...]
    time_s: Floats
    angle_rad: Floats  # [time, machine]
    speed_pu: Floats  # [time, machine]
    accelerating_mw: Floats  # [time, machine]: mechanical less electrical and damping power
    inertia_mws: Floats  # [machine]: 2 H times the machine's MVA
    bus_angle_rad: Floats  # [time, bus]
    bus_voltage_pu: Floats  # [time, bus]
    extremes: Floats  # [time, LOWEST_PU to LOWERED_PU]: of the live buses' voltages, and of the angles
    dropped_mw: Floats = field(default_factory=lambda: np.empty((0, 0)))  # [time, data centre]

    def until(self, end_s: float) -> "Trajectory":
        steps = np.searchsorted(self.time_s, end_s + 1e-9)
        curves = {name: each for name, each in vars(self).items() if name not in ("machines", "inertia_mws")}
        return replace(self, **{name: each[:steps] for name, each in curves.items()})


@dataclass(frozen=True, eq=False)
class Outcome:
    """How one operating point fared under one contingency. Only `stable` is secure.

    `margin` is SIME's -M w^2 / 2 (MW rad) for an unstable run, the shortfall in per unit for `voltage`, that
    of the criterion which fails or of the limit that the start lies beyond, and None otherwise: SIME's stable
    margin is an extrapolation that cannot be trusted.
    """

    verdict: Verdict
    margin: float | None = None
    time_s: float | None = None  # when synchronism was lost, or the solver gave up
    critical_machines: tuple[str, ...] = ()
    trajectory: Trajectory | None = None  # of every run that ends badly, but for the buses unless recorded
    detail: str = ""
    margins: dict[Criterion, float] = field(default_factory=dict)  # of each that is judged; below 0 it fails
    findings: dict[Criterion, str] = field(default_factory=dict)  # where each margin is least, in words
    measurements: Measurements | None = None  # if they were asked for, or a criterion is set
    unconverged_steps: int = 0  # accepted although Newton's method went to and fro
    readings: tuple[Reading, ...] = ()  # behind `margins`, or of the limits that the start lies beyond
    angle_room: float | None = None  # share of the way to a spread of 180° that a judged run leaves
    from_start: "Outcome | None" = None  # of a start beyond limits: the run with those moved out to it

    @property
    def secure(self) -> bool:
        return self.verdict == "stable"


@dataclass(frozen=True, eq=False)
class Run:
    """One operating point under one contingency, as a value that can be sent to another process."""

    network: Network
    point: Floats
    contingency: Contingency | None
    record: Recording = False
    window_s: float | None = None
    may_settle: bool = False  # and end early, if its window is a short one; otherwise it is measured
    flow: "PowerFlow | None" = None  # the point's power flow, if it is known

    @property
    def duration_s(self) -> float:
        return self.window_s or self.network.case.method.simulation.duration_s


class Simulator(ABC):
    """An engine for one network, in any of its hours and with other circuits.

    A run's outcome never depends on the others.
    """

    width: int  # how many runs cost about as much as one

    def __init__(self, network: Network) -> None:
        self.network = network

    @abstractmethod
    def run(self, runs: Sequence[Run]) -> Iterator[Outcome]:
        """Simulate each from its AC power flow. Little is run before it is asked for."""

    def simulate(
        self,
        points: Floats,
        contingency: Contingency | None,
        record: Recording = False,
        window_s: float | None = None,
        measure: bool = False,
    ) -> list[Outcome]:
        """Run each row of `points`, for `simulation.duration_s` unless a window is given."""
        settles = not (record or measure)
        points = np.asarray(points, float)
        return list(self.run([Run(self.network, x, contingency, record, window_s, settles) for x in points]))
