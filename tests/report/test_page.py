"""The report in a real browser, with no network."""

import json
import os
import shutil
from contextlib import contextmanager

import pytest

import tep_ray
from tep_ray.evidence.records import Evidence, Overload, Swing, VoltageExcursion
from tep_ray.planning.words import money
from tep_ray.report.page import study_page
from tep_ray.report.plan_tables import schedule_table
from tep_ray.report.sweep import write_sweep_report
from tests.report.test_own_plan import DC, LINE, TOWN

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ^NOTFOUND",  # without it Chromium probes a public IPv6 address
]
HYDRO = "<script>alert(1)</script>"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    names = (os.environ.get("TEP_RAY_BROWSER", ""), "chromium", "chromium-browser", "google-chrome")
    if (path := next(filter(None, map(shutil.which, names)), None)) is None:
        pytest.skip("no Chromium on PATH: install one, or name it in TEP_RAY_BROWSER")
    with playwright.sync_playwright() as driver:
        launched = driver.chromium.launch(executable_path=path, args=QUIET)
        yield launched
        launched.close()


@contextmanager
def opened(browser, path, width=1200):
    """The page, which must raise no error, open no dialog and ask for no other file."""
    page, trouble = browser.new_page(offline=True, viewport={"width": width, "height": 900}), []
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url != path.as_uri() and trouble.append(request.url))
    page.goto(path.as_uri())
    yield page
    page.close()
    assert trouble == []


def operation_of(plan):
    table = schedule_table(plan, "k").rounded()
    return table.texts(table.total)[3]


def test_clicking_a_plan_and_a_year_changes_the_tables_and_the_map(browser, run_folder, result):
    chosen, cheapest = result.front[result.selected], result.front[0]
    with opened(browser, run_folder / "report.html") as page:
        schedule, network = page.locator("#schedule table:visible").first, page.locator("#network")
        price = 100 * sum(build.circuits for build in chosen.circuits)
        assert page.inner_text(".headline").endswith(f"for {money(price, result.unit)}.")
        assert page.locator("#recommendation dt").all_inner_texts() == ["Why", "What binds", "How sure"]
        box = page.locator("#recommendation").bounding_box()
        assert box["y"] + box["height"] < 700
        assert page.inner_text("#verdict").startswith(f"Secure {result.security.scope}.")
        assert "Verified by" in page.inner_text("#recommendation")
        assert operation_of(chosen) in schedule.inner_text()
        assert operation_of(result.conventional) in page.inner_text("#schedule")

        for year in reversed(chosen.years):
            page.click(f'#picker [data-pick-year="{year.year}"]')
            hydro_mw = year.snapshots[0].dispatch.plant_mw[0]
            assert f"Dispatch in year {year.year}" in network.inner_text()
            assert f"{HYDRO}\t{hydro_mw:,.0f}" in network.inner_text()
            assert f"year {year.year}" in page.inner_text("#swing-title")
            built = sum(build.circuits for build in chosen.circuits if build.year == year.year)
            assert page.locator("#map .fresh").count() == built

        point = page.locator("#front-chart .trace").first.locator(".point").nth(1)
        point.scroll_into_view_if_needed()
        point.click(force=True, delay=100)
        assert page.input_value("#plan-picker") == "1"
        assert operation_of(result.front[1]) in schedule.inner_text()

        page.click('#front [data-pick-plan="0"]')
        assert operation_of(cheapest) in schedule.inner_text()
        assert operation_of(chosen) not in schedule.inner_text()
        assert page.locator("#map .fresh, #map .earlier").count() == 0

        page.select_option("#plan-picker", "conventional")
        assert page.inner_text("#map-title") == "Year 1"
        whose = {part: page.inner_text(f"#{part} h2 small") for part in ("network", "schedule", "transfer")}
        assert set(whose.values()) == {"Conventional plan"}
        for part in ("case", "stability", "verification"):
            assert page.inner_text(f"#{part} h2 small").startswith(f"Plan {result.selected} (chosen")
        assert page.locator("main h2:not(:has(small))").all_inner_texts()[-2:] == [
            "Convergence",
            "Assumptions, settings and versions",
        ]
        assert "Branch loadings" not in network.inner_text()


def test_names_stay_text_and_the_page_fits_a_phone_and_paper(browser, run_folder):
    with opened(browser, run_folder / "report.html", width=360) as page:
        assert page.locator("main :is(script, img, b, i, u), main a:not([href^='#'])").count() == 0
        assert page.inner_text("h1") == "remote <i>hydro</i>"
        assert page.locator("#machine-legend > span").all_inner_texts() == [HYDRO, "=1+1"]
        assert page.text_content("#front-chart .xtitle") == "Investment (<b>k$</b>)"
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        for chart in page.locator(".chart").all():
            titles = chart.locator(".xtitle, .ytitle").all_text_contents()
            assert len(titles) == 2
            assert all(title.endswith(")") or title in ("Year", "Generation") for title in titles)
        assert page.pdf().startswith(b"%PDF")
        assert "Conventional plan, year 2" in page.locator("#printed-maps figcaption").all_text_contents()


def test_on_paper_no_table_is_cut_off_however_many_the_years(browser, hydro_horizon, result, tmp_path):
    changes = {"ttc_change_mw": (-1234.0,) * 10, "limit_change": "year 2: stability (fault 1-2), not ratings"}
    worth = tuple(each.model_copy(update=changes) for each in result.evidence.worth)
    longer = result.model_copy(update={"evidence": result.evidence.model_copy(update={"worth": worth})})
    (tmp_path / "report.html").write_text(study_page(hydro_horizon, longer), "utf-8")
    with opened(browser, tmp_path / "report.html") as page:
        page.emulate_media(media="print")
        assert "-1,234" in page.inner_text("#worth")
        widths = [table.bounding_box()["width"] for table in page.locator("table:visible").all()]
        assert max(widths) <= page.locator("main").bounding_box()["width"]


def test_a_long_table_opens_whole_sorts_filters_and_prints(browser, hydro_horizon, result, tmp_path):
    first = result.evidence.worth[0]
    rows = [
        first.model_copy(update={"project": f"<i>P{k}</i>", "investment": 37 * k % 60 * 100})
        for k in range(60)
    ]
    longer = result.model_copy(update={"evidence": result.evidence.model_copy(update={"worth": tuple(rows)})})
    (tmp_path / "report.html").write_text(study_page(hydro_horizon, longer), "utf-8")
    with opened(browser, tmp_path / "report.html") as page:
        frame = page.locator("#worth .table").first

        def column(number):
            return frame.locator(f"tbody td:nth-child({number})").all_inner_texts()

        assert (len(column(1)), frame.locator(".count").inner_text()) == (8, "8 of 60 rows")
        frame.get_by_role("button", name="Investment saved").dblclick()
        assert column(3)[:3] == ["5,900", "5,800", "5,700"]  # as numbers, and of all the rows
        frame.get_by_role("button", name="Show all").click()
        assert column(3) == [f"{100 * k:,}" for k in reversed(range(60))]
        frame.get_by_role("searchbox").fill("p5")
        assert sorted(column(1)) == sorted(f"<i>P{k}</i>" for k in (5, *range(50, 60)))
        page.reload()
        page.pdf()
        assert len(column(1)) == 60


def test_the_worst_ac_violations_are_shown_however_late_they_come(hydro_horizon, result):
    verification = result.evidence.verification

    def stage(percent, voltage_pu):
        found = {
            "overloads": (Overload(corridor="1-2", outage=None, loading_percent=percent, excess_mva=1),),
            "voltages": (VoltageExcursion(bus=1, outage=None, voltage_pu=voltage_pu),),
        }
        first = verification.stages[0]
        return first.model_copy(update={"ac": first.ac.model_copy(update=found)})

    stages = (*[stage(101, 1.11)] * 30, stage(187.6, 0.543))
    evidence = Evidence(verification=verification.model_copy(update={"stages": stages}))
    page = study_page(hydro_horizon, result.model_copy(update={"evidence": evidence}))
    assert ">187.6<" in page.partition("AC overloads</h3>")[2]
    assert ">0.543<" in page.partition("AC voltages out of limits</h3>")[2]


def test_a_side_without_a_power_flow_has_a_caption_and_no_chart(browser, hydro_horizon, result, tmp_path):
    unsolved = {"conventional": Swing(verdict="no_power_flow")}
    comparisons = tuple(each.model_copy(update=unsolved) for each in result.evidence.comparisons)
    evidence = result.evidence.model_copy(update={"comparisons": comparisons})
    changed = result.model_copy(update={"evidence": evidence})
    (tmp_path / "report.html").write_text(study_page(hydro_horizon, changed), "utf-8")
    with opened(browser, tmp_path / "report.html") as page:
        assert "no AC power flow" in page.inner_text("#conventional-caption")
        assert page.is_visible("#chosen-chart")
        assert not page.is_visible("#conventional-chart")


@pytest.mark.parametrize("status", ["stopped", "infeasible", "empty"])
def test_a_result_without_a_recommendation_says_so(browser, hydro_horizon, result, tmp_path, status):
    bad = result.front[0].model_copy(update={"feasible": False})
    changes, said = {
        "stopped": ({"status": status}, "stopped early"),
        "infeasible": ({"status": status, "front": (bad,), "selected": 0}, "No feasible plan"),
        "empty": (
            {"status": "stopped", "front": (), "selected": None, "history": ()},
            "before it had evaluated",
        ),
    }[status]
    bare = result.model_copy(update={"evidence": Evidence(), "conventional": None, "knee": None, **changes})
    (tmp_path / "report.html").write_text(study_page(hydro_horizon, bare), "utf-8")
    with opened(browser, tmp_path / "report.html") as page:
        assert said in page.inner_text(".headline")
        assert "Verified by" not in page.inner_text("main")


def test_a_sweeps_report_draws_each_variant(browser, result, tmp_path):
    write_sweep_report(
        tmp_path, [("a", result, "done"), (HYDRO, result, "done"), ("c", None, "<b>failed</b>")]
    )
    with opened(browser, tmp_path / "report.html") as page:
        assert page.locator("#fronts-chart .trace").count() == 2
        assert page.locator("#variant-legend > span").all_inner_texts() == ["a", HYDRO]
        assert "<b>failed</b>" in page.inner_text("#summary")


def test_an_assessment_s_page_keeps_names_as_text(browser, remote_hydro, tmp_path):
    name = "<img src=x onerror=alert(3)>"
    slow = {"name": name, "kind": "fault", "bus": 20, "trip": "20-30", "duration_s": 0.8}
    found = tep_ray.assess(remote_hydro, at="base", overrides={"contingencies": [slow]})
    [path] = found.save(tmp_path / "page.html")
    with opened(browser, path, 400) as page:
        assert page.inner_text("h1") == "remote <i>hydro</i>"
        assert page.inner_text(".headline").startswith("Insecure")
        assert all(name in page.inner_text(part) for part in ("#worst", "#clearing", "#violations"))
        assert "</script><img" in page.inner_text("#basis")
        assert page.evaluate("document.documentElement.scrollWidth") <= 400


def test_the_first_screen_makes_the_case(browser, tmp_path):
    buses = [{"bus": 1, "name": "Hill", "kv": 230}, {"bus": 2, "name": "<b>Town</b>", "kv": 230}]
    changes = {
        "grid.buses": buses,
        "candidates.1-2.length_km": 42,
        "assumptions": ["Prices are placeholders."],
    }
    tep_ray.evaluate(tep_ray.Scenario(**TOWN), LINE, overrides=DC | changes, out=tmp_path)
    with opened(browser, tmp_path / "report.html") as page:
        assert page.inner_text(".headline") == "This plan builds 1 circuit for $1.50 million."
        assert page.inner_text("#gain").startswith("Net gain: $500,000. Against building nothing")
        assert page.locator("#builds td").all_inner_texts() == [
            "2",
            "line of 230 kV, 42 km",
            "Hill (1) – <b>Town</b> (2)",
            "1.50",
            "Eases a limit from year 2: the rating of 1-2.",
        ]
        assert "placeholders" in page.inner_text("#placeholders")
        assert page.locator("#builds").bounding_box()["y"] < 500
        assert page.inner_text("#benefits tfoot").split() == ["Total", "2.00"]
        assert "loss of load probability" in page.inner_text("#case")

        page.click('#picker [data-pick-year="1"]')
        page.click('#map [data-mark="limit"]')
        assert "1-2: its rating binds" in page.inner_text("#map-details")
        page.check("#price-layer input")
        assert {"10.00 $/MWh", "50.00 $/MWh"} <= {*page.locator("#map-legend > span").all_inner_texts()}


def test_the_map_marks_violations_finds_a_bus_and_links_with_the_tables(browser, tmp_path):
    """A chain of 80 buses, whose last has more load in year 2 than can reach it."""
    chain = [{"from_bus": k, "to_bus": k + 1, "x_pu": 0.001, "rating_mw": 200} for k in range(1, 80)]
    changes = {
        "grid.buses": [{"bus": k, "name": f"Place {k}", "x": k % 10, "y": k // 10} for k in range(1, 81)],
        "grid.branches": chain,
        "loads": [{"bus": 80, "p_mw": 150}, {"bus": 80, "p_mw": 80, "year": 2}],
    }
    tep_ray.evaluate(tep_ray.Scenario(**TOWN), None, overrides=DC | changes, out=tmp_path)
    with opened(browser, tmp_path / "report.html") as page:
        assert "should not be built" in page.inner_text(".headline")
        assert page.get_attribute('#map [data-mark="violation"]', "data-at") == "80"
        page.click("#violations .locate")
        page.wait_for_selector("#map .focus")
        assert "30.0 MW of load cannot be served at bus 80" in page.inner_text("#map-details")

        page.click('#picker [data-pick-year="1"]')
        assert page.locator('#map [data-mark="violation"]').count() == 0
        page.fill("#map-search", "place 45")
        page.press("#map-search", "Enter")
        assert page.inner_text("#map-details").startswith("Bus Place 45 (45)")
        frame, focus = (page.locator(each).bounding_box() for each in ("#map", "#map .focus"))
        assert frame["y"] < focus["y"] < frame["y"] + frame["height"]
        loadings = page.locator(".states:visible .table").first
        assert loadings.locator("tbody td:first-child").all_inner_texts() == ["44-45", "45-46"]
        loadings.get_by_role("button", name="Show all").click()
        assert loadings.locator("tbody tr").count() == 79

        page.locator("#map").hover()
        before, frame = page.evaluate("map.scrollTop"), page.locator("#map").bounding_box()
        page.mouse.down()
        page.mouse.move(frame["x"] + frame["width"] / 2, frame["y"] + frame["height"] / 2 - 100, steps=4)
        page.mouse.up()
        assert page.evaluate("map.scrollTop") == pytest.approx(before + 100, abs=3)
        assert page.inner_text("#map-details").startswith("Bus Place 45 (45)")  # a drag picks nothing
        page.fill("#map-search", "nowhere")
        page.press("#map-search", "Enter")
        assert "No bus or plant" in page.inner_text("#map-details")


def test_all_hours_are_drawn_for_the_year_that_is_picked(browser, tmp_path):
    """The line's rating binds in the 12 hours a day in which the town takes 150 MW, until it is doubled."""
    (tmp_path / "load.csv").write_text("load\n" + "150\n80\n" * 24)
    scenario = {key: value for key, value in TOWN.items() if key != "snapshots"} | {"series": "load.csv"}
    (tmp_path / "scenario.yaml").write_text(json.dumps(scenario))
    tep_ray.evaluate(tmp_path, LINE, overrides=DC, all_hours=True, out=tmp_path / "out")
    assert tep_ray.read_result(tmp_path / "out").tables["hours"].binds.value_counts()["a rating"] == 24
    with opened(browser, tmp_path / "out" / "report.html", 390) as page:
        assert "All 96 hours were dispatched, and none fails." in page.inner_text("#hours")
        assert page.locator("#binds-legend > span").all_inner_texts() == ["nothing (48 h)"]
        page.click('#hours [data-pick-year="1"]')
        assert page.locator("#binds-legend > span").all_inner_texts() == ["nothing (24 h)", "a rating (24 h)"]
        assert page.locator("#binds-chart .heatmaplayer image").count() == 1
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
