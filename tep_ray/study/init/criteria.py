"""The criteria of a first study: the usual ones, but for those that today's grid already fails."""

from tep_ray.dynamics.protocol import Criterion, Outcome
from tep_ray.grid.horizon import Horizon
from tep_ray.notices import Notice
from tep_ray.planning.words import LIMITS
from tep_ray.scenario.contingencies import Contingency
from tep_ray.study.check.own_dispatch import own_outcomes
from tep_ray.study.init.choices import FirstStudy
from tep_ray.transfer.limit import TransferLimit

Runs = list[tuple[Contingency, Outcome]]
KEYS: dict[str, tuple[str, ...]] = {
    "damping": ("min_damping",),
    "voltage_recovery": ("voltage_recovery",),
    "frequency": ("min_frequency_hz", "max_frequency_hz"),
    "rocof": ("max_rocof_hz_s",),
    "short_circuit_ratio": ("min_short_circuit_ratio",),
}
RUNAWAY = 0.05  # of the frequency; plants are disconnected before that


def leave_out_what_the_source_fails(horizon: Horizon, study: FirstStudy) -> None:
    runs = _without_runaways(list(own_outcomes(horizon)), horizon.scenario.grid.frequency_hz, study)
    failed: set[Criterion] = {
        name for _, outcome in runs for name, margin in outcome.margins.items() if margin < 0
    }
    for name in sorted(failed):
        failing = [(each, outcome) for each, outcome in runs if outcome.margins.get(name, 0) < 0]
        contingency, worst = min(failing, key=lambda run: run[1].margins[name])
        keys = KEYS[name]
        if name == "frequency":
            keys = (
                tuple({key: None for _, outcome in failing for key in _frequency_keys(study, outcome)})
                or keys
            )
        _leave_out(
            study,
            name,
            keys,
            f"the file's own case fails it under {contingency.name}, where {worst.findings[name]}",
        )


def _without_runaways(runs: Runs, nominal_hz: float, study: FirstStudy) -> Runs:
    """With no governors a trip's frequency never settles, and whether machines then slip says nothing."""
    runaways = {}
    for contingency, outcome in runs:
        if (measured := outcome.measurements) and measured.min_frequency_hz and measured.max_frequency_hz:
            extremes = measured.min_frequency_hz, measured.max_frequency_hz
            furthest_hz = max(extremes, key=lambda hz: abs(hz - nominal_hz))
            if abs(furthest_hz / nominal_hz - 1) > RUNAWAY:
                runaways[contingency.name] = f"the frequency runs away to {furthest_hz:.1f} Hz"
    if len(runaways) == len(runs):
        return runs
    for name, what in runaways.items():
        study.left_out[name] = f"In the file's own case {what}."
        study.notices.append(
            Notice.security(
                "contingency_left_out",
                f"The contingency {name} is NOT studied: in the file's own case {what}, far past where "
                "plants would be disconnected.",
                "It is commented out in scenario.yaml. Check that the dynamic data have governors and "
                "exciters, then put it back.",
            )
        )
    return [run for run in runs if run[0].name not in runaways]


def leave_out_if_unmet(study: FirstStudy, limit: TransferLimit) -> bool:
    """Whether a criterion is what left a trial without a secure dispatch."""
    if keys := tuple(key for key in KEYS.get(limit.limited_by, ()) if key not in study.unmet_criteria):
        why = f"no dispatch of today's grid was found to keep it under {limit.contingency} ({limit.detail})"
        _leave_out(study, limit.limited_by, keys, why)
    return bool(keys)


def _frequency_keys(study: FirstStudy, outcome: Outcome) -> list[str]:
    measured, usual = outcome.measurements, study.criteria
    assert measured and measured.min_frequency_hz and measured.max_frequency_hz
    low = measured.min_frequency_hz < (usual.min_frequency_hz or 0)
    high = measured.max_frequency_hz > (usual.max_frequency_hz or 0)
    return ["min_frequency_hz"] * low + ["max_frequency_hz"] * high


def _leave_out(study: FirstStudy, name: str, keys: tuple[str, ...], why: str) -> None:
    study.unmet_criteria |= dict.fromkeys(keys, f"Not applied: {why}.")
    study.notices.append(
        Notice.security(
            "criterion_left_out",
            f"The usual criterion on {LIMITS[name]} is NOT applied: {why}.",
            "It is commented out in scenario.yaml. Put your grid code's value in its place.",
        )
    )
