"""What is wrong with `study_years`, and what they leave out."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from tep_ray.notices import Notice
from tep_ray.scenario.messages import some
from tep_ray.scenario.places import Location
from tep_ray.scenario.schema import Scenario


def study_year_problems(scenario: Scenario) -> Iterator[tuple[Location, str]]:
    years, at = scenario.evaluated_years, ("study_years",)
    if late := [year for year in years if year > scenario.years]:
        yield at, f"year {some(late)} is after the last, as `years` is {scenario.years}. They count from 1."
    elif wrong := [(a, b) for a, b in pairwise(years) if a >= b]:
        yield at, "they must rise, and {} is followed by {}.".format(*wrong[0])
    elif years[0] != 1:
        yield at, f"must begin with 1: each stands for those up to the next, and the first is {years[0]}."


def study_year_notices(scenario: Scenario) -> Iterator[Notice]:
    years = scenario.evaluated_years
    if years[-1] < scenario.years:
        yield Notice.security(
            "last_year_not_evaluated",
            f"No year after {years[-1]} is evaluated, though the study has {scenario.years}: what load "
            "growth or a retirement needs after that is not planned for.",
            f"Add {scenario.years} to study_years.",
        )
    if scenario.budget is not None and len(years) < scenario.years:
        yield Notice.cost(
            "budget_between_study_years",
            "The search builds only in study years, so it does not spend the budget of the others.",
            "To save it up, give `budget` a figure for each year, with the sums in the study years.",
        )


def escapes_study(scenario: Scenario, first_year: int, row: Any) -> bool:
    """Return whether something is there in some year, but in none that is evaluated."""
    own = range(first_year, min(getattr(row, "retires", None) or scenario.years + 1, scenario.years + 1))
    return bool(own) and not any(year in own for year in scenario.evaluated_years)


def with_study_year(scenario: Scenario, year: int | None) -> Scenario:
    """Return it with this year among the evaluated ones, so that a command can look at any year."""
    if year is None or year in scenario.evaluated_years or not 1 <= year <= scenario.years:
        return scenario
    return scenario.model_copy(update={"study_years": tuple(sorted({*scenario.evaluated_years, year}))})
