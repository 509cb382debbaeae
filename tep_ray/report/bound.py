"""How far a plan may be from the best, in words."""

import math

from tep_ray.planning.words import money
from tep_ray.report.result import StudyResult

PRECISION = 3e-7  # of the total cost: the bound is rounded down by a third of that
LOOSE = 0.1  # of the net benefit


def how_good(result: StudyResult) -> list[str]:
    """Set the chosen plan against `total_lower_bound`, if there is one."""
    if result.total_lower_bound is None or result.selected is None:
        return []
    plan, benefits = result.front[result.selected], result.evidence.benefits
    total = plan.investment + plan.operation
    return [gap_sentence(total, result.total_lower_bound, benefits.net if benefits else None, result.unit)]


def gap_sentence(total: float, bound: float, net_benefit: float | None, unit: str) -> str:
    """Return the bound, and the gap to it as a share of the net benefit."""
    if (gap := total - bound) <= PRECISION * abs(total):
        return "A lower bound proves that no plan costs less in total."
    opening = f"No plan costs less than {money(bound, unit)} in total; the gap is"
    if net_benefit is None or net_benefit <= PRECISION * abs(total):
        return f"{opening} {money(gap, unit)}, with no net benefit to set it against."
    share = gap / net_benefit
    size = f"{_rounded_up(100 * share):g} % of" if share < 2 else f"{_rounded_up(share):,.10g} times"
    loose = ", so that bound is loose" if share > LOOSE else ""
    return f"{opening} {size} the net benefit{loose}."


def _rounded_up(value: float) -> float:
    """Return it to two digits."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.ceil(round(value / step, 6)) * step
