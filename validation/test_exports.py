"""The public grids, exported with circuits and a project of each kind, in other programs and in an import."""

import json

import numpy as np
import pytest

from tep_ray import export, load_scenario
from tep_ray.importers import import_grid
from tests.exporters import readers

GRIDS = ["ieee39_tamu", "nordic44", "hawaii40", "activsg200", "wecc240", "activsg2000"]
READERS = (33, readers.andes_voltages), (33, readers.powsybl_voltages), (35, readers.powsybl_voltages)
READ_RIGHTLY = {  # each program misreads the other grids' own files, and so what is carried over from them
    readers.andes_voltages: {*GRIDS} - {"nordic44"},
    readers.powsybl_voltages: {"ieee39_tamu", "nordic44", "hawaii40"},
}


def projects_at(lines, held):
    """On the lines whose ends no plant holds."""
    free = [each for each in lines if not {each.from_bus, each.to_bus} & held]
    a, b, c, d = (free[k * len(free) // 4] for k in range(4))
    rows = {
        "condenser": {"bus": a.from_bus, "mvar": 30},
        "statcom": {"bus": d.to_bus, "mvar": 30},
        "capacitor": {"bus": b.from_bus, "mvar": 10, "voltage_pu": 1.1},
        "reactor": {"bus": c.to_bus, "mvar": 10, "voltage_pu": 0.95},
        "series_capacitor": {"corridor": list(b.corridor), "share": 0.2},
        "uprate": {"corridor": list(c.corridor), "rating_mw": 20_000},
        "link": {"from_bus": a.to_bus, "to_bus": d.from_bus, "min_mw": 10, "max_mw": 10},
        "scheme": {"contingency": "fault {}-{}".format(*a.corridor), "shed": [], "share": 0.1},
    }
    return [{"name": kind, "kind": kind, "cost": 1, **row} for kind, row in rows.items()]


@pytest.fixture
def study(reference_data, tmp_path, name):
    raw, dyr = (next((reference_data / "user_grids" / name).glob(end)) for end in ("*.[rR][aA][wW]", "*.dyr"))
    grid = import_grid(raw, dyr)
    lines = [each for each in grid.grid.branches if each.in_service and each.b_pu and not each.may_split]
    lines = list({each.corridor: each for each in lines if each.x_pu > 0}.values())
    projects = projects_at(lines, {plant.bus for plant in grid.plants})
    projects[-1]["shed"] = [next(load.bus for load in grid.loads if load.in_service and load.p_mw > 0)]
    keys = {
        "format": 1,
        "grid": {"source": str(raw), "branches": [{"corridor": projects[5]["corridor"], "rating_mw": 9000}]},
        "dynamics": {"source": str(dyr)},
        "prices": {"energy": dict.fromkeys({plant.kind for plant in grid.plants}, 1)},
        "ttc": {"method": "cuts", "min_voltage_pu": 0.5, "max_voltage_pu": 1.5},
        "n_minus_1": {"min_voltage_pu": 0.95, "max_voltage_pu": 1.05},
        "simulation": {"duration_s": 2, "confirm_s": 2},
        "candidates": [{"corridor": list(each.corridor), "cost": 1} for each in lines[:3]],
        "projects": projects,
    }
    (tmp_path / "scenario.yaml").write_text(json.dumps(keys))
    return tmp_path, raw


@pytest.mark.parametrize("portable", [False, True])
@pytest.mark.parametrize("name", GRIDS)
def test_other_programs_solve_it_to_our_voltages(study, name, portable):
    folder, scenario = study[0], load_scenario(study[0])
    plan = readers.everything(scenario)
    for version, solve in READERS:
        result = export(
            folder, 1, folder / "out.raw", plan=plan, at="own", version=version, portable=portable
        )
        if portable or name in READ_RIGHTLY[solve]:
            ours = readers.voltages(*readers.studied(scenario, result, plan))
            print(name, solve.__name__, worst := readers.worst_difference(ours, solve(result.files[0])))
            assert worst < 1e-5


@pytest.mark.parametrize("name", GRIDS[:-1])
def test_imported_again_it_has_the_same_assessment(study, name):
    folder, scenario = study[0], load_scenario(study[0])
    result = export(folder, 1, folder / "out.raw", plan=(plan := readers.everything(scenario)), at="own")
    ours = readers.assessment(*readers.studied(scenario, result, plan))
    assert ours[1] and ours[2]
    again = readers.assessment(*readers.imported(result, scenario))
    if name == "hawaii40":  # it runs plants beyond their governors, whose range then follows the dispatch
        for key in {*ours[1], *again[1]}:
            if key[1:] == ("plant_limit", ""):
                assert again[1].pop(key, 0) == pytest.approx(ours[1].pop(key, 0), abs=1)
    readers.assert_same_assessment(ours, again)


@pytest.mark.parametrize("name", GRIDS)
def test_with_nothing_built_only_the_operating_point_differs(study):
    folder, raw = study
    own = {"grid": {"source": str(raw), "voltage_controls": True}, "projects": []}
    result = export(folder, 1, folder / "out.raw", at="own", overrides=own)
    assert [change.split()[0] for change in result.changes if not change.startswith("Converted")] == [
        "Operating"
    ]
    before, after = (import_grid(each) for each in (raw, result.files[0]))
    assert (after.grid.branches, after.grid.buses) == (before.grid.branches, before.grid.buses)
    assert np.allclose(*([load.p_mw for load in each.loads] for each in (before, after)))
