"""The report in a real browser, with no network."""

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
    table = schedule_table(plan, "").rounded()
    return table.texts(table.total)[3]


def test_clicking_a_plan_and_a_year_changes_the_tables_and_the_map(browser, run_folder, result):
    chosen, cheapest = result.front[result.selected], result.front[0]
    with opened(browser, run_folder / "report.html") as page:
        schedule, network = page.locator("#schedule table:visible").first, page.locator("#network")
        assert money(chosen.investment) in page.inner_text(".headline")
        questions = ["What to build", "Why", "What it saves", "What binds", "How sure"]
        assert page.locator("#recommendation dt").all_inner_texts() == questions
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
        assert page.inner_text("#map-title") == "Conventional plan, year 1"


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


def test_a_long_table_scrolls_on_screen_and_is_whole_on_paper(browser, hydro_horizon, result, tmp_path):
    evidence = result.evidence.model_copy(update={"worth": result.evidence.worth[:1] * 60})
    longer = result.model_copy(update={"evidence": evidence})
    (tmp_path / "report.html").write_text(study_page(hydro_horizon, longer), "utf-8")
    with opened(browser, tmp_path / "report.html") as page:
        frame, table = page.locator("#worth .scroll").first, page.locator("#worth table").first
        assert frame.bounding_box()["height"] < table.bounding_box()["height"] / 2
        assert "its 60 rows" in page.inner_text("#worth")
        page.emulate_media(media="print")
        assert frame.bounding_box()["height"] >= table.bounding_box()["height"]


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
