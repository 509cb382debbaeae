"""Violations and contingencies, the worst first."""

from collections.abc import Mapping, Sequence

from tep_ray.scenario.exceptions import KINDS
from tep_ray.security.elements import PER_PU
from tep_ray.security.simulation import TIERS
from tep_ray.security.violation import Violation

USUAL_MW = 100  # by which a plant's excess is divided, unless its limit is larger


def severity_of(violation: Violation, simulations: Mapping[str, float]) -> float:
    """Return a positive number on the scale of `simulation.severity`, which `simulations` has by name.

    A limit of the steady state ranks like a criterion: below any loss of stability, and by its excess.
    """
    kind, beyond = violation.kind, abs(violation.margin or 0)
    if kind in KINDS and KINDS[kind].test == "simulation":
        tier = TIERS.get(
            {"synchronism": "unstable", "initialisation": "failed_initialisation"}.get(kind, kind), 0
        )
        return tier + simulations.get(violation.contingency, 0) % 1
    if violation.margin is None:
        return TIERS["no_power_flow"]
    size = abs(violation.limit or 0)
    excess = (
        beyond * PER_PU
        if kind == "voltage"
        else beyond / (size if kind == "fault_current" else max(size, USUAL_MW))
    )
    return excess / (1 + excess)


def ranked(
    violations: Sequence[Violation], simulations: Mapping[str, float]
) -> list[tuple[float, Violation]]:
    """Return each with its severity: those that are not excepted first, and then the most severe."""
    rated = [(round(severity_of(each, simulations), 6), each) for each in violations]
    return sorted(rated, key=lambda pair: (pair[1].excepted, -pair[0]))
