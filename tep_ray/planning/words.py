"""Results as phrases, the same in the terminal and in the report."""

from collections.abc import Iterable, Sequence

from tep_ray.planning.money import money as money
from tep_ray.planning.results import PlanResult, SnapshotResult, YearResult
from tep_ray.scenario.rows import Build
from tep_ray.transfer.limit import TransferLimit

MOST_LISTED = 8

LIMITS = {
    "stability": "stability",
    "collapse": "voltage collapse",
    "voltage": "bus voltage",
    "power_flow": "no AC power flow",
    "solver_failure": "solver failure",
    "initialisation": "failed initialisation",
    "thermal": "circuit ratings",
    "capacity": "plant and link capacity",
    "damping": "damping",
    "voltage_recovery": "voltage recovery",
    "frequency": "frequency",
    "rocof": "rate of change of frequency",
    "short_circuit_ratio": "short-circuit ratio",
    "growing_swing": "a growing swing",
    "voltage_collapse": "collapsed voltage",
    "frequency_runaway": "runaway frequency",
    "overload": "AC overload",
    "outage_voltage": "voltage after an outage",
    "plant_limit": "a plant's limit",
    "fault_current": "fault current",
}
VERDICTS = {
    "stable": "stable",
    "unstable": "loses synchronism",
    "voltage": "voltage out of limits",
    "no_power_flow": "no AC power flow",
    "failed_initialisation": "failed to initialise",
    "solver_failure": "solver failed",
    "damping": "too little damping",
    "voltage_recovery": "voltage outside its envelope",
    "frequency": "frequency out of limits",
    "rocof": "frequency changes too fast",
    "short_circuit_ratio": "short-circuit ratio too low",
    "growing_swing": "a swing grows",
    "voltage_collapse": "voltage collapses",
    "frequency_runaway": "frequency runs away",
}


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(items: Iterable[object], most: int = MOST_LISTED) -> str:
    """Join as `a, b and c`, cut short after `most` items."""
    texts = [str(item) for item in items]
    if len(texts) > most:
        texts = [*texts[:most], f"{len(texts) - most:,} more"]
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def in_years(years: Sequence[int]) -> str:
    return f"{'year' if len(years) == 1 else 'years'} {listed(years, len(years))}"


def corridor_name(a: int, b: int) -> str:
    return f"{a}-{b}"


def circuits_text(builds: Iterable[Build]) -> str:
    return ", ".join(build.name + (f" (x{build.circuits})" if build.circuits > 1 else "") for build in builds)


def what_binds(limit: TransferLimit) -> str:
    cause = LIMITS[limit.limited_by] + (f" ({limit.contingency})" if limit.contingency else "")
    if limit.untested:
        return f"{cause}; stability was not tested"
    if limit.fails and limit.ac_violations:
        return f"no secure dispatch: {limit.ac_violations[0].detail}"
    return f"no secure dispatch: {cause}" if limit.fails else cause


def tightest(year: YearResult) -> SnapshotResult | None:
    """Return the snapshot whose limit is the year's."""
    limits = [(s.limit.tightness, i) for i, s in enumerate(year.snapshots) if s.limit is not None]
    return year.snapshots[min(limits)[1]] if limits else None


def stage_name(year: YearResult, snapshot: SnapshotResult) -> str:
    return f"year {year.year}" + (f", snapshot {snapshot.name}" if len(year.snapshots) > 1 else "")


def shortcomings(plan: PlanResult) -> list[str]:
    """Say why a plan is infeasible: the years, buses and outages that fail."""
    lines = []
    for year in plan.years:
        for snapshot in year.snapshots:
            dispatch, where = snapshot.dispatch, stage_name(year, snapshot)
            amounts = [
                f"{mw:,.1f} MW of {what}"
                for mw, what in (
                    (dispatch.unserved_mw, "load is not served"),
                    (dispatch.trapped_mw, "must-run output is trapped"),
                )
                if mw
            ]
            places = listed(
                f"bus {s.bus} ({abs(s.mw):,.1f} MW" + (f", outage of {s.outage})" if s.outage else ")")
                for s in sorted(dispatch.shortfalls, key=lambda s: -abs(s.mw))
            )
            if amounts:
                lines.append(f"In {where}, {listed(amounts)}" + (f": {places}." if places else "."))
            if snapshot.limit is not None and snapshot.limit.fails:
                lines.append(f"In {where} there is {what_binds(snapshot.limit)}.")
    return lines
