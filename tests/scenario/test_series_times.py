from contextlib import suppress
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tep_ray import InputError, load_scenario
from tep_ray.scenario.series import unpacked

HOUR = timedelta(hours=1)
SPELLINGS = {  # by heading, a row's cells from its start and its length
    "timestamp": lambda t, step: t.isoformat(),
    "utc": lambda t, step: f"{t:%Y-%m-%dT%H:%M:%S}.000Z",
    "local": lambda t, step: f"{t:%Y-%m-%d %H:%M}-05:00",
    "Zeit": lambda t, step: f"{t:%d.%m.%y %H:%M}",
    "british": lambda t, step: f"{t:%d/%m/%Y %H:%M}",
    "american": lambda t, step: f"{t.month}/{t.day}/{t.year} {t:%I:%M} {'PM' if t.hour > 11 else 'AM'}",
    "named": lambda t, step: f"{t:%d-%b-%Y %H:%M}",
    "MTU": lambda t, step: f"{t:%d.%m.%Y %H:%M} - {t + step:%d.%m.%Y %H:%M}",
    "time": lambda t, step: f"{t:%Y%m%d%H%M}",
    "datetime": lambda t, step: str((t - datetime(1899, 12, 30)) / timedelta(days=1)),
    "Interval End": lambda t, step: f"{t + step:%Y-%m-%d %H:%M}",
    "stamp": lambda t, step: f"{t:%Y-%m-%d} " + f"{t + step:%H:%M}".replace("00:00", "24:00"),
    "Hour": lambda t, step: f"{(t - datetime(1899, 12, 30)) / timedelta(days=1):.6f}",
    "written": lambda t, step: f"{t:%a %d %B %Y %H:%M} GMT",
    "Time (UTC)": lambda t, step: str(int(t.replace(tzinfo=UTC).timestamp())),
    "Day,Interval": lambda t, step: f"{t:%Y-%m-%d,%H:%M}-" + f"{t + step:%H:%M}".replace("00:00", "24:00"),
    "Datum bis,Datum von": lambda t, step: f"{t + step:%d.%m.%Y %H:%M},{t:%d.%m.%Y %H:%M}",
    "Date,Timestamp": lambda t, step: f"{t:%b %d %Y},{t}",
    "Date,Time": lambda t, step: f"{t:%Y-%m-%d,%H:%M}",
    "Year,Month,Day,Hour,Minute": lambda t, step: f"{t:%Y,%m,%d,%H,%M}",
    "Year,Month,Day,Period": lambda t, step: f"{t:%Y,%m,%d},{(t - t.replace(hour=0, minute=0)) // step + 1}",
}


@pytest.fixture
def load(folder):
    def loaded(*tables, **entry):
        for k, lines in enumerate(tables):
            (folder / f"{k}.csv").write_text("\n".join(lines))
        return load_scenario(folder, {"series": [{"file": f"{k}.csv", **entry} for k in range(len(tables))]})

    return loaded


def dam_mw(scenario):
    return 200 * unpacked(scenario.series.availability["Dam"])


def table(hours, column="Dam", start=datetime(2030, 1, 1)):
    return [f"time,{column}", *(f"{start + k * HOUR},{10 + k % 100}" for k in hours)]


@pytest.mark.parametrize("heading", SPELLINGS)
def test_any_spelling_step_and_order_gives_the_hourly_means(load, heading):
    random = np.random.default_rng(list(heading.encode()))
    for per_hour in (1, 2, 4):
        start = datetime(random.integers(2002, 2050), random.integers(1, 13), random.integers(12, 29))
        step, mw = HOUR / per_hour, random.uniform(5, 200, (72, per_hour)).round(2)
        lines = [f"{SPELLINGS[heading](start + k * step, step)},{value}" for k, value in enumerate(mw.flat)]
        scenario = load([f"{heading},Dam", *(random.permutation(lines) if random.random() < 0.5 else lines)])
        assert scenario.series.start == start
        assert dam_mw(scenario) == pytest.approx(mw.mean(axis=1))
        assert scenario.series.weights == pytest.approx(8760 / 72)
        assert any("each stands for 121.7" in line for line in scenario.assumptions)


@pytest.mark.parametrize(("heading", "first"), [("Hour", 0), ("Hour", 1), ("HE", 1)])
def test_hours_of_the_day_count_from_0_or_1(load, heading, first):
    scenario = load(
        [f"Date,{heading},Dam", *(f"2030-01-0{1 + k // 24},{k % 24 + first},9" for k in range(48))]
    )
    assert (scenario.series.start, scenario.series.count) == (datetime(2030, 1, 1), 48)


@pytest.mark.parametrize(
    ("zone", "spelling", "per_hour"),
    [
        ("Europe/Berlin", "%Y-%m-%d %H:%M", 1),
        ("Europe/Berlin", "%Y-%m-%d %H:%M%z", 1),
        ("America/Chicago", "%m/%d/%Y %H:%M", 2),
        ("Australia/Sydney", "%d/%m/%Y %H:%M", 1),
    ],
)
def test_a_leap_year_in_local_time_keeps_every_hour_once(load, zone, spelling, per_hour):
    start = datetime(2020, 1, 1, tzinfo=ZoneInfo(zone)).astimezone(UTC)
    times = [(start + k * HOUR / per_hour).astimezone(ZoneInfo(zone)) for k in range(8784 * per_hour)]
    scenario = load(["time,Dam", *(f"{t:{spelling}},{k // per_hour % 199}" for k, t in enumerate(times))])
    assert dam_mw(scenario) == pytest.approx(np.arange(8784) % 199)
    assert (scenario.series.start, scenario.series.hours) == (datetime(2020, 1, 1), None)
    assert any("clock changes" in line for line in scenario.assumptions) == ("%z" not in spelling)


@pytest.mark.parametrize(
    ("lines", "expected", "warning"),
    [
        (table([0, 1, 4, 5]), [10, 11, 12, 13, 14, 15], "interpolated: 2030-01-01 02:00, 2030-01-01 03:00"),
        (table([0, 1, 1, 2]), [10, 11, 12], "repeat another are left out: line 4"),
        (table([2, 1, 0]), [10, 11, 12], "not in order"),
        (
            ["Dam,load", "10,50", ",50", "n/a,50", "40,50"],
            [10, 20, 30, 40],
            "'Dam' at line 3, 'Dam' at line 4",
        ),
        (["Dam", "10", "", "30"], [10, 30], "whether one is missing: above line 4"),
        (["hour,Dam", "1,10", "2,20", "4,40"], [10, 20, 30, 40], "interpolated: hour 3"),
        (
            [*table([0, 1, 2], start=datetime(2030, 10, 27)), "2030-10-27 02:00,20"],
            [10, 11, 16],
            "clock change",
        ),
        (
            table([*range(24), 48], start=datetime(2020, 2, 28)),
            [*range(10, 34), *range(10, 34), 58],
            "29 February is missing",
        ),
    ],
)
def test_what_is_mended_is_named(load, lines, expected, warning):
    scenario = load(lines)
    assert dam_mw(scenario) == pytest.approx(expected)
    assert any(warning in line for line in scenario.warnings)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ([table([0, 1, 2, 10])], "line 5: a gap of 7 hours"),
        ([[*table([0, 1]), "2030-01-01 01:00,99"]], "line 4: 2030-01-01 01:00 is there twice"),
        ([[*table([0, 1]), "2030-02-30 00:00,9"]], "line 4: column 'time': '2030-02-30 00:00' is not a date"),
        ([[*table([0, 1]), "2031-06-01 00:00,9"]], "but a series is one year"),
        ([[*table([0]), "2030-01-01 01:00Z,9"]], "line 2: this time has no offset"),
        ([table([0, 24, 48])], "24 hours apart"),
        ([table([0, 1])[1:]], "line 1: no row above this one gives each column a heading"),
        ([["time,Dam", "01/02/2030 00:00,9"]], "line 2: '01/02/2030 00:00' is ambiguous"),
        ([["Dam,load", "9,9", *[",9"] * 7]], "line 3: column 'Dam' is empty for 7 hours"),
        ([table([0, 1]), table([0, 1, 2], "load")], "1.csv, line 1: the table has 3 hours"),
        ([table([0, 1]), table([1, 2], "load")], "from 2030-01-01 01:00 to 2030-01-01 02:00, but 0.csv"),
    ],
)
def test_what_cannot_be_mended_is_refused(load, tables, message):
    with pytest.raises(InputError) as error:
        load(*tables)
    assert message in str(error.value)


def test_an_entry_settles_the_order_of_dates_and_the_end_that_a_time_marks(load):
    lines = ["time,Dam", "01/02/2030 05:00,9"]
    assert load(lines, dates="month_first").series.start == datetime(2030, 1, 2, 5)
    assert load(lines, dates="day_first", stamps="end").series.start == datetime(2030, 2, 1, 4)
    french = load(["Jour,Heure,Dam", "2030-01-01,7,9", "2030-01-01,8,9"], columns={"Heure": "hour"})
    assert french.series.start == datetime(2030, 1, 1, 7)


def test_tables_in_different_zones_are_joined_by_utc(load):
    scenario = load(["time,Dam", "2030-01-01T01:00+01:00,9"], ["time,load", "2030-01-01T00:00Z,60"])
    assert scenario.series.start == datetime(2030, 1, 1, 1)


def test_rows_with_hours_need_not_be_consecutive(load):
    series = load(["time,hours,Dam", "2030-01-15 18:00,760,20", "2030-07-15 03:00,8000,40"]).series
    assert (series.name_of(1), series.weights.tolist()) == ("2030-07-15 03:00", [760, 8000])


def test_a_spoiled_table_loads_or_is_refused_but_never_crashes(load):
    random = np.random.default_rng(1)
    junk = [
        "",
        "0",
        "-1",
        "24",
        "25",
        "99999",
        "1e308",
        "x",
        "MW",
        "%",
        '"',
        "#",
        "24:00",
        "0001-01-01",
        ";",
        "1,5",
        *("9999-12-31 24:00", "2262-04-11", "02:00 DST", "01:00-", "-05:00", "47623.5", "(UTC)", "MWh", "٣"),
    ]
    headings = [*SPELLINGS, "hour", "day,hour", "hours", "name"]
    loaded = 0
    for _ in range(200):
        heading = str(random.choice(headings))
        spell = SPELLINGS.get(heading, lambda t, _, heading=heading: f"{t:%d,%H}"[3 * ("," not in heading) :])
        lines = [f"{spell(datetime(2030, 3, 30, 21) + k * HOUR, HOUR)},{20 + k},60" for k in range(6)]
        rows = [line.split(",") for line in (f"{heading},Dam,load", *lines)][: random.integers(2, 9)]
        for row in random.choice(len(rows), random.integers(1, 3)):
            rows[row][random.integers(len(rows[row]))] = str(random.choice(junk))
        zone = random.choice([None, None, "Europe/Berlin", "UTC+05:30"])
        others = [table(range(6), "bus 30", datetime(2030, 3, 30, 21))][: random.integers(2)]
        with suppress(InputError):
            scenario = load([",".join(row) for row in rows], *others, timezone=zone and str(zone))
            assert scenario.series.weights.sum() <= 8784
            loaded += 1
    assert 10 < loaded < 190
