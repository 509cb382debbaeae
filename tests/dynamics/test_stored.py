import pytest

from tep_ray import load_scenario
from tep_ray.dynamics.compiler import passes, stored
from tep_ray.dynamics.engines import compile_ahead
from tests.studies import network_of


def test_only_an_edited_plant_is_compiled_again_and_the_program_is_the_same(tmp_path, monkeypatch):
    monkeypatch.setattr(stored, "program_folder", lambda: tmp_path)
    first, edited = (
        network_of(load_scenario("two_area", {"dynamics.models.G3.GENROU.H": inertia})).case
        for inertia in (6, 5)
    )
    stored.program_of(first)
    fresh = passes.compile_plants(edited, lambda members, compile_unit: compile_unit())
    compiled, real = [], passes._unit
    monkeypatch.setattr(passes, "_unit", lambda devices: compiled.append(devices[0].idx) or real(devices))
    assert stored.program_of(edited) == fresh != stored.program_of(first)
    assert [name.split("_")[1] for name in compiled] == ["2"]


def test_what_a_helper_compiles_ahead_is_not_compiled_again(tmp_path, monkeypatch):
    monkeypatch.setattr(stored, "program_folder", lambda: tmp_path)
    case = network_of(load_scenario("two_area", {"dynamics.models.G3.GENROU.H": 7})).case
    fresh = passes.compile_plants(case, lambda members, compile_unit: compile_unit())
    compile_ahead(case, seed=1)
    monkeypatch.setattr(passes, "_unit", lambda devices: pytest.fail("compiled again"))
    assert stored.program_of(case) == fresh
