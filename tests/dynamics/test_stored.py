from tep_ray import load_scenario
from tep_ray.dynamics.compiler import passes, stored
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
