"""One operating point under one contingency."""

from collections.abc import Mapping
from itertools import compress
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np
from pydantic import Field

from tep_ray.dispatch.commitment import economic_dispatch
from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dispatch.result import Dispatch
from tep_ray.dynamics.engines import simulator_for, uses_stock_andes
from tep_ray.dynamics.events import disturbs
from tep_ray.dynamics.protocol import Criterion, Measurements, Outcome, Verdict
from tep_ray.dynamics.sime import equivalent_machine
from tep_ray.errors import InputError, TepRayError
from tep_ray.evidence.replay import curves_of, relative_angle_deg, widest_swing_deg
from tep_ray.evidence.reported import transfer_of
from tep_ray.grid.case import Network
from tep_ray.grid.operating import as_dispatched
from tep_ray.numerics.threads import one_thread
from tep_ray.planning.all_hours import PlanHours
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.stage import Stage
from tep_ray.planning.unusual import unusual
from tep_ray.planning.words import VERDICTS
from tep_ray.report.simulation import PICTURE_FORMATS, Curves, curves_csv, curves_picture
from tep_ray.runtime.files import write_atomically
from tep_ray.scenario.schema import Scenario
from tep_ray.study.hours import series_of
from tep_ray.study.opening import open_subject
from tep_ray.study.subject import Notes, Notify, Placement, PlanSource, Subject, dynamic_scenario, index_of
from tep_ray.study.ttc import explained_limits, shortfall_notice
from tep_ray.transfer.limit import TransferLimit, usable_mw
from tep_ray.transfer.region import Region
from tep_ray.values import Floats

At = Literal["base", "final", "ttc", "beyond"]


class Simulation(Notes, Measurements):
    """A run's verdict and curves. Only an insecure run has a margin: SIME's, in MW rad, if it is unstable."""

    year: int
    snapshot: str
    contingency: str
    at: At
    engine: Literal["compiled", "andes"]
    transfer_mw: float | None  # None without an interface
    dispatch_mw: dict[str, float]
    verdict: Verdict
    margin: float | None
    ended_at_s: float | None  # when synchronism was lost, or the solver gave up
    critical_machines: tuple[str, ...]
    angle_spread_deg: float | None
    detail: str
    curves: Curves | None  # None if the run could not start
    window_s: float | None = None
    untested: bool = False  # the contingency disturbs nothing here, so the verdict shows no security
    margins: dict[Criterion, float] = Field(default_factory=dict)  # of each criterion that is set
    unconverged_steps: int = 0  # accepted although Newton's method went to and fro
    stopped: tuple[str, ...] = ()  # plants

    @property
    def summary(self) -> str:
        ended = "" if self.ended_at_s is None else f" at {self.ended_at_s:.2f} s"
        transfer = "" if self.transfer_mw is None else f", transfer {self.transfer_mw:,.0f} MW"
        idle = self.untested and self.verdict == "stable"
        verdict = "not tested, as it disturbs nothing in this network" if idle else VERDICTS[self.verdict]
        return f"Year {self.year}, {self.contingency}{transfer}: {verdict}{ended}"

    def save(self, path: str | Path) -> None:
        """Write the curves as CSV or as a picture, by the file's ending: .csv, .png, .svg or .pdf."""
        kind = file_kind(path)
        if self.curves is None:
            raise TepRayError(f"there are no curves to write to {path}. {self.summary}.")
        drawn = kind != "csv"
        write_atomically(
            Path(path), curves_picture(self.curves, self.summary, kind) if drawn else curves_csv(self.curves)
        )


def file_kind(path: str | Path) -> str:
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in ("csv", *PICTURE_FORMATS):
        raise InputError(f"{path}: the name must end in .csv, .png, .svg or .pdf")
    return kind


@one_thread()
def simulate(
    scenario: str | Path | Scenario,
    year: int,
    contingency: str,
    *,
    plan: PlanSource = None,
    snapshot: str | None = None,
    hour: int | None = None,
    at: At | None = None,
    transfer_mw: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    notify: Notify = None,
) -> Simulation:
    """Simulate a dispatch of a year, under its first snapshot unless one is named.

    `at` is the economic dispatch with no transfer limit (`base`) or under it (`final`), the critical
    dispatch (`ttc`), or its insecure neighbour (`beyond`). `transfer_mw` moves that dispatch to a transfer.
    Under cuts `final` and `ttc` are both the cheapest secure dispatch, `beyond` is the failure behind its
    dearest cut. The run lasts `simulation.confirm_s`.

    `hour`, from 1, takes any hour of the scenario's series as the check of all hours has it. `at` is then
    `final` unless it is given, and otherwise `base`.
    """
    at = at or ("base" if hour is None else "final")
    index_of("operating point", at, get_args(At))
    subject = open_subject(dynamic_scenario(scenario, overrides), plan, notify, year)
    stage, position = subject.stage(year), subject.snapshots(snapshot)[0]
    contingencies = stage.period(subject.horizon).network.case.contingencies
    event = contingencies[
        index_of(f"contingency in year {year} named", contingency, [c.name for c in contingencies])
    ]
    place = subject.place(year, position)
    if hour is None:
        network, base, point = _of_snapshot(subject, stage, position, at)
    elif snapshot is None:
        network, base, point = _of_hour(subject, stage, hour, at)
        place["snapshot"] = series_of(subject.horizon.scenario, "hour").name_of(hour - 1)
    else:
        raise InputError("name a snapshot or an hour, not both")
    case = network.case
    if transfer_mw is not None:
        point = _moved(network, base.point, point, transfer_mw)
    window_s = case.method.simulation.long_s
    (outcome,) = simulator_for(network).simulate(point[None], event, record=True, window_s=window_s)
    trajectory = curves_of(outcome)
    return Simulation(
        **subject.notes(
            *shortfall_notice(base),
            *unusual(subject.horizon.scenario, "The run reaches", [("", outcome.measurements)]),
        ),
        **dict(outcome.measurements or Measurements()),
        margins=outcome.margins,
        unconverged_steps=outcome.unconverged_steps,
        **place,
        contingency=contingency,
        at=at,
        engine="andes" if uses_stock_andes(case) else "compiled",
        transfer_mw=transfer_of(network, point),
        dispatch_mw=dict(zip(case.point_names, point, strict=True)),
        verdict=outcome.verdict,
        margin=outcome.margin,
        ended_at_s=outcome.time_s,
        critical_machines=outcome.critical_machines,
        angle_spread_deg=None if trajectory is None else widest_swing_deg(trajectory),
        detail=outcome.detail,
        curves=_curves(network, outcome),
        window_s=window_s,
        untested=not disturbs(network, event),
        stopped=tuple(compress(case.plants.names, case.plants.stopped)),
    )


def _of_snapshot(subject: Subject, stage: Stage, snapshot: int, at: At) -> tuple[Network, Dispatch, Floats]:
    """The network with the plants that run, the cheapest dispatch, and the point."""
    uncommitted = stage.networks(subject.horizon)[snapshot]
    network, base = economic_dispatch(uncommitted)
    if at == "base":
        return network, base, base.point
    year = subject.horizon.year_number(stage.year)
    (limit,) = explained_limits(subject, year, [snapshot], Placement())
    network = as_dispatched(uncommitted, limit.stopped)
    if at == "final" and limit.cuts is None:
        if network.case.plants.stores is not None or network.case.plants.ramp_mw_per_h is not None:
            [operation] = LocalEvaluator(subject.horizon).evaluate([stage])  # its schedule knows the limits
            return network, base, operation.hours[snapshot].dispatch.point
        return network, base, optimal_dispatch(network, usable_mw(network.case, limit)).point
    return network, base, _beside_limit(network, limit, at, f"year {year}")


def _of_hour(subject: Subject, stage: Stage, hour: int, at: At) -> tuple[Network, Dispatch, Floats]:
    """An hour with no secure dispatch is reported with its cheapest one, so that is its `final`."""
    horizon, series = subject.horizon, series_of(subject.horizon.scenario, f"hour {hour}")
    if not 1 <= hour <= series.count:
        raise InputError(f"hour {hour}: the series has hours 1 to {series.count:,}")
    [network] = stage._replace(hours=(hour - 1,)).networks(horizon)
    if at == "base":
        network, base = economic_dispatch(network)
        return network, base, base.point
    result = PlanHours(horizon, subject.plan, LocalEvaluator(horizon).stream, [stage.year]).operation_of(
        stage.year, hour - 1
    )
    network = as_dispatched(network, result.dispatch.stopped)
    point = (
        result.dispatch.point if at == "final" else _beside_limit(network, result.limit, at, f"hour {hour}")
    )
    return network, result.base, point


def _beside_limit(network: Network, limit: TransferLimit | None, at: At, when: str) -> Floats:
    if not (dispatch_mw := limit and (limit.insecure_dispatch_mw if at == "beyond" else limit.dispatch_mw)):
        raise InputError(
            f"at {at}: no {'insecure' if at == 'beyond' else 'secure'} dispatch was found in {when}"
        )
    return np.array([dispatch_mw[name] for name in network.case.point_names])


def _moved(network: Network, base: Floats, near: Floats, transfer_mw: float) -> Floats:
    if network.case.exporting is None:
        raise InputError("a transfer is the flow over an interface, and this scenario names none")
    point = Region(network, base).at_transfer(near, transfer_mw) if np.isfinite(transfer_mw) else None
    if point is None:
        raise InputError(
            f"no dispatch within the plants' limits and the ratings transfers {transfer_mw:,.6g} MW"
        )
    return point


def _curves(network: Network, outcome: Outcome) -> Curves | None:
    if (run := curves_of(outcome)) is None:
        return None

    def by_name(names: Any, values: Floats) -> dict[Any, Any]:
        return dict(zip(names, values.T.round(6).tolist(), strict=True))

    live = network.synchronous
    curves = {
        "time_s": run.time_s.round(6).tolist(),
        "angle_deg": by_name(run.machines, relative_angle_deg(run)),
        "speed_pu": by_name(run.machines, run.speed_pu),
        "voltage_pu": by_name(network.case.bus_ids[live].tolist(), run.bus_voltage_pu[:, live]),
    }
    if len(run.machines) > 1:
        equivalent = equivalent_machine(run, outcome.critical_machines or None)
        series = np.column_stack([np.degrees(equivalent.angle_rad), equivalent.accelerating_mw])
        curves |= by_name(("equivalent_angle_deg", "accelerating_mw"), series)
    return Curves.model_validate(curves)
