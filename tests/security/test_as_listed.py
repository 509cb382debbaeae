from tep_ray.grid.generated import Generated, as_listed


def test_a_generated_contingency_taken_as_listed_still_darkens_its_islands():
    made = Generated(name="trip G1", tpl="P1", kind="plant_trip", plant="G1")
    listed = as_listed(made)
    assert not isinstance(listed, Generated)
    assert (listed.name, listed.plant, listed.islands_trip) == ("trip G1", "G1", True)
