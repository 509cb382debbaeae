"""Tables as operators publish them: clocks, energy and other years."""

import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tep_ray import InputError, evaluate, load_scenario
from tep_ray.scenario.series import unpacked

EXPORTS = Path(__file__).parent / "hours"
HOUR = timedelta(hours=1)


@pytest.fixture
def load(folder):
    """A table is its lines, or its lines and its entry."""

    def loaded(*tables, **keys):
        entries = []
        for k, table in enumerate(tables):
            lines, entry = table if isinstance(table, tuple) else (table, {})
            (folder / f"{k}.csv").write_text("\n".join(lines))
            entries.append({"file": f"{k}.csv", **entry})
        return load_scenario(folder, {"series": entries, **keys})

    return loaded


def dam_mw(scenario):
    return 200 * unpacked(scenario.series.availability["Dam"])


def load_mw(scenario):
    return 50 * unpacked(scenario.series.load_factor)


def instants(zone, start, count, step=HOUR):
    first = start.replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)
    return [(first + k * step).astimezone(ZoneInfo(zone)) for k in range(count)]


def by_instant(time):
    return int(time.timestamp()) // 3600 % 97 + 1


def table(heading, times, spelling="%Y-%m-%d %H:%M", value=by_instant):
    return [heading, *(f"{t:{spelling}},{value(t)}" for t in times)]


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("mwh_per_interval", 161_676_750),
        ("mwh_hourly", 161_676_750),
        ("serial_time", 161_676_750),
        ("same_hours", 161_676_750),
        ("clock_in_heading", 138_079_500),
        ("date_before_stamp", 311_281_125),
        ("thousands", 311_281_125),
        ("dst_suffix", 170_844_000),
        ("negative_load", 339_751_125),
        ("offsets", (400 - 300) * 50 * 8760),
    ],
)
def test_an_export_costs_what_its_hours_do(name, cost):
    assert evaluate(EXPORTS / name).operation == pytest.approx(cost)


def test_an_empty_row_for_the_skipped_hour_leaves_the_summer_in_place(tmp_path):
    shutil.copy(EXPORTS / "clock_in_heading" / "scenario.yaml", tmp_path)
    times = instants("Europe/Berlin", datetime(2030, 1, 1), 8760)
    lines = table("", times, "%d.%m.%Y %H:%M - later")[1:]
    lines.insert(lines.index(next(x for x in lines if "31.03.2030 03" in x)), "31.03.2030 02:00 - later,")
    (tmp_path / "sun.csv").write_text("\n".join(table("time,Farm (MW)", times, "%Y-%m-%dT%H:%M%z")))
    for heading in ("Time (CET/CEST)", "Time (CET)", "Time"):
        (tmp_path / "load.csv").write_text("\n".join([f"{heading},load (MW)", *lines]))
        series = load_scenario(tmp_path).series
        assert 1000 * unpacked(series.load_factor) == pytest.approx(list(map(by_instant, times)))
        assert 900 * unpacked(series.availability["Farm"]) == pytest.approx(list(map(by_instant, times)))


@pytest.mark.parametrize(("loads", "noon"), [("utc.csv", 0), ("local_day_cet.csv", 1)])
def test_instants_are_matched_as_instants(loads, noon):
    alone = load_scenario(EXPORTS / "offsets", {"series": "same_instants_cet.csv"}).series
    joined = load_scenario(EXPORTS / "offsets", {"series": [loads, "same_instants_cet.csv"]}).series
    assert alone.start == datetime(2030, 1, 1, 1)
    sun = unpacked(alone.availability["Sun"])
    assert sun.any() and unpacked(joined.availability["Sun"]).tolist() == np.roll(sun, noon).tolist()


def test_a_range_is_no_offset_and_a_solar_plant_without_a_column_is_named():
    scenario = load_scenario(EXPORTS / "offsets", {"series": "ranges.csv"})
    assert (scenario.series.start, scenario.series.count) == (datetime(2030, 1, 1), 48)
    [notice] = scenario.notices
    assert (notice.code, notice.text[-4:]) == ("plant_without_column", "Sun.")


def _elapsed(t, step):
    return (t.astimezone(UTC) - t.replace(hour=0, minute=0, fold=0).astimezone(UTC)) // step + 1


LABELS = {  # by heading, a row's cells from its start and its length
    "Time": lambda t, step: f"{t:%Y-%m-%d %H:%M}",
    "Time at end": lambda t, step: f"{(t.astimezone(UTC) + step).astimezone(t.tzinfo):%Y-%m-%d %H:%M}",
    "Interval Ending": lambda t, step: f"{t + step:%Y-%m-%d %H:%M}{' DST' if t.fold else ''}",
    "Date,Period": lambda t, step: f"{t:%Y-%m-%d},{_elapsed(t, step)}",
    "Date,Time,DSTFlag": lambda t, step: f"{t:%Y-%m-%d,%H:%M},{'NY'[t.fold]}",
    "Timestamp,Time Zone": lambda t, step: f"{t:%Y-%m-%d %H:%M,%Z}",
    "Local time,UTC time": lambda t, step: f"{t:%Y-%m-%d %H:%M},{t.astimezone(UTC):%Y-%m-%d %H:%M}",
}


@pytest.mark.parametrize("heading", LABELS)
def test_energy_in_any_zone_and_labelling_meets_the_same_instants_in_utc(load, heading):
    random = np.random.default_rng(list(heading.encode()))
    for zone, months in (
        ("Europe/London", (3, 10)),
        ("America/Denver", (3, 11)),
        ("Pacific/Auckland", (4, 9)),
    ):
        for month in months:
            per_hour, year = int(random.choice([1, 2, 4])), int(random.integers(2010, 2060))
            days = instants(zone, datetime(year, month, 1), 33, 24 * HOUR)
            change = next(t for t in days if t.dst() != days[0].dst()) - 50 * HOUR
            times = instants(zone, datetime(*change.timetuple()[:3]), 96 * per_hour, HOUR / per_hour)
            lines = [f"{LABELS[heading](t, HOUR / per_hour)},{by_instant(t) / per_hour}" for t in times]
            utc = table("Time (UTC),load (MW)", [t.astimezone(UTC) for t in times[::per_hour]])
            order = random.choice([1, -1])
            scenario = load([f"{heading},Dam [MWh]", *lines[::order]], utc, timezone=zone)
            assert scenario.series.start == times[0].replace(tzinfo=None)
            assert dam_mw(scenario) == pytest.approx(load_mw(scenario))


@pytest.mark.parametrize(("first", "second"), [(2030, 2012), (2032, 2013), (2032, 2016)])
def test_a_year_in_utc_is_laid_over_another_in_local_time(load, first, second):
    def by_date(t):
        t = t.astimezone(ZoneInfo("Etc/GMT+6"))
        return 3 * t.hour + (28 if (t.month, t.day) == (2, 29) else t.day)

    local = instants("America/Chicago", datetime(first, 1, 1), 8784 if first % 4 == 0 else 8760)
    utc = instants("UTC", datetime(second, 1, 1), 8784 if second % 4 == 0 else 8760)
    scenario = load(
        table("Time (CT),load (MW)", local, value=by_date), table("utc_time,Dam (MW)", utc, value=by_date)
    )
    assert dam_mw(scenario) == pytest.approx(load_mw(scenario))
    assert [notice.code for notice in scenario.notices] == ["other_year", "wrapped_hours"]


def test_clocks_half_an_hour_apart_share_each_hour(load):
    day = instants("UTC", datetime(2030, 1, 1), 24)
    india = (table("time,load", day), {"timezone": "Asia/Kolkata"})
    scenario = load(india, table("time,Dam (MW)", day, "%Y-%m-%d %H:%MZ", lambda t: t.hour))
    assert dam_mw(scenario)[6:9] == pytest.approx([0.5, 1.5, 2.5])


def test_energy_follows_a_change_of_resolution_and_ignores_a_missing_row(load):
    hours = instants("UTC", datetime(2030, 1, 1), 12)
    quarters = instants("UTC", datetime(2030, 1, 1, 12), 48, HOUR / 4)
    del quarters[21]
    lines = table("time,Dam", hours + quarters, value=lambda t: 80_000 if t.hour < 12 else 20_000)
    assert dam_mw(load((lines, {"unit": "kWh"}))) == pytest.approx([80] * 24)


DAY = instants("UTC", datetime(2030, 3, 10), 24)
QUARTERS = instants("UTC", datetime(2030, 3, 10), 8, HOUR / 4)


@pytest.mark.parametrize(
    ("heading", "mw"),
    [("MWh metered", 80), ("Ist (MWh/15min)", 80), ("Out MWh/h net", 20), ("Dam 5 kW b", 20)],
)
def test_a_unit_counts_anywhere_in_a_heading(load, heading, mw):
    lines = table(f"time,{heading}", QUARTERS, value=lambda t: 20)
    assert dam_mw(load((lines, {"columns": {heading: "Dam"}}))) == pytest.approx([mw, mw])


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ([table("time,load", DAY), table("Time (UTC),Dam", DAY)], "0.csv, line 1: its times name no clock"),
        ([(table("time,Dam", DAY), {"timezone": "US/Central"})], "`timezone: UTC-06:00`"),
        ([(table("time,Dam", DAY), {"timezone": "Europe/Berln"})], "Did you mean `Europe/Berlin`"),
        ([table("time,Dam", DAY, "%Y-%m-%d %H:%M IST")], "'2030-03-10 00:00 IST' is not"),
        (
            [table("Time (UTC),load", DAY), table("Time (UTC),Dam", [t + 5 * HOUR for t in DAY])],
            "must cover the same hours",
        ),
        ([table("Time (IST),load", DAY), table("Time (CET),Dam", DAY)], "its times may be in IST"),
        ([table("time,load", DAY), ["# times in UTC", *table("time,Dam", DAY)]], "its times may be in UTC"),
        ([["Output in MWh", *table("time,Dam", QUARTERS)]], "`unit: mwh` or `unit: mw`"),
        ([["hours,Dam (MWh)", "8760,50"]], "energy could be that of one hour or of all"),
        ([["load (MW);Dam", "1.123;5"]], "`decimal: point` or `decimal: comma`"),
        ([["load (MW)", '"52,300"']], "Give the table's entry `decimal: comma`"),
        ([["bus 30 (MW)", "40", "-9999"]], "line 3: column 'bus 30 (MW)': -9999 looks like a missing value"),
    ],
)
def test_an_ambiguous_table_is_refused_with_the_way_out(load, tables, message):
    with pytest.raises(InputError) as error:
        load(*tables)
    assert message in str(error.value)


def test_keys_settle_the_clock_and_the_decimal_mark(load):
    standard = (table("time,Dam", DAY), {"timezone": "UTC-06:00"})
    assert load(standard, timezone="America/New_York").series.start == datetime(2030, 3, 10, 1)
    assert load_mw(load((["load (MW);Dam", "1.123;5"], {"decimal": "comma"}))) == pytest.approx([1123])
    assert load_mw(load((["load (MW)", '"52,300"'], {"decimal": "comma"}))) == pytest.approx([52.3])
