"""What supports the chosen plan, beyond its costs."""

from typing import Literal

from pydantic import Field, computed_field

from tep_ray.dynamics.protocol import Criterion, Measurements, Verdict
from tep_ray.notices import Noticed
from tep_ray.planning.results import PlanResult
from tep_ray.security.violation import Violation
from tep_ray.values import Record

Place = tuple[float, float]  # MW on the two axes of a nomogram
Segment = tuple[Place, Place]
Finder = Literal["judge", "pandapower", "andes", "half_step", "result"]  # the last contradicts itself
Figures = tuple[float | None, ...]
BenefitKind = Literal[
    "avoided_projects",
    "production_cost",
    "losses",
    "peak_losses",
    "stability_limits",
    "curtailment",
    "emissions",
]


class StageViolation(Violation):
    """A violation, where it is, and who found it."""

    year: int
    snapshot: str
    found_by: Finder = "judge"
    plan: int | None = None  # an index into the front, where verification has found it


class UnderP1(Record):
    """How P1 fares where it is outside the scope. It does not enter the verdict."""

    contingencies: int
    simulated: bool  # or else only their steady states were solved
    failed: tuple[str, ...]  # in any year or snapshot, the worst first

    @computed_field  # type: ignore[prop-decorator]
    @property
    def failing(self) -> int:
        return len(self.failed)


class HalfStep(Record):
    """A run in the compiled engine at half of `simulation.step_s`."""

    verdict: Verdict
    margin: float | None = None
    detail: str = ""


class Replay(Record):
    """One operating point under one contingency, in stock ANDES."""

    point: Literal["dispatch", "limit"]  # the final dispatch, or the TTC less the reliability margin
    contingency: str
    transfer_mw: float | None  # None without an interface
    verdict: Verdict
    margin: float | None = None  # as in `Outcome`: only an insecure run has one
    angle_spread_deg: float | None = None  # the most between any two machines
    compiled_verdict: Verdict | None = None  # None if the study did not use the compiled engine
    engine_difference_deg: float | None = None  # None unless both engines found the run stable
    detail: str = ""
    window_s: float | None = None  # left out, it is `simulation.duration_s`
    refined: bool = False  # ANDES's solver failed or it alone missed a criterion, so this is a finer run
    measurements: Measurements | None = None
    settled_at_s: float | None = None  # if it ended before its window did
    unconverged_steps: int = 0  # that ANDES accepted although Newton's method went to and fro
    at_half_step: HalfStep | None = None  # None unless the compiled engine found the run secure
    excepted: bool = False  # it fails, and no worse than the study's exceptions allow


class Overload(Record):
    """A circuit's AC loading above its rating, in one state."""

    corridor: str
    outage: str | None  # the circuit that is out, or else the contingency; None for the intact network
    loading_percent: float
    excess_mva: float  # on one circuit


class VoltageExcursion(Record):
    """A bus's AC voltage outside the scenario's limits, in one state."""

    bus: int
    outage: str | None
    voltage_pu: float


class AcCheck(Record):
    """pandapower's AC power flow of a final dispatch, intact and in the states that contingencies leave.

    `violations` has all that it found. The three lists before it have those that are not excepted.
    """

    solved: bool  # the intact network
    outages: int = 0  # distinct states
    sampled_from: int | None = None  # how many there are, if those were the worst and a sample
    unsolved_outages: tuple[str, ...] = ()
    highest_loading_percent: float | None = None
    lowest_voltage_pu: float | None = None
    highest_voltage_pu: float | None = None
    overloads: tuple[Overload, ...] = ()  # worst first
    voltages: tuple[VoltageExcursion, ...] = ()  # worst first
    unbalanced_mw: float | None = None  # where losses are dispatched, what the slack must still add
    violations: tuple[Violation, ...] = ()


class StageCheck(Record):
    """The verification of one year of one plan, under one snapshot."""

    plan: int  # an index into the front
    year: int
    snapshot: str
    ttc_mw: float | None
    replays: tuple[Replay, ...]
    ac: AcCheck
    untested: bool = False  # a dynamic study, but no contingency disturbs this network


class Verification(Noticed):
    """The check of reported plans by independent means. Any failure fails it; warnings do not."""

    passed: bool
    plans: tuple[int, ...]
    failures: tuple[str, ...]
    stages: tuple[StageCheck, ...]
    cases: int | None = None  # operating points under contingencies, of which `stages` has those replayed
    violations: tuple[StageViolation, ...] = ()  # all that is behind `failures`


class Swing(Record):
    """A run's verdict and its curves, thinned for drawing. Without a power flow there are no curves."""

    verdict: Verdict
    lost_at_s: float | None = None
    time_s: tuple[float, ...] = ()
    angle_deg: dict[str, tuple[float, ...]] = Field(
        default_factory=dict
    )  # by machine, from the centre of inertia
    critical_machines: tuple[str, ...] = ()
    equivalent_angle_deg: tuple[float, ...] = ()  # SIME's one-machine equivalent
    accelerating_mw: tuple[float, ...] = ()


class Comparison(Record):
    """Both plans at one transfer in stock ANDES: the paper's Figure 5.

    Under cuts, the chosen plan's dispatch and the conventional plan's cheapest one, which ignores stability.
    """

    year: int
    snapshot: str
    contingency: str
    transfer_mw: float | None  # None without an interface
    chosen: Swing
    conventional: Swing | None = None
    same_dispatch: bool = False  # otherwise the chosen plan is at its own critical dispatch
    conventional_transfer_mw: float | None = None  # under cuts, where each plan has its own
    binds: bool = False  # the contingency sets a limit of the chosen plan

    @property
    def only_chosen_holds(self) -> bool:
        lost = self.conventional is not None and self.conventional.verdict == "unstable"
        return lost and self.chosen.verdict == "stable"


class Worth(Record):
    """What changes if a row of the chosen plan is never built, or if one more is.

    Both sides are costed as the search costs them, so their limits are unaudited.
    """

    year: int
    from_bus: int | None  # None for a project
    to_bus: int | None
    investment: float  # saved without it
    feasible_without: bool  # of an alternative: with it
    unserved_mw: float  # in the worst year of the changed plan
    operation_change: float | None  # None if the changed plan is infeasible
    ttc_change_mw: tuple[float | None, ...]  # by year; None where either side has no limit
    project: str | None = None
    circuits: int = 1  # that go, or come
    along_with: tuple[str, ...] = ()  # what needs it and goes too, or what it needs and comes too
    resolution: float = 0  # of the operating cost: a change that is no larger may be the search's own
    benefit_to_cost: float | None = None  # what it saves in operation, over its investment
    curtailment_change_mw: float | None = None  # as a mean over the years
    emissions_change_t: float | None = None  # summed over the years
    limit_change: str = ""  # what binds, in the first year in which that differs

    @property
    def name(self) -> str:
        return self.project or f"{self.from_bus}-{self.to_bus}"


class Need(Record):
    """Why a row of the plan is built: what the first year that misses it would show."""

    year: int  # the first evaluated year in which it stands
    name: str
    # `saves` eases no limit. `unexamined` breaks none, and lies beyond `search.examined_builds`.
    kind: Literal["cures", "connects", "eases", "saves", "none", "unexamined"]
    from_year: int | None = None
    detail: str = ""  # the violation, the plants or the limit


class Baseline(Record):
    """The plan that benefits are counted against."""

    plan: PlanResult
    given: bool  # by the scenario; otherwise the least that is secure and connects the same plants


class Benefit(Record):
    """One way in which the plan saves against its baseline."""

    kind: BenefitKind
    value: float | None  # discounted, in the scenario's unit; None if the study puts no price on it
    quantity: float | None = None  # in the last year: MWh, tonnes of CO2 or, for peak losses, MW


class Benefits(Record):
    """The plan against its baseline. What both build is neither a cost nor a benefit."""

    parts: tuple[Benefit, ...]
    cost: float  # of what the baseline builds later, or never
    resolution: float = 0  # of the operating cost: a saving that is no larger may be the search's own

    @computed_field  # type: ignore[prop-decorator]
    @property
    def total(self) -> float:
        return sum(part.value or 0 for part in self.parts)

    @computed_field  # type: ignore[prop-decorator]
    @property
    def net(self) -> float:
        """The baseline's total cost less the plan's."""
        return self.total - self.cost

    @computed_field  # type: ignore[prop-decorator]
    @property
    def benefit_to_cost(self) -> float | None:
        return self.total / self.cost if self.cost else None


class BranchStates(Record):
    """Columns, with a row for each kind of circuit in each corridor. Each is the most of any snapshot."""

    name: tuple[str, ...]
    from_bus: tuple[int, ...]
    to_bus: tuple[int, ...]
    circuits: tuple[int, ...]
    rating_mw: Figures  # of one circuit
    flow_mw: Figures  # likewise, in the DC model
    loading_percent: Figures
    outage_loading_percent: Figures  # of the emergency rating
    contingency: tuple[str | None, ...]  # that gives the latter


class BusStates(Record):
    """Columns, with a row for each bus. Prices are in currency per MWh."""

    bus: tuple[int, ...]
    min_voltage_pu: Figures
    max_voltage_pu: Figures
    outage_min_voltage_pu: Figures
    outage_max_voltage_pu: Figures
    contingency: tuple[str | None, ...]  # that gives the lowest
    mean_price: Figures  # over the year's hours
    max_price: Figures


class NetworkYear(Record):
    """The chosen plan's steady states in one year, over its snapshots and contingencies."""

    year: int
    branches: BranchStates
    buses: BusStates
    plants_and_links: tuple[str, ...]  # in the order of each dispatch


class SchemeFailure(Record):
    """A final dispatch under a contingency, when one of its schemes does not act."""

    scheme: str
    year: int
    snapshot: str
    contingency: str
    tripped_mw: float  # by all that contingency's schemes, when they do act
    verdict: Verdict
    detail: str


class Axis(Record):
    """The summed output of some plants or links."""

    names: tuple[str, ...]
    dispatch_mw: float
    base_mw: float  # without cuts


class Nomogram(Record):
    """One stage's dispatch, moved along two axes while other plants keep the balance. Ratings are ignored."""

    year: int
    snapshot: str
    contingencies: tuple[str, ...]  # those of its cuts, under which each point was simulated
    x: Axis
    y: Axis
    secure: tuple[Place, ...]
    insecure: tuple[Place, ...]
    boundary: tuple[Segment, ...]
    cuts: tuple[tuple[Segment, ...], ...]  # the stage's dearest, in their order


class Envelope(Record):
    """What a binding criterion bounds, and its bounds: over time or, for system strength, by converter."""

    year: int
    snapshot: str
    contingency: str
    criterion: Criterion
    margin: float
    detail: str  # where the margin is least
    time_s: tuple[float, ...]
    converters: tuple[str, ...]
    curves: tuple[tuple[float | None, ...], ...]  # one or, for voltages, the lowest and the highest
    bounds: tuple[tuple[float | None, ...], ...]  # None where there is none


class Cure(Record):
    """What would do away with one row of `exceptions`, under the chosen plan."""

    contingency: str
    kind: str
    element: str
    year: int | None = None  # in which it is worst; None if the plan never needs the exception
    value: float | None = None
    builds: tuple[str, ...] = ()  # in words; none if no cure was found, or none is needed
    cost: float | None = None  # undiscounted
    reason: str = ""  # why there are none


class Evidence(Record):
    """Verification, the comparison with the conventional plan, and the case for the plan."""

    verification: Verification | None = None
    comparisons: tuple[Comparison, ...] = ()
    worth: tuple[Worth, ...] = ()
    under_cuts: PlanResult | None = None  # in a study with a TTC, the chosen plan costed under cuts instead
    nomogram: Nomogram | None = None  # of the chosen plan's dearest cuts
    envelopes: tuple[Envelope, ...] = ()
    alternatives: tuple[Worth, ...] = ()  # the likeliest of what was not chosen, each put in by itself
    scheme_failures: tuple[SchemeFailure, ...] = ()
    needs: tuple[Need, ...] = ()
    cures: tuple[Cure, ...] = ()
    baseline: Baseline | None = None
    benefits: Benefits | None = None  # None also if the baseline is not secure
    network: tuple[NetworkYear, ...] = ()
