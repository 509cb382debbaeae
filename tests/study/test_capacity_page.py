"""The capacity map in a real browser."""

import pytest

from tep_ray import Capacity, capacity, load_scenario
from tests.report.test_page import browser, opened  # noqa: F401
from tests.study.test_capacity import line, triangle

NAME = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def found():
    scenario = triangle(candidates=[line(1, 3, cost=8e6, rating_mw=100)])
    return capacity(load_scenario(scenario, {"grid.buses.3.name": NAME}))


@pytest.mark.parametrize("width", [1280, 375])
def test_the_map_colours_buses_and_shows_the_limit_and_upgrade_of_one(browser, found, tmp_path, width):  # noqa: F811
    [path] = found.save(tmp_path / "map.html")
    with opened(browser, path, width) as page:
        assert page.inner_text(".headline") == "Each of 3 buses can take 80 to 1,480 MW of load in year 1."
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        shapes = (
            page.locator(f'#map g[data-at="{bus}"]:not([data-mark]) > :is(rect, circle)') for bus in (1, 2, 3)
        )
        most, *others = (each.evaluate("node => getComputedStyle(node).fill") for each in shapes)
        assert others[0] == others[1] != most
        assert "1,480 MW" in page.inner_text("#map-legend") and not page.locator("#map .fresh").count()

        page.locator('#buses tr[data-place="3"] .locate').click()
        page.wait_for_selector('#map [data-corridor="1-3"] .fresh', state="attached")
        details = page.inner_text("#map-details")
        assert all(
            words in details for words in (NAME, "can take 80 MW", "At 81 MW", "130 MW costs $8.00 million")
        )
        assert page.locator("#map [data-mark]").get_attribute("data-at") == found.buses[
            2
        ].violation.element.replace("-", " ")

        page.fill("#map-search", "2")
        page.press("#map-search", "Enter")
        assert "No candidates were found" in page.inner_text("#map-details")
        assert not page.locator("#map .fresh").count()


def test_a_result_that_was_read_back_has_its_table(browser, found, tmp_path):  # noqa: F811
    [path] = Capacity.model_validate_json(found.model_dump_json()).save(tmp_path / "again.html")
    with opened(browser, path) as page:
        assert page.locator("#buses tbody tr").count() == 3 and not page.locator("#map").count()
