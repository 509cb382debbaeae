"""The names that schemes and exceptions give, held against the contingencies and the equipment of a study."""

from collections.abc import Iterator

import numpy as np

from tep_ray.grid.generated import THEN, generated
from tep_ray.grid.horizon import build_horizon, without_series
from tep_ray.notices import Notice
from tep_ray.scenario.checks import Problems, rows_of, unknown
from tep_ray.scenario.exceptions import INTACT
from tep_ray.scenario.messages import shown, some
from tep_ray.scenario.schema import Scenario

CODES = ("scheme_without_contingency", "exception_without_contingency", "exception_without_element")


class StudyNames:
    """Those of any year, with nothing built or with everything."""

    def __init__(self, scenario: Scenario) -> None:
        horizon = build_horizon(without_series(scenario))
        cases = [year.case for year in horizon.years]
        self._categories = set(cases[0].scope.categories)
        self.contingencies = dict.fromkeys(row.name for row in scenario.contingencies)
        self._singles: dict[str, bool] = {}  # P1, and whether each is the trip of a plant
        self.branches = {label for case in cases for label in case.branches.labels}
        for case in cases:
            for network in map(case.network, (np.zeros_like(most := horizon.candidates.max_new), most)):
                own = network.case.contingencies if case.scope.listed else ()
                made = generated(network, self._categories - {"P3", "P6"})
                self.contingencies |= dict.fromkeys(each.name for each in (*own, *made))
                if self._categories & {"P3", "P6"}:
                    self._singles |= {each.name: bool(each.plant) for each in generated(network, ["P1"])}

    def __contains__(self, contingency: str) -> bool:
        first, _, second = contingency.partition(THEN)
        if not {first, second} <= self._singles.keys():
            return contingency in self.contingencies
        if self._singles[first]:
            return "P3" in self._categories and first != second
        return "P6" in self._categories and not self._singles[second]


def scheme_problems(scenario: Scenario) -> Problems:
    """Yield each scheme of a sound scenario whose contingency the study does not have."""
    listed = {None, *(row.name for row in scenario.contingencies)}
    rows = [(at, row) for at, row in rows_of(scenario, "projects") if row.contingency not in listed]
    if rows := [(at, row) for at, row in rows if not row.suggested]:
        names = StudyNames(scenario)
        for at, row in rows:
            if row.contingency not in names:
                yield from unknown(
                    (*at, "contingency"), "contingency", [row.contingency], names.contingencies
                )


def scope_notices(scenario: Scenario) -> Iterator[Notice]:
    """Yield the exceptions and the suggested schemes of a sound scenario that can have no effect."""
    listed = {None, *(row.name for row in scenario.contingencies)}
    schemes = [row for row in scenario.projects if row.suggested and row.contingency not in listed]
    if not schemes and not scenario.exceptions:
        return
    names = StudyNames(scenario)
    if idle := [row.name for row in schemes if str(row.contingency) not in names]:
        yield Notice.note(
            "scheme_without_contingency",
            f"These suggested schemes are for contingencies that the study no longer has: {some(idle)}.",
        )
    named = dict.fromkeys(row.contingency for row in scenario.exceptions)
    if idle := [name for name in named if name != INTACT and name not in names]:
        yield Notice.note(
            "exception_without_contingency",
            f"These exceptions name no contingency in scope, and allow nothing: {some(map(shown, idle))}.",
            "Correct their names, or delete them.",
        )
    buses = {str(bus.bus) for bus in scenario.grid.buses}
    plants = {
        row.name + part
        for _, row in rows_of(scenario, "plants", "storage", "projects")
        for part in ("", " Mvar")
    }
    known = {"overload": names.branches, "voltage": buses, "fault_current": buses, "plant_limit": plants}
    rows = [row for row in scenario.exceptions if row.element and row.kind in known]
    if idle := [f"{row.kind} of {shown(row.element)}" for row in rows if row.element not in known[row.kind]]:
        yield Notice.note(
            "exception_without_element",
            f"These exceptions name nothing in the grid, and allow nothing: {some(dict.fromkeys(idle))}.",
            "Write a branch as `4-5`, with its lower bus first, and a bus as its number.",
        )
