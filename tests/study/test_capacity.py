"""What a bus can take, against hand calculations and against scans with `assess`."""

import json
import math
from itertools import product

import pytest

from tep_ray import Build, Capacity, InputError, Scenario, assess, capacity, evaluate, load_scenario
from tep_ray.cli.main import main


def study(branches, plants, loads=(), **settings):
    buses = sorted({bus for row in (*branches, *settings.get("candidates", ())) for bus in ends(row)})
    grid = {"slack_bus": 1, "buses": [{"bus": bus, "kv": 230} for bus in buses], "branches": branches}
    keys = {"format": 1, "security": "adequacy", "ttc": {"method": "cuts"}} | settings
    return load_scenario(Scenario(grid=grid, plants=plants, loads=loads, **keys))


def ends(row):
    return row["from_bus"], row["to_bus"]


def line(a, b, x_pu=0.1, **more):
    return {"from_bus": a, "to_bus": b, "x_pu": x_pu, **more}


def plant(name, bus, max_mw, price=10, **more):
    return {"name": name, "bus": bus, "max_mw": max_mw, "price": price, **more}


def triangle(mode="preventive", plants=(), **settings):
    """Three equal lines of 100 MW, with 20 MW of load at bus 3 and 500 at the plant's own bus."""
    return study(
        [line(*corridor, rating_mw=100) for corridor in ((1, 2), (2, 3), (1, 3))],
        [plant("G", 1, 2000), *plants],
        [{"bus": 3, "p_mw": 20}, {"bus": 1, "p_mw": 500}],
        n_minus_1={"mode": mode, "ac_limits": "ignored"},
        **settings,
    )


@pytest.mark.parametrize(
    ("mode", "kind", "expected_mw"),
    [
        ("none", "load", 130),  # two thirds take the direct line: 150, less the 20 that are there
        ("preventive", "load", 80),  # after an outage one line carries all
        ("preventive", "wind", 120),  # the bus's own load takes 20
        ("none", "solar", 170),
        ("preventive", "storage", 80),  # as it charges
    ],
)
def test_a_rating_limits_it_as_by_hand(mode, kind, expected_mw):
    [bus] = capacity(triangle(mode), bus=3, kind=kind).buses
    assert (bus.capacity_mw, bus.insecure_mw, bus.violation.kind) == (
        expected_mw,
        expected_mw + 1,
        "overload",
    )
    assert (bus.violation.contingency == "intact") == (mode == "none")
    assert bus.violation.value == pytest.approx(100 + (2 / 3 if mode == "none" else 1), abs=0.1)
    assert ("charging" in bus.violation.snapshot) == (kind == "storage")


@pytest.mark.parametrize("at", ["own", "final"])
@pytest.mark.parametrize("power_factor", [1, 0.9])
def test_in_ac_the_rating_is_one_of_mva(at, power_factor):
    """One circuit is left, with 1 pu of current from 1 pu: 1 = P^2 + (Q + x)^2."""
    scenario = study(
        [line(1, 2, circuits=2, rating_mw=100)], [plant("G", 1, 900, p_mw=0)], ttc={"min_voltage_pu": 0.8}
    )
    x, ratio = 0.1, math.tan(math.acos(power_factor))
    expected_pu = (math.sqrt((ratio * x) ** 2 + (1 + ratio**2) * (1 - x**2)) - ratio * x) / (1 + ratio**2)
    [bus] = capacity(scenario, bus=2, at=at, resolution_mw=0.1, columns={"power_factor": power_factor}).buses
    assert bus.capacity_mw == pytest.approx(100 * expected_pu - 0.05, abs=0.051)
    assert (bus.violation.kind, bus.violation.element) == ("overload", "1-2")


def test_a_plant_beside_it_helps_only_as_far_as_it_is_dispatched():
    plants = [
        plant("G", 1, 900, p_mw=0, never_fails=True),
        plant("near", 2, 100, price=90, p_mw=0, never_fails=True),
    ]
    scenario = study([line(1, 2, 0.001, circuits=2, rating_mw=100)], plants)
    own, final = (capacity(scenario, bus=2, at=at).buses[0] for at in ("own", "final"))
    assert own.capacity_mw == 111  # the line takes nine tenths
    assert final.capacity_mw == pytest.approx(199, abs=1)
    assert final.dispatch_mw["peak"]["near"] > 98


def test_every_snapshot_year_and_build_counts():
    snapshots = [
        {"name": "windy", "hours": 10, "availability": {"wind": 0.5}},
        {"name": "high", "hours": 10, "load_factor": 2, "availability": {"wind": 0.1}},
    ]
    scenario = triangle(
        plants=[plant("W", 1, 1, kind="wind")],
        snapshots=snapshots,
        years=2,
        load_growth=[{"rate": 0.5}],
        candidates=[line(1, 3, cost=1, rating_mw=100)],
    )

    def mw(**asked):
        return capacity(scenario, bus=3, step_mw=0, **asked).buses[0].capacity_mw

    assert [mw(), mw(snapshot="windy"), mw(year=2)] == [60, 80, 40]
    assert mw(plan=[Build(from_bus=1, to_bus=3, year=1)]) == 110  # two thirds of 150 on the one that is left
    wind = capacity(scenario, bus=3, kind="wind")
    assert (wind.buses[0].capacity_mw, wind.notices[-1].code) == (240, "not_at_full_output")


def scanned(scenario, bus, kind, every_mw, at, **columns):
    """Return the first of these sizes at which `assess` finds the scenario insecure, and why."""
    for mw in every_mw:
        row = {"bus": bus, "name": "new", "kind": kind, "p_mw": mw, **columns}
        loads = [*(each.model_dump() for each in scenario.loads), row]
        found = assess(scenario, overrides={"loads": loads}, at=at, worst=0)
        if found.verdict == "insecure":
            return mw, {each.kind for each in found.violations}
    raise AssertionError("all are secure")


def remote_machine(**settings):
    """A large machine at bus 1, where the load is, has little to spare. The rest must come from bus 2."""
    models = {
        "big": {"GENCLS": {"H": 5, "xd1": 0.2, "D": 20}},
        "far": {"GENCLS": {"H": 3, "xd1": 0.3, "D": 20}},
    }
    return study(
        [line(1, 2, 0.1, circuits=2)],
        [
            plant("big", 1, 520, mva=5000, p_mw=450, never_fails=True),
            plant("far", 2, 900, 50, mva=500, p_mw=50, never_fails=True),
        ],
        [{"bus": 1, "p_mw": 500}],
        security="dynamic",
        dynamics={"models": models},
        **settings,
    )


@pytest.mark.parametrize("at", ["own", "final"])
def test_voltage_limits_it_as_in_a_scan_and_on_the_nose_curve(at):
    scenario = study([line(1, 2, 0.25, circuits=2)], [plant("G", 1, 900, p_mw=0)])
    [bus] = capacity(scenario, bus=2, at=at).buses
    assert bus.capacity_mw == math.floor(100 * 0.9 * math.sqrt(1 - 0.9**2) / 0.25)
    assert scanned(scenario, 2, "block", range(140, 170), at) == (bus.insecure_mw, {bus.violation.kind})


@pytest.mark.parametrize("at", ["own", "final"])
def test_stability_limits_it_as_in_a_scan(at):
    scenario = remote_machine()
    [bus] = capacity(scenario, bus=1, at=at).buses
    every_mw = [*range(10, int(bus.capacity_mw) - 5, 40), *range(int(bus.capacity_mw) - 5, 900)]
    first_mw, kinds = scanned(scenario, 1, "block", every_mw, at)
    assert bus.violation.kind == "synchronism" and (at == "final" or kinds == {"synchronism"})
    assert bus.insecure_mw == first_mw


def test_a_data_centres_own_drop_off_limits_it_as_in_a_scan():
    scenario = remote_machine(criteria={"max_frequency_hz": 60.1})
    [steady], [centre] = (capacity(scenario, bus=1, kind=kind).buses for kind in ("load", "data centre"))
    assert "MW drop off" in centre.violation.detail and centre.capacity_mw < steady.capacity_mw / 2
    every_mw = [*range(5, int(centre.capacity_mw) - 5, 10), *range(int(centre.capacity_mw) - 5, 900)]
    assert scanned(scenario, 1, "data_centre", every_mw, "final") == (centre.insecure_mw, {"frequency"})
    [half] = capacity(scenario, bus=1, kind="data_centre", columns={"drop_share": 0.5}).buses
    assert half.capacity_mw > 1.5 * centre.capacity_mw


@pytest.mark.parametrize("kind", ["wind", "storage"])
def test_a_converter_is_simulated_and_leaves_no_program_behind(kind, monkeypatch):
    scenario = remote_machine(criteria={"min_short_circuit_ratio": 10})
    assess(scenario, worst=0)
    monkeypatch.setattr("tep_ray.dynamics.compiler.stored.store", lambda path, _: pytest.fail(f"kept {path}"))
    result = capacity(scenario, bus=2, kind=kind, at="own", resolution_mw=20)
    [bus] = result.buses
    assert bus.violation.kind == "short_circuit_ratio"
    assert bus.violation.value * bus.insecure_mw / 10 == pytest.approx(bus.capacity_mw + 10, abs=10)


def test_the_upgrade_is_the_cheapest_of_all_sets_that_will_do():
    candidates = [
        line(1, 2, cost=2, rating_mw=100, max_new=2),
        line(2, 3, cost=3, rating_mw=100, max_new=2),
        line(1, 3, cost=8, rating_mw=100, max_new=2),
    ]
    scenario = triangle(candidates=candidates)
    for step_mw in (20, 70, 150):
        [bus] = capacity(scenario, bus=3, step_mw=step_mw).buses
        costs = []
        for counts in product(range(3), repeat=3):
            plan = [
                Build(from_bus=k["from_bus"], to_bus=k["to_bus"], year=1, circuits=n)
                for k, n in zip(candidates, counts, strict=True)
            ]
            loads = [{"bus": 3, "p_mw": 100 + step_mw}]
            if not evaluate(scenario, plan, overrides={"loads": loads}).years[0].unserved_mw:
                costs.append(sum(k["cost"] * n for k, n in zip(candidates, counts, strict=True)))
        assert (bus.upgrade.capacity_mw, bus.upgrade.cost) == (80 + step_mw, min(costs))
        after = capacity(scenario, bus=3, plan=bus.upgrade.builds, step_mw=0).buses[0]
        assert after.capacity_mw >= bus.upgrade.capacity_mw


def test_a_bus_that_waits_for_its_line_takes_nothing_until_that_is_built():
    candidates = [line(2, 3, cost=7, rating_mw=100, max_new=2)]
    scenario = study([line(1, 2, circuits=2)], [plant("G", 1, 900, p_mw=0)], candidates=candidates)
    for at in ("own", "final"):
        [bus] = capacity(scenario, bus=3, at=at).buses
        assert (bus.capacity_mw, bus.violation.detail) == (0, "bus 3 is not connected to the grid")
        assert bus.upgrade.cost in (7, 14)


def test_what_is_excepted_may_not_grow_beyond_its_exception():
    rows = [{"contingency": "intact", "kind": "overload", "element": "1-3", "value": 120}]
    [bus] = capacity(triangle("none", exceptions=rows), bus=3).buses
    assert bus.capacity_mw == 160 and bus.violation.detail.endswith("more than its exception allows")


@pytest.mark.parametrize("at", ["own", "final"])
def test_a_plant_beside_the_only_one_may_displace_it(at):
    branches = [line(1, 2, r_pu=0.02, circuits=2, rating_mw=200)]
    scenario = study(branches, [plant("G", 1, 900, p_mw=102)], [{"bus": 2, "p_mw": 100}])
    assert capacity(scenario, bus=1, kind="wind", at=at).buses[0].capacity_mw in (100, 101)


def test_the_plants_can_be_the_limit():
    [bus] = capacity(triangle(), bus=1).buses
    assert (bus.capacity_mw, bus.violation.kind) == (2000 - 520, "unserved_load")


def run(capfd, *arguments):
    with pytest.raises(SystemExit) as ended:
        main(["capacity", *map(str, arguments)])
    return ended.value.code, *capfd.readouterr()


def test_all_buses_are_the_same_on_ray_and_in_every_file(tmp_path, capfd):
    scenario = triangle(candidates=[line(1, 3, cost=8, rating_mw=100)], name="=a <b>")
    (tmp_path / "scenario.yaml").write_text(scenario.model_dump_json())
    status, out, _ = run(capfd, tmp_path, "--json", "--workers", 1, "--out", tmp_path / "out")
    local = capacity(scenario)
    assert (status, json.loads(out)) == (0, local.model_dump(mode="json"))
    assert [each["capacity_mw"] for each in json.loads(out)["buses"]] == [1480, 80, 80]
    assert Capacity.model_validate_json((tmp_path / "out" / "capacity.json").read_text()).buses == local.buses
    assert (
        (tmp_path / "out" / "capacity.csv").read_text().splitlines()[3].startswith("3,,230.0,80.0,81.0,peak")
    )
    assert local.tables["buses"].capacity_mw.tolist() == [1480, 80, 80]
    assert "Bus 3 can take 80 MW of load in year 1." in run(capfd, tmp_path, "--bus", 3)[1]


def test_a_grid_that_is_insecure_already_takes_nothing(capfd):
    status, out, _ = run(capfd, "garver6", "--bus", "2,4")
    assert status == 3 and "No load can be added, as year 1 is insecure without it." in out


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"bus": 9}, "has no bus 9"),
        ({"kind": "wnd"}, "Did you mean 'wind'"),
        ({"min_kv": 400}, "the most is 230"),
        ({"columns": {"drop_share": 1}}, "there is no 'drop_share'"),
        ({"columns": {"power_factor": 95}}, "power_factor"),
        ({"kind": "data_centre", "columns": {"drop_below_pu": 70}}, "drop_below_pu"),
        ({"kind": "wind", "columns": {"dynamics": "x"}}, "no set of models"),
        ({"resolution_mw": 0}, "resolution"),
        ({"step_mw": math.nan}, "step"),
        ({"at": "own"}, "no dispatch of its own"),
        ({"year": 2}, "only year 1"),
    ],
)
def test_a_wrong_question_is_refused(asked, cause):
    with pytest.raises(InputError, match=cause):
        capacity(triangle(), **asked)
