"""Random grids in every version of RAW, with random plans: an export reads back as the same grid."""

import random

import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from tep_ray import export, load_scenario
from tep_ray.exporters.solved import NoPowerFlowError
from tep_ray.importers import import_grid
from tests.exporters import readers
from tests.importers.test_raw_versions import written

KINDS = {
    "condenser": lambda a, b: {"bus": a, "mvar": 40, "voltage_pu": 1.01},
    "statcom": lambda a, b: {"bus": a, "mvar": 30},
    "battery": lambda a, b: {"bus": a, "max_mw": 30, "energy_mwh": 90, "grid_forming": a % 2 == 0},
    "capacitor": lambda a, b: {"bus": a, "mvar": 16},
    "reactor": lambda a, b: {"bus": a, "mvar": 16},
    "series_capacitor": lambda a, b: {"corridor": [a, b], "share": 0.25},
    "uprate": lambda a, b: {"corridor": [a, b], "rating_mw": 700},
    "link": lambda a, b: {"from_bus": a, "to_bus": b, "min_mw": -20, "max_mw": -20, "loss": 0.02},
}


def random_raw(rng, version):
    """A ring of five buses, written by position as each version has it, and its corridors."""
    numbers = rng.sample(range(1, 999_000), 5)
    ring = list(zip(numbers, [*numbers[1:], numbers[0]], strict=True))
    rates = [rng.choice([60, 200]), rng.choice([0, 250]), 0] + [0] * 9 * (version > 33)
    kv = {bus: rng.choice([138, 230]) for bus in numbers}

    def small(most):
        return round(rng.uniform(0, most), 4) * (rng.random() < 0.7)

    def since(first, *fields):
        return fields if version >= first else ()

    def bus(k, number):
        kind, name, state = (3, 1, 2, 1, 1)[k], rng.choice(["'A B'", "'X/Y, Z'", "''"]), (1 + small(0.02), -k)
        if version < 31:
            return number, name, kv[number], kind, 0, small(9), 1 + k % 2, 1, *state, 1
        return number, name, kv[number], kind, 1 + k % 2, 1, 1, *state

    def unit(number, name, status):
        step_up = rng.choice([(0, 0, 1), (0.002, 0.1, 1.02)]) if number != numbers[0] else (0, 0, 1)
        remote = rng.choice([0, numbers[3]]) if number != numbers[0] else 0
        return (
            number,
            name,
            40,
            3,
            300,
            -300,
            1.01,
            remote,
            *since(35, 0),
            400,
            0,
            0.2,
            *step_up,
            status,
            100,
            350,
            0,
        )

    def line(ends, name, status):
        series = small(0.01), 0.03 + small(0.05), small(0.05)
        return *ends, name, *series, *since(34, "'L'"), *rates, 0, -small(0.05), 0, 0, status

    def transformer(*ends):
        code, three = rng.choice([1, 2]), len(ends) == 3
        head = (
            *ends,
            *[0] * (not three),
            "'T'",
            code,
            rng.choice([1, 2]),
            1,
            0,
            -small(0.01),
            2,
            "''",
            1,
            1,
            1,
        )
        ratios = [round((1 + small(0.03)) * (kv[end] if code == 2 else 1), 5) for end in ends]
        impedances = [each for k in range(1 + 2 * three) for each in (small(0.004), 0.08 + 0.01 * k, 150)]
        windings = [
            (ratio, 0, small(3), *rates, 0, 0, *since(35, 0), 1.1, 0.9, 1.1, 0.9, 33, 0) for ratio in ratios
        ]
        return [
            head,
            impedances + [1, 0] * three,
            *windings[: 1 + 2 * three],
            *[(ratios[1], 0)] * (not three),
        ]

    loads = [
        (
            number,
            name,
            rng.choice([1, 1, 0]),
            1,
            1,
            9 + small(30),
            small(9),
            small(9),
            small(3),
            small(9),
            -small(3),
            1,
            *since(34, 1, 0, small(5), 0, 1),
        )
        for number in numbers[1:]
        for name in ("'1'", "'LB'")
    ]
    control = rng.choice([0, 1]), *since(32, 0, 1), 1.06, 0.94, 0, *since(35, 0), 100, "''"
    switched = numbers[1], *since(35, "'1'"), *control, 4, *since(36, "''"), *since(35, 1), 3, 4
    sections = {
        "bus": [bus(k, number) for k, number in enumerate(numbers)],
        "load": loads,
        "shunt": [(rng.choice(numbers), "'1'", rng.choice([0, 1]), small(1), 12)],
        "unit": [unit(numbers[0], "'1'", 1), unit(numbers[2], "'A'", 1), unit(numbers[2], "'B'", 0)],
        "line": [line(ends, "'1'", 1) for ends in ring[:4]] + [line(ring[0], "'2'", rng.choice([0, 1]))],
        "transformer": transformer(*ring[4]) + (transformer(*numbers[::2]) if rng.random() < 0.5 else []),
        "switched": [switched],
    }
    order = {
        30: "bus load unit line transformer - - - switched - - - - - - -",
        33: "bus load shunt unit line transformer - - - - - - - - - - switched - -",
        34: "- bus load shunt unit line - transformer - - - - - - - - - - switched - - -",
        36: "- bus load shunt - unit - line - transformer - - - - - - - - - - switched - - -",
    }[{32: 33, 35: 34}.get(version, version)]
    between = rng.choice([",", ", ", " "])
    body = [
        between.join(map(str, each)) for name in order.split() for each in (*sections.get(name, ()), ("0 /",))
    ]
    return "\n".join([f"0, 100, {version}, 0, 1, 50", "", "", *body, "Q", ""]), ring


@settings(max_examples=30)
@given(st.integers(0, 2**32))
def test_an_export_reads_back_as_it_was_studied(tmp_path_factory, seed):
    rng, folder = random.Random(seed), tmp_path_factory.mktemp("trip")
    text, ring = random_raw(rng, rng.choice([30, 32, 33, 34, 35, 36]))
    (folder / "case.raw").write_text(text)
    controls, first = rng.random() < 0.5, ring[0][0]
    projects = [
        {"name": kind, "kind": kind, "cost": 1, **KINDS[kind](*rng.choice(ring[1:4]))} for kind in KINDS
    ]
    for converter in projects[1:3]:  # where it shares no voltage with a plant
        converter["bus"] = ring[1][0]
    overrides = {
        "grid": {"source": "case.raw", "voltage_controls": controls},
        "load_growth": [{"area": "1", "rate": 0.1}],
        "candidates": [{"corridor": list(ends), "cost": 1, "max_new": 2} for ends in rng.sample(ring, 2)]
        + [{"corridor": [first, ring[3][0]], "x_pu": 0.1, "cost": 1}],
        "projects": projects,
    }
    (folder / "scenario.yaml").write_text(
        "{format: 1, years: 2, security: adequacy, prices: {energy: {thermal: 1}}}"
    )
    scenario = load_scenario(folder, overrides)
    plan = [build for build in readers.everything(scenario) if rng.random() < 0.5]
    source, given = (
        (scenario, {}) if rng.random() < 0.25 else (folder, overrides)
    )  # the first is written whole
    options = {"plan": plan, "at": "own", "version": rng.choice([33, 35]), "overrides": given}
    try:
        result = export(source, 2, folder / "out.raw", **options)
    except NoPowerFlowError:  # two plants may hold neighbouring buses against each other
        reject()
    ours = readers.studied(scenario, result, plan)
    again = readers.imported(result, scenario, controls and source is folder)
    before, after = readers.voltages(*ours), readers.voltages(*again)
    assert sorted(before.values()) == pytest.approx(sorted(after.values()), abs=1e-5)
    assert all(before[bus] == pytest.approx(after[bus], abs=1e-5) for bus, _ in ring)
    assert len(again[0].case.contingencies) == readers.assessment(*ours)[0]


@pytest.mark.parametrize("target", [33, 35])
@pytest.mark.parametrize("version", [23, 29, 30, 31, 32, 33, 34, 35, 36])
def test_every_version_converts_to_the_same_grid(tmp_path, version, target):
    (tmp_path / "case.raw").write_text(written(version))
    (tmp_path / "scenario.yaml").write_text(
        "{format: 1, security: adequacy, grid: {source: case.raw}, prices: {energy: {thermal: 1}}}"
    )
    result = export(tmp_path, 1, tmp_path / "out.raw", at="own", version=target)
    before, after = (import_grid(tmp_path / name) for name in ("case.raw", "out.raw"))
    assert (after.grid, after.loads, after.links) == (before.grid, before.loads, before.links)
    assert [change.split()[0] for change in result.changes if not change.startswith("Left out")] == [
        "Operating",
        *["Converted"] * (version != target),
    ]
