"""Measurements in words, and notices of those that no criterion bounds and a grid code would not accept."""

from collections.abc import Iterator, Sequence

from tep_ray.dynamics.protocol import Measurements
from tep_ray.notices import Notice
from tep_ray.planning.results import PlanResult
from tep_ray.planning.words import listed, stage_name
from tep_ray.scenario.criteria import usual_criteria
from tep_ray.scenario.schema import Scenario
from tep_ray.transfer.limit import WORSE, TransferLimit, Worst

# Each measurement's criterion, and its words.
_KINDS = {
    "damping_ratio": ("min_damping", "damping of {:.1%}"),
    "min_voltage_pu": ("voltage_recovery", "a voltage of {:.2f} pu"),
    "max_voltage_pu": ("voltage_recovery", "a voltage of {:.2f} pu"),
    "min_frequency_hz": ("min_frequency_hz", "{:.2f} Hz"),
    "max_frequency_hz": ("max_frequency_hz", "{:.2f} Hz"),
    "rocof_hz_s": ("max_rocof_hz_s", "{:.2f} Hz/s"),
    "short_circuit_ratio": ("min_short_circuit_ratio", "a short-circuit ratio of {:.2f}"),
}
Placed = tuple[str, Measurements | None]  # with where they were measured, such as "year 2"


def measurement_words(measured: Measurements) -> str:
    parts = {
        "damping {damping_ratio:.1%} at {mode_hz:.2f} Hz": measured.damping_ratio,
        "voltages {min_voltage_pu:.3f} to {max_voltage_pu:.3f} pu": measured.min_voltage_pu,
        "frequency {min_frequency_hz:.2f} to {max_frequency_hz:.2f} Hz": measured.min_frequency_hz,
        "up to {rocof_hz_s:.2f} Hz/s": measured.rocof_hz_s,
        "short-circuit ratio {short_circuit_ratio:.2f}": measured.short_circuit_ratio,
    }
    return ", ".join(
        text.format(**dict(measured)) for text, value in parts.items() if value is not None
    ).replace("%", " %")


def unusual(scenario: Scenario, subject: str, measured: Sequence[Placed]) -> Iterator[Notice]:
    """Yield one notice, which gives the worst of each kind."""
    usual = usual_criteria(scenario.grid.frequency_hz)
    assert usual.voltage_recovery
    envelope = {
        "min_voltage_pu": usual.voltage_recovery[0].min_pu,
        "max_voltage_pu": usual.voltage_recovery[0].max_pu,
    }
    found = []
    for key, (criterion, words) in _KINDS.items():
        known = [
            (getattr(each, key), place, each)
            for place, each in measured
            if getattr(each, key, None) is not None
        ]
        if not known or getattr(scenario.criteria, criterion) not in (None, ()):
            continue
        value, place, each = WORSE[key](known, key=lambda row: row[0])
        if WORSE[key](bound := envelope.get(key, getattr(usual, criterion)), value) != bound:
            where = ", ".join(
                filter(None, [place, each.contingencies[key] if isinstance(each, Worst) else ""])
            )
            text = words.format(value).replace("%", " %")
            found.append(f"{text} ({where})" if where else text)
    if found:
        yield Notice.security(
            "unusual_measurement",
            f"{subject} {listed(found)}. Grid codes seldom allow that",
            "`criteria` can forbid it.",
        )


def unusual_in_limit(scenario: Scenario, limit: TransferLimit) -> Iterator[Notice]:
    yield from unusual(scenario, "The final dispatch reaches", [("", limit.worst_at_dispatch)])
    yield from unusual(scenario, "At the TTC, the critical dispatch reaches", [("", limit.worst_at_limit)])


def unusual_in_plan(scenario: Scenario, plan: PlanResult, whose: str) -> Iterator[Notice]:
    limits = [(stage_name(year, s), s.limit) for year in plan.years for s in year.snapshots if s.limit]
    final, critical = (
        [(place, getattr(limit, f"worst_at_{at}")) for place, limit in limits] for at in ("dispatch", "limit")
    )
    yield from unusual(scenario, f"The dispatches of {whose} reach", final)
    yield from unusual(scenario, f"At its TTCs, the critical dispatches of {whose} reach", critical)
