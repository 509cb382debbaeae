"""What `init` tries, in what order, and how it rounds what it excepts."""

import pytest
import yaml

from tep_ray import load_scenario
from tep_ray.grid.case import Network
from tep_ray.grid.horizon import build_horizon
from tep_ray.scenario.settings import TtcSettings
from tep_ray.security.excepting import rows_for
from tep_ray.security.violation import Violation
from tep_ray.study.init import effort, trials
from tep_ray.study.init.choices import FirstStudy
from tep_ray.study.init.series import HourlyInput
from tep_ray.study.init.text import scenario_files


@pytest.mark.parametrize(
    ("bearable", "tried", "barred"),
    [
        (0.02, [0.02], ""),
        (0.01, [0.02, 0.005, 0.01], "at 2 %, no"),
        (0.005, [0.02, 0.005, 0.01], "at 1 %, no"),
        (0, [0.02, 0.005], "at 0.5 %, no"),
    ],
)
def test_the_most_growth_is_found_with_two_failures_at_most(monkeypatch, bearable, tried, barred):
    def grown_years(grid, study, judging, today, notify):
        rates.append(study.growth)
        study.projects.append({"for": study.growth})
        return [today, study.growth], "" if study.growth <= bearable else "no"

    rates, study = [], FirstStudy("", 2, False, False, TtcSettings())
    monkeypatch.setattr(trials, "_grown_years", grown_years)
    years, obstacle = trials._choose_growth(None, study, None, 0, None)
    assert (rates, obstacle, study.growth, years[-1]) == (tried, barred, bearable, bearable)
    assert study.projects == ([{"for": bearable}] if bearable else [])


@pytest.mark.parametrize(
    ("value", "limit", "allowed"), [(35.51, 9, 37), (1.732, 1, 1.8), (0.512, 0.4, 0.52), (-12.2, -5, -13)]
)
def test_a_controller_s_start_is_excepted_to_two_digits(value, limit, allowed):
    start = {"contingency": "intact", "category": "P0", "kind": "initialisation", "detail": ""}
    [row] = rows_for([Violation(**start, element="SCRX.EMAX of plant G1", value=value, limit=limit)])
    assert row.value == allowed


def test_only_a_large_grid_s_searches_are_shortened_and_the_file_says_so(monkeypatch):
    case = build_horizon(load_scenario("ieee39", {"categories": ["P1"]})).cases[0][0]
    network, usual = Network(case, case.branches.existing), TtcSettings()
    assert effort.affordable_rounds(usual, network) == usual
    monkeypatch.setattr(effort, "WORK", 1)
    short = effort.affordable_rounds(usual, network)
    assert (short.rounds, short.warm_start_rounds) == (4, 1)
    for ttc in (usual, short):
        files = scenario_files(FirstStudy("a", 1, True, True, ttc), {"grid": "a.m"}, HourlyInput())
        assert TtcSettings(**yaml.safe_load(files["scenario.yaml"])["ttc"] | {"method": ttc.method}) == ttc
