"""A stage, the unit of work: one year's network under one snapshot (section 3.2.2)."""

import hashlib
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from importlib.metadata import version as installed
from typing import Literal, NamedTuple

from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dispatch.result import Dispatch
from tep_ray.dynamics.engines import simulator_for
from tep_ray.dynamics.protocol import Simulator
from tep_ray.grid.case import Case, Network
from tep_ray.grid.dc import is_large
from tep_ray.grid.horizon import Horizon
from tep_ray.grid.operating import Year
from tep_ray.models.catalogue import fingerprints
from tep_ray.scenario.rows import Snapshot
from tep_ray.transfer.audit import audited_limit
from tep_ray.transfer.cuts.inheritance import has_many_plants
from tep_ray.transfer.cuts.stage import Secured, Securer, secure_dispatch
from tep_ray.transfer.hours.block import secure_hours
from tep_ray.transfer.hours.borrowing import Remedy
from tep_ray.transfer.hours.first import first_remedies
from tep_ray.transfer.hours.hour import Hour
from tep_ray.transfer.hours.starting import with_plants_for_security
from tep_ray.transfer.hours.together import Lanes
from tep_ray.transfer.limit import TransferLimit, usable_mw
from tep_ray.transfer.ttc import transfer_limit
from tep_ray.values import Record

# Raise this whenever a change alters any stage's result, so that stored results are not mixed with new ones.
METHOD_VERSION = 6
DISPATCH_VERSION = 1  # the latest method that altered step 1; stored dispatches outlive the others
FIRST_NAMING_TOOLS = 3  # the first method whose keys name the tools and the models
FIRST_TOOLS = {"highspy": "1.16.1", "andes": "2.0.0"}

Depth = Literal["dispatch", "limit", "audit", "cuts"]


class Stage(NamedTuple):
    """What to evaluate. `dispatch` stops after step 1, `limit` takes all, `audit` also confirms the TTC.

    `cuts` takes that method, whichever the scenario has.
    """

    year: int  # from 1
    snapshot: int  # from 0
    added: tuple[int, ...]  # circuits built so far in each candidate
    depth: Depth = "limit"

    def network(self, horizon: Horizon) -> Network:
        return horizon.cases[self.year - 1][self.snapshot].network(self.added)


class StageResult(Record):
    base: Dispatch  # step 1; its cost bounds that of `dispatch` from below
    limit: TransferLimit | None = None  # None if only step 1 was asked for, or if it already sheds load
    dispatch: Dispatch  # step 3

    @property
    def cost_per_h(self) -> float:
        """A TTC never makes a stage cheaper, by rounding or shedding."""
        if self.dispatch.losses_mw is not None and not self.violation_mw:
            return self.dispatch.cost_per_h  # lower losses can, a little
        return max(self.dispatch.cost_per_h, self.base.cost_per_h)

    @property
    def violation_mw(self) -> float:
        """NSGA-II's constraint. A stage with no secure dispatch is infeasible even if it serves its load."""
        return self.dispatch.violation_mw + (self.limit.failures if self.limit else 0)


# The hours of the latest network, whose stages are asked for one after another.
_latest_hours: dict[tuple[Horizon, int, tuple[int, ...]], list[StageResult]] = {}

StageEvaluator = Callable[[Sequence[Stage]], list[StageResult]]
# Tells of stages that will probably be asked for, so that workers can begin. No result depends on it.
StageNotice = Callable[[Sequence[Stage]], None]


def stage_key(horizon: Horizon, stage: Stage, method: int = METHOD_VERSION) -> str:
    """A hash of all that the stage's result depends on, under this or an earlier version of the method."""
    network = stage.network(horizon)
    depth = stage.depth if network.case.method.security == "dynamic" else "dispatch"
    if depth != "dispatch" and network.case.method.ttc.method == "cuts":
        depth = "cuts"  # its dispatch was simulated, so there is nothing to audit
    audited = horizon.scenario.audit.dispatches if depth == "audit" else 0
    version = min(method, DISPATCH_VERSION) if depth == "dispatch" else method
    tools = models = ""
    if method >= FIRST_NAMING_TOOLS:
        tools = _tools(depth) + (" sparse, in lanes" if is_large(network.case) else "")
        models = _models(network.case) if depth != "dispatch" else ""
    others = horizon.cases[stage.year - 1] if shares_work(network.case, depth) else ()
    header = f"{version} {network.case.digest} {depth} {audited}{tools}{models}"
    header += "".join(f" {case.digest}" for case in others)
    return hashlib.sha256(header.encode() + network.circuits.astype("<i2").tobytes()).hexdigest()


@cache
def _tools(depth: Depth) -> str:
    """The solver's and the simulator's versions, where they are not those that the first keys stood for."""
    used = {name: installed(name) for name in (["highspy"] if depth == "dispatch" else FIRST_TOOLS)}
    return "".join(f" {name}={version}" for name, version in used.items() if version != FIRST_TOOLS[name])


@lru_cache(maxsize=256)
def _models(case: Case) -> str:
    """The equations of the case's models, where ANDES's version does not stand for them."""
    return fingerprints(case.model_sets)


def shares_work(case: Case, depth: Depth) -> bool:
    """Whether a network's stages of one year are found together, so that each depends on the others."""
    under_cuts = depth == "cuts" or (depth != "dispatch" and case.method.ttc.method == "cuts")
    return case.hourly and case.method.security == "dynamic" and under_cuts


def evaluate_stage(horizon: Horizon, stage: Stage) -> StageResult:
    """Steps 1 to 3 of section 3.2.2."""
    if not shares_work(horizon.cases[stage.year - 1][stage.snapshot], stage.depth):
        return stage_result(stage.network(horizon), stage.depth, horizon.scenario.audit.dispatches)
    if (key := (horizon, stage.year, stage.added)) not in _latest_hours:
        _latest_hours.clear()
        year, remedies = horizon.years[stage.year - 1], remedies_of(horizon, stage.year)
        _latest_hours[key] = hours_results(
            year, stage.added, horizon.scenario.snapshots, remedies, measure=True
        )
    return _latest_hours[key][stage.snapshot]


def remedies_of(horizon: Horizon, year: int) -> Sequence[Remedy]:
    """What every network of the year starts from."""
    case = horizon.years[year - 1].case
    return first_remedies(case, horizon.cases[year - 1]) if has_many_plants(case) else ()


def stage_result(
    network: Network,
    depth: Depth,
    audited: int,
    under_cuts: Securer = secure_dispatch,
) -> StageResult:
    """`audited` is the number of dispatches that an audit tries."""
    hour, method = Hour(network), network.case.method
    if depth == "dispatch" or method.security == "adequacy" or hour.base.violation_mw:
        return StageResult(base=hour.base, dispatch=hour.base)

    def secure(running: Network, base: Dispatch) -> Secured:
        simulator = simulator_for(running)
        if depth == "cuts" or method.ttc.method == "cuts":
            return under_cuts(running, base, simulator)
        return under_ttc(running, base, simulator, audited if depth == "audit" else None)

    limit, dispatch = with_plants_for_security(hour, secure, Lanes(network))
    return StageResult(base=hour.base, limit=limit, dispatch=dispatch)


def under_ttc(network: Network, base: Dispatch, simulator: Simulator, audited: int | None) -> Secured:
    limit = transfer_limit(network, base.point, simulator)
    if audited is not None:
        limit = audited_limit(network, base.point, simulator, limit, audited)
    allowed_mw = usable_mw(network.case, limit)
    within = base.transfer_mw is not None and base.transfer_mw <= allowed_mw
    return limit, base if within else optimal_dispatch(network, allowed_mw)


def hours_results(
    year: Year,
    added: tuple[int, ...],
    snapshots: Sequence[Snapshot],
    remedies: Sequence[Remedy] = (),
    *,
    measure: bool = False,
    most_failures: int = 1,
    second_looks: int = 0,
) -> list[StageResult]:
    """Hours of one network under cuts, found together."""
    network = year.case.network(added)
    hours = [Hour(Network(year.under(each, network.case), network.circuits)) for each in snapshots]
    served = [hour for hour in hours if not hour.base.violation_mw]
    secured = secure_hours(served, Lanes(network, measure), remedies, most_failures, second_looks)
    found = dict(zip(served, secured, strict=True))
    return [
        StageResult(base=hour.base, limit=limit, dispatch=dispatch)
        for hour in hours
        for limit, dispatch in [found.get(hour, (None, hour.base))]
    ]
