import pytest

from tep_ray import load_scenario

DYNAMIC = {"security": "dynamic", "dynamics.typical": True}
FAULT = {"name": "f", "kind": "fault", "bus": 1}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"loads.30.bus": 3}, "loads.bus: bus 3 is not in grid.buses"),
        ({"grid.slack_bus": 3}, "bus 3 is not in grid.buses"),
        ({"grid.buses.2.bus": 1}, "line 6: grid.buses: bus 1 is there twice"),
        ({"links.DC.name": "Dam"}, "the name 'Dam' is there twice"),
        (
            {"candidates": [{"corridor": "1-2", "cost": 1}, {"corridor": "2-1", "cost": 1}]},
            "1-2 is there twice",
        ),
        ({"grid.branches.1-2.x_pu": 0}, "x_pu: must not be zero"),
        ({"grid.branches.1-2.to_bus": 1}, "both ends are bus 1"),
        ({"plants.Dam.min_mw": 300}, "300 is above max_mw, 200"),
        ({"candidates.1-2.from_bus": 30}, "1-30 has no circuit to copy"),
        ({"candidates.1-2.cost": None}, "unless prices.circuit_per_x_pu"),
        (
            {"plants.Dam.price": None, "prices.energy": {"hidro": 1}},
            "none for 'hydro'. Did you mean `hidro`?",
        ),
        ({"committed": [{"corridor": "2-30", "year": 1}]}, "2-30 is not among the candidates"),
        ({"committed": [{"corridor": "1-2", "year": 1, "circuits": 3}]}, "whose max_new is 2"),
        ({"load_growth": [{"area": "North", "rate": 0.1}]}, "no area 'North'. Did you mean `north`?"),
        ({"expansions": [{"plant": "Damm", "year": 2, "max_mw": 1}]}, "Did you mean `Dam`?"),
        ({"snapshots": [{"name": "a"}, {"name": "b"}]}, "more than a year"),
        ({"snapshots": [{"availability": {"wind": 0.3}}]}, "no plant or kind 'wind'"),
        ({"budget": [1]}, "has 1 figures for 2 years"),
        ({"contingencies": [{**FAULT, "trip": "1-30"}]}, "no branch or candidate joins 1-30"),
        ({"contingencies": [{"name": "b", "kind": "bipole_block", "link": "AC"}]}, "no link 'AC'"),
        ({"contingencies": [{"name": "b", "kind": "plant_trip"}]}, "a plant_trip needs `plant`"),
        (DYNAMIC, "interface: is required for dynamic security"),
        ({"security": "dynamic", "interface.areas": ["north"]}, "no plant has dynamic data"),
        (
            {"interface.corridors": "1-2", "candidates": [{"corridor": "1-30", "x_pu": 1, "cost": 1}]},
            "not a cut-set: buses 1 and 2 are still joined by 1-30-2",
        ),
        ({"dynamics.source": "a.dyr"}, "needs `grid.source`"),
    ],
)
def test_each_cross_reference_is_checked(problems, overrides, message):
    assert message in problems(**overrides)[0]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"links.DC.year": 3}, "Dated after year 2, the last, and so left out of links: DC"),
        ({"candidates.1-2.earliest_year": 9}, "left out of candidates: 1-2"),
        ({"dynamics.models.Damm": {"GENCLS": {"H": 3}}}, "No plant uses these sets"),
        ({"prices.energy.coal": 3}, "No plant is of these kinds"),
        ({"candidates": [{"corridor": "1-30", "x_pu": 1, "cost": 1}]}, "no thermal limit: 1-30"),
        ({**DYNAMIC, "interface.corridors": "1-2", "contingencies": [FAULT]}, "never block these links: DC"),
    ],
)
def test_input_without_effect_gets_one_warning(folder, overrides, message):
    scenario = load_scenario(load_scenario(folder, overrides))
    [warning] = scenario.warnings
    assert message in warning


def test_a_warning_goes_with_its_cause(folder):
    assert not load_scenario(load_scenario(folder, {"links.DC.year": 3}), {"years": 3}).warnings


def test_typical_data_are_labelled_and_spare_real_data(folder):
    scenario = load_scenario(folder, {**DYNAMIC, "interface.corridors": ["1-2"]})
    assert scenario.assumptions[0].startswith("TYPICAL MACHINE DATA")
    assert "HYGOV" in scenario.dynamics.models[scenario.plants[0].dynamics]
    own = load_scenario(folder, {"dynamics": {"typical": True, "models": {"Dam": {"GENCLS": {"H": 3}}}}})
    assert not own.assumptions and list(own.dynamics.models) == ["Dam"]


@pytest.mark.parametrize(
    ("project", "circuit", "named"),
    [
        ({"kind": "uprate", "rating_mw": 150}, {"retires": 2}, "p (1-2, from year 2)"),
        ({"kind": "series_capacitor", "share": 0.3}, {"in_service": False}, "p (1-2, from year 1)"),
        ({"kind": "uprate", "rating_mw": 150}, {"retires": 3}, None),
    ],
)
def test_a_project_on_a_retired_corridor_is_named(folder, project, circuit, named):
    branches = [{"corridor": ends, "x_pu": 0.1, "rating_mw": 100} for ends in ("1-2", "2-30", "1-30")]
    branches[0] |= circuit
    projects = [{"name": "p", "corridor": "2-1", "cost": 5, **project}]
    notices = load_scenario(folder, {"grid.branches": branches, "projects": projects}).notices
    found = [notice.text.rpartition(": ")[2] for notice in notices if notice.code == "retired_project"]
    assert found == ([f"{named}."] if named else [])
