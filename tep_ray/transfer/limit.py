"""A transfer limit and its explanation."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator

from tep_ray.dispatch.limits import Constraint, point_limit
from tep_ray.dynamics.protocol import CRITERIA, Criterion, Measurements, Outcome
from tep_ray.grid.case import Case
from tep_ray.notices import Notice, Noticed
from tep_ray.scenario.contingencies import Contingency
from tep_ray.scenario.messages import some
from tep_ray.scenario.rows import Corridor
from tep_ray.values import Floats, Record

LimitedBy = Literal[
    "stability",
    "collapse",
    "voltage",
    "power_flow",
    "solver_failure",
    "initialisation",
    "thermal",
    "capacity",
    Criterion,
    "overload",
    "outage_voltage",
    "plant_limit",
    "fault_current",
]
CAUSES: dict[str, LimitedBy] = {
    "unstable": "stability",
    "voltage": "voltage",
    "no_power_flow": "power_flow",
    "solver_failure": "solver_failure",
    "failed_initialisation": "initialisation",
    **{name: name for name in CRITERIA},
}
Vector = Annotated[
    Floats, PlainValidator(lambda values: np.array(values, float)), PlainSerializer(np.ndarray.tolist)
]
WORSE: dict[str, Any] = {
    "damping_ratio": min,
    "min_voltage_pu": min,
    "max_voltage_pu": max,
    "min_frequency_hz": min,
    "max_frequency_hz": max,
    "rocof_hz_s": max,
    "short_circuit_ratio": min,
}


class Failure(Record):
    """How a dispatch just beyond a limit fails."""

    contingency: str | None = None  # None in the steady state
    cause: LimitedBy
    detail: str = ""
    critical_machines: tuple[str, ...] = ()
    corridors: tuple[Corridor, ...] = ()  # where a circuit is likeliest to ease it
    buses: tuple[int, ...] = ()  # of the element that breaks a steady-state limit
    ended_s: float = 0  # of its simulation

    @staticmethod
    def of(contingency: Contingency | None, outcome: Outcome) -> "Failure":
        return Failure(
            contingency=contingency.name if contingency else None,
            cause=CAUSES[outcome.verdict],
            detail=outcome.detail or f"synchronism is lost after {ended_s(outcome):.1f} s",
            critical_machines=outcome.critical_machines,
            ended_s=ended_s(outcome),
        )


def ended_s(outcome: Outcome) -> float:
    return float(outcome.trajectory.time_s[-1]) if outcome.trajectory else 0


@dataclass(frozen=True, eq=False)
class Limit:
    """`weights @ point <= bound_mw`, and the failure behind it."""

    weights: Vector
    bound_mw: float
    failure: Failure
    # Of a cut from a line search:
    secure: Vector | None = None  # the dispatches on both sides of the boundary
    insecure: Vector | None = None
    seen_at: Vector | None = None  # where the boundary was last seen beside it, in this network
    tangent: bool = True  # False if it is square to its path, for want of a gradient
    # Of a limit of the steady state:
    element: int | None = None
    slope: float | None = None  # of that element's excess, for each MW; None where there is no power flow

    def excess_mw(self, point: Floats) -> float:
        return float(self.weights @ point) - self.bound_mw

    def moved_out(self, by_mw: float) -> "Limit":
        return replace(self, bound_mw=self.bound_mw + by_mw)

    def kept_by(self, point: Floats, depth_mw: float = 0) -> "Limit":
        """Return it without its dispatches, drawn in by `depth_mw` as far as that admits this one."""
        bound_mw = max(self.bound_mw - depth_mw, float(self.weights @ point))
        return replace(self, bound_mw=bound_mw, secure=None, insecure=None, seen_at=None)

    def constraint(self, case: Case, depth_mw: float = 0) -> Constraint:
        return point_limit(case, self.weights, self.bound_mw - depth_mw)


class Step(Record):
    """One round of the heuristic."""

    contingency: str
    action: str
    transfer_mw: float | None
    simulations: int
    cost_per_h: float | None = None  # under cuts, of the dispatch that was tried


class Worst(Measurements):
    """The worst of each measurement over a dispatch's contingencies."""

    contingencies: dict[str, str] = Field(default_factory=dict)  # that give them, by the measurement's name

    @staticmethod
    def of(measured: Mapping[str, Measurements | None]) -> "Worst | None":
        """From those of each contingency, by its name."""
        runs = {name: dict(run) for name, run in measured.items() if run is not None}
        under = {
            key: pick(known, key=known.__getitem__)
            for key, pick in WORSE.items()
            if (known := {name: run[key] for name, run in runs.items() if run[key] is not None})
        }
        mode_hz = runs[under["damping_ratio"]]["mode_hz"] if "damping_ratio" in under else None
        values = {key: runs[name][key] for key, name in under.items()}
        return Worst(**values, mode_hz=mode_hz, contingencies=under) if runs else None


class Cut(Record):
    """A limit that binds: the sum of `weights` times each plant's or link's MW is at most `bound_mw`."""

    inequality: str
    weights: dict[str, float]  # the largest is 1 or -1, and those of 0 are left out
    bound_mw: float
    contingency: str | None  # None for a limit of the steady state
    cause: LimitedBy
    detail: str = ""
    critical_machines: tuple[str, ...] = ()
    corridors: tuple[Corridor, ...] = ()  # where a circuit is likeliest to ease it
    buses: tuple[int, ...] = ()  # of the element that reaches a steady-state limit
    price_per_mwh: float  # what one more MW of `bound_mw` would save, in currency
    cost_per_h: float  # its share of what all cuts add to the cost, in currency
    cost_per_year: float | None = None  # the same over the snapshot's hours, in the scenario's unit


class AcViolation(Record):
    """A rating or a voltage limit that the AC power flow breaks, or an outage that has none."""

    cause: LimitedBy
    outage: Corridor | None
    detail: str
    corridors: tuple[Corridor, ...]  # where a circuit is likeliest to ease it
    contingency: str | None = None
    buses: tuple[int, ...] = ()


class TransferLimit(Noticed):
    """What limits one stage: its TTC or, under `ttc.method: cuts`, its binding cuts."""

    ttc_mw: float | None  # under cuts, what the secure dispatch transfers; None without an interface
    limited_by: LimitedBy
    contingency: str | None = None
    secure: bool = True  # False if no dispatch at all was found secure; `ttc_mw` is then no limit to rely on
    # By plant and link: the point simulated as stable at `ttc_mw`, and its neighbour beyond the boundary.
    dispatch_mw: dict[str, float] = Field(default_factory=dict)
    insecure_dispatch_mw: dict[str, float] = Field(default_factory=dict)
    critical_machines: tuple[str, ...] = ()
    sensitivities: dict[str, float] = Field(default_factory=dict)  # (14), as margin per MW
    steps: tuple[Step, ...] = ()
    simulations: int = 0
    solver_failures: int = 0
    audit_dispatches: int = 0
    audit_lowered_mw: float = 0
    untested: bool = False  # no contingency applies, so it is not `secure` although nothing failed
    cuts: tuple[Cut, ...] | None = None  # the dearest first; None for a TTC
    resolution_per_h: float | None = None  # where cuts bind: a saving smaller than this was not sought
    detail: str = ""  # how the insecure dispatch fails
    worst_at_dispatch: Worst | None = None  # over `simulation.confirm_s`; None for a TTC that is not reported
    worst_at_limit: Worst | None = None  # the same for a TTC's critical dispatch
    unconverged_steps: int = 0  # of its simulations: accepted although Newton's method went to and fro
    ac_violations: tuple[AcViolation, ...] = ()  # of the steady state, which no dispatch was found to mend
    further_cuts: tuple[Cut, ...] = ()  # beside a TTC: of the steady state, or of other contingencies
    joined: tuple[str, ...] = ()  # contingencies that failed when it was judged on all, and were then kept

    @property
    def fails(self) -> bool:
        """Whether the stage has no dispatch that may be run."""
        return not (self.secure or self.untested)

    @property
    def obstacles(self) -> list[Cut | AcViolation]:
        return [*(self.cuts or ()), *self.further_cuts, *self.ac_violations]

    @property
    def ac_notices(self) -> list[Notice]:
        """For a result that has no verification to give them."""
        unmended = some([each.detail for each in self.ac_violations], 3)
        return (
            [Notice.security("ac_violation", f"No dispatch was found that mends these: {unmended}.")]
            if self.ac_violations
            else []
        )

    @property
    def failures(self) -> int:
        """How far it is from having one, so that mending one AC violation of several counts."""
        return self.fails * max(len(self.ac_violations), 1)

    @property
    def tightness(self) -> tuple[bool, float]:
        """Orders a year's snapshots: the lowest TTC first or, under cuts, the one that they cost most."""
        return self.cuts is not None and not self.fails, (
            self.mw if self.cuts is None else -sum(cut.cost_per_h for cut in self.cuts)
        )

    @property
    def mw(self) -> float:
        """`ttc_mw`, where there is an interface."""
        assert self.ttc_mw is not None
        return self.ttc_mw


def usable_mw(case: Case, limit: TransferLimit) -> float:
    """The right side of (26). The reliability margin keeps a distance from the security boundary.

    A limit set by ratings or plant capacity has no such boundary near it, and may be used in full.
    """
    margin = case.method.ttc.reliability_margin * (limit.limited_by not in ("thermal", "capacity"))
    return limit.mw - margin * abs(limit.mw)
