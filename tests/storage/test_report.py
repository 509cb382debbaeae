"""Stores in a report."""

import csv

import numpy as np
import pytest

import tep_ray
from tep_ray.grid.horizon import build_horizon
from tep_ray.report.hour_tables import hours_table
from tep_ray.report.storage import stores_table
from tests.report.test_page import browser, opened  # noqa: F401
from tests.storage.stores import DAY, STORE, town

NAME = "<b>store</b>"


def nine_days():
    """The first two have no peak."""
    load = np.concatenate([DAY.clip(None, 0.75)] * 2 + [DAY] * 7)
    return town(load, storage=[STORE | {"name": NAME}], verify="none", compare=False)


def test_a_store_s_cycles_and_saving_are_the_hand_calculation():
    horizon, days = build_horizon(nine_days()), 365 * 7 / 9
    result = tep_ray.evaluate(horizon.scenario, all_hours=True)
    for hours in (result.all_hours, None):
        [row] = csv.DictReader(stores_table(horizon, result, hours).csv().splitlines())
        assert (row["store"], float(row["cycles"])) == (NAME, pytest.approx(days))
        assert float(row["benefit"]) == pytest.approx(days * (120 * 50 - 150 * 10))
    every = csv.DictReader(hours_table(result.all_hours, horizon.scenario.series).csv().splitlines())
    assert max(float(hour[f"stored_mwh {NAME}"]) for hour in every) == 120


@pytest.mark.long
def test_the_page_draws_the_busiest_week_with_the_state_of_charge(browser, tmp_path):  # noqa: F811
    tep_ray.evaluate(nine_days(), all_hours=True, out=(folder := tmp_path / "out"))
    with opened(browser, folder / "report.html") as page:
        drawn = "id => document.getElementById(id).data.map(trace => [trace.x, trace.y])"
        (hours, thermal), (_, stores) = page.evaluate(drawn, "storage-dispatch")
        assert (hours[0], len(hours)) == (49, 168)
        assert np.add(thermal, stores) == pytest.approx(400 * np.tile(DAY, 7), abs=0.1)
        assert max(page.evaluate(drawn, "storage-charge")[0][1]) == 120
        assert page.inner_text("#storage-names") == NAME
