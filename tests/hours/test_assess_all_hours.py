"""`assess --all-hours`, against the assessment of each hour by itself."""

import csv
import random
from collections import defaultdict

import numpy as np
import pytest

import tep_ray
from tep_ray.cli.main import main
from tep_ray.errors import InputError
from tep_ray.report.assessment import GridAssessment
from tep_ray.report.assessment_tables import sentences
from tep_ray.runtime import kept
from tep_ray.runtime.session import ray_session
from tep_ray.scenario.series import Series, packed
from tep_ray.security.assessment import Assessment
from tep_ray.security.violation import Violation
from tep_ray.study.assess import all_hours
from tep_ray.study.assess.tally import Tally
from tests.hours.small_years import island, with_series

LOAD, WIND = [0.5, 0.95, 0.7, 1.0, 0.5, 0.6], [0.9, 0.1, 0.5, 0.0, 0.9, 1.0]  # two hours are equal
NO_OUTAGES = {"n_minus_1.mode": "none"}
BATTERY = [{"name": "battery", "bus": 2, "max_mw": 60, "energy_mwh": 90}]


@pytest.fixture(scope="module")
def ray_started():
    with ray_session(1, None):
        yield


def feeder(**overrides):
    """Two circuits of 100 MW bring cheap power to a load of up to 160 MW, beside a dear plant."""
    scenario = tep_ray.Scenario(
        format=1,
        security="adequacy",
        grid={
            "buses": [{"bus": 1, "kv": 230}, {"bus": 2, "kv": 230}],
            "branches": [{"from_bus": 1, "to_bus": 2, "x_pu": 0.1, "circuits": 2, "rating_mw": 100}],
        },
        loads=[{"bus": 2, "p_mw": 160}],
        plants=[
            {
                "name": "G",
                "bus": 1,
                "max_mw": 900,
                "p_mw": 160,
                "voltage_pu": 1,
                "price": 1,
                "never_fails": True,
            },
            {"name": "H", "bus": 2, "max_mw": 50, "p_mw": 0, "voltage_pu": 1, "price": 9},
        ],
    )
    hours = Series(count=len(LOAD), load_factor=packed(np.array(LOAD)))
    return with_series(scenario, hours, **{"representative_hours": 2} | overrides)


def windy_island():
    hours = Series(count=6, load_factor=packed(np.array(LOAD)), availability={"wind": packed(np.array(WIND))})
    return with_series(island(), hours, representative_hours=2, **{"criteria.max_rocof_hz_s": 0.8})


def assert_as_each_hour_alone(scenario, found, **options):
    occurrences = defaultdict(list)
    for hour in range(1, 7):
        for each in tep_ray.assess(scenario, hour=hour, worst=0, **options).violations:
            occurrences[each.contingency, each.kind, each.element].append((hour, each))
    assert len(found.violations) == len(occurrences) > 0
    for each in found.violations:
        own = occurrences[each.contingency, each.kind, each.element]
        hour, worst = min(own, key=lambda at: at[1].margin or -(at[1].value or 0))
        assert dict(each) == dict(worst) | {"hour": hour, "hours": len(own)}
    insecure = {hour for own in occurrences.values() for hour, _ in own}
    assert (found.all_hours.hours, found.all_hours.insecure) == (6, tuple(sorted(insecure)))


@pytest.mark.usefixtures("ray_started")
class TestOnRay:
    def test_an_overload_is_given_once_with_its_hours(self, tmp_path):
        found = tep_ray.assess(feeder(), all_hours=True, at="own", cache=tmp_path)
        assert found.all_hours.insecure == tuple(k + 1 for k, load in enumerate(LOAD) if 160 * load > 100)
        overload = next(each for each in found.violations if each.kind == "overload")
        assert (overload.hour, overload.hours) == (4, 3) and overload.value == pytest.approx(160, rel=0.01)
        assert sentences(found)[0].endswith("in all 6 hours.") and "in 3 of 6 hours" in sentences(found)[1]
        found.save(tmp_path / "out")
        with (tmp_path / "out" / "violations.csv").open(encoding="utf-8-sig") as file:
            assert {(row["hour"], row["hours"]) for row in csv.DictReader(file)} == {("4", "3")}
        assert GridAssessment.model_validate_json(found.model_dump_json()) == found

    @pytest.mark.parametrize(
        ("overrides", "options"),
        [
            ({}, {"at": "final"}),
            (NO_OUTAGES, {"at": "base", "categories": "P1"}),
            ({"storage": BATTERY}, {"at": "own"}),
            pytest.param({"storage": BATTERY} | NO_OUTAGES, {"categories": "P1"}, marks=pytest.mark.long),
        ],
    )
    def test_the_violations_are_those_of_each_hour_alone(self, tmp_path, overrides, options):
        scenario = feeder(**overrides)
        found = tep_ray.assess(scenario, all_hours=True, cache=tmp_path, **options)
        assert_as_each_hour_alone(scenario, found, **options)

    @pytest.mark.long
    def test_simulated_hours_give_the_same_however_they_are_cut(self, tmp_path, monkeypatch):
        scenario, options = windy_island(), {"at": "base", "categories": "P1"}
        found = tep_ray.assess(scenario, all_hours=True, cache=tmp_path, worst=1, **options)
        assert_as_each_hour_alone(scenario, found, **options)
        assert found.all_hours.simulations == found.all_hours.cases > 6
        monkeypatch.setattr(all_hours, "task_size", lambda *_: (1, 2))
        assert tep_ray.assess(scenario, all_hours=True, cache=tmp_path, worst=1, **options) == found

    def test_it_continues_where_it_was_cut_off_and_only_for_the_same_question(self, tmp_path, monkeypatch):
        def assessed(scenario, **options):
            sent.clear()
            return tep_ray.assess(scenario, all_hours=True, at="own", cache=tmp_path, **options)

        def send(study, call):
            sent.append(call)
            return kept.timed_task.remote(study, call)

        sent = []
        monkeypatch.setattr(all_hours, "task_size", lambda *_: (1, 1))
        monkeypatch.setattr(kept, "on_own_workers", lambda _: type("Counted", (), {"remote": send}))
        with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
            patch.setattr(Tally, "add", lambda *_: 1 / 0)
            assessed(feeder())
        continued = assessed(feeder())
        assert 0 < len(sent) < 6 and continued.all_hours.insecure == (2, 3, 4)
        assert assessed(feeder()) == continued and not sent
        assert assessed(feeder(**{"loads.2.p_mw": 110})).all_hours.insecure == (2, 4)


def test_tallies_add_up_alike_in_any_order():
    draw, packs = random.Random(0), []
    for hour in range(40):
        margins = {f"bus {draw.randrange(5)}": -draw.randrange(1, 4) / 100 for _ in range(draw.randrange(3))}
        low = {"contingency": "c", "category": "P1", "kind": "voltage", "limit": 0.9}
        violations = [Violation(**low, element=k, value=0.9 + m, margin=m) for k, m in margins.items()]
        severity = {f"c{draw.randrange(30)}": -draw.randrange(4) / 4}
        found = Assessment(contingencies=3, simulated=3, in_ac=True, violations=violations, severity=severity)
        (tally := Tally()).count(hour, found, [])
        packs.append(tally.packed())
    sums = [Tally(), Tally()]
    for tally in sums:
        for pack in draw.sample(packs, len(packs)):
            tally.add(pack)
    assert sums[0] == sums[1] and list(sums[0].nearest().items()) == list(sums[1].nearest().items())
    assert len(sums[0].worst) == 5 and sums[0].cases.total() == 120


def test_all_hours_need_a_series_and_no_single_hour():
    with pytest.raises(InputError, match="no `series`"):
        tep_ray.assess("garver6", all_hours=True)
    with pytest.raises(InputError, match="only one"):
        tep_ray.assess(feeder(), all_hours=True, hour=1)


@pytest.mark.parametrize("options", [[], ["--all-hours", "--out", "x"], ["--all-hours", "--hour", "1"]])
def test_a_job_refuses_what_it_would_ignore(options, capsys):
    with pytest.raises(SystemExit) as ended:
        main(["assess", "ieee39_extended", "--submit", *options])
    assert ended.value.code == 2 and "--submit" in capsys.readouterr().err
