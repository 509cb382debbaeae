"""What other programs, and an import, make of an export."""

import re
from collections import defaultdict

import numpy as np
import pytest

from tep_ray import Build, load_scenario
from tep_ray.grid.ac import power_flow
from tep_ray.grid.horizon import build_horizon
from tep_ray.grid.slack import with_main_slack
from tep_ray.planning.plan import plan_from_builds
from tep_ray.security.assessment import assess
from tep_ray.security.judge import Judge


def everything(scenario):
    """The plan that builds all at once."""
    circuits = [
        Build(year=1, from_bus=c.from_bus, to_bus=c.to_bus, circuits=c.max_new) for c in scenario.candidates
    ]
    return [*circuits, *(Build(year=1, project=row.name) for row in scenario.projects)]


def studied(scenario, export, plan=()):
    """The network and the dispatch that were exported."""
    horizon = build_horizon(scenario)
    network = horizon.cases[export.year - 1][0].network(plan_from_builds(horizon, plan)[export.year - 1])
    return network, np.array([export.dispatch_mw[name] for name in network.case.point_names])


def imported(export, like, voltage_controls=False, **changes):
    """The network and the dispatch of the exported files alone, under the settings of the scenario `like`."""
    raw, *others = export.files
    settings = like.model_dump(
        mode="json", include={"security", "simulation", "criteria", "n_minus_1", "ttc"}
    )
    settings |= {
        "grid": {"source": raw.name, "voltage_controls": voltage_controls, "losses": like.grid.losses}
    }
    for path in others:
        settings |= {".dyr": {"dynamics": {"source": path.name}}, ".con": {"contingencies": path.name}}.get(
            path.suffix, {}
        )
    kinds = ("thermal", "hydro", "wind", "solar", "condenser", "statcom", *(p.kind for p in like.plants))
    (again := raw.with_name("again.yaml")).write_text("format: 1")
    scenario = load_scenario(again, {**settings, "prices.energy": dict.fromkeys(kinds, 0), **changes})
    case = build_horizon(scenario).cases[0][0]
    given = {row.name: row.p_mw or 0 for row in (*scenario.plants, *scenario.links)}
    return case.network(()), np.array([given[name] for name in case.point_names])


def voltages(network, point):
    """Ours, by bus."""
    network = with_main_slack(network)
    [flow] = power_flow(network, point[None])
    live = network.synchronous
    return dict(zip(network.case.bus_ids[live].tolist(), flow.voltage_pu[live].tolist(), strict=True))


def assessment(network, point):
    """How many contingencies, each violation's value, and how near each simulation came to failing."""
    found = assess(Judge(network), point)
    violations = {(each.contingency, each.kind, each.element): each.value or 0 for each in found.violations}
    return found.contingencies, violations, found.severity


def assert_same_assessment(ours, again):
    assert again[0] == ours[0]
    assert again[1] == pytest.approx(ours[1], rel=1e-3, abs=1e-3)
    both = ours[2].keys() & again[2].keys()
    assert len(both) >= 0.8 * len(ours[2])
    assert {k: again[2][k] for k in both} == pytest.approx({k: ours[2][k] for k in both}, rel=0.01, abs=0.01)


def worst_difference(ours, theirs):
    """Over the buses that have a record."""
    return max(abs(ours[bus] - theirs[bus]) for bus in ours.keys() & theirs.keys())


def saved_voltages(raw):
    return {int(fields[0]): float(fields[7]) for fields in sections(raw.read_text())[0] if fields[3] != "4"}


def andes_voltages(raw):
    import andes

    from tep_ray.dynamics.andes_setup import new_system

    system = new_system({})
    andes.io.psse.read(system, str(raw))
    assert system.setup() and system.PFlow.run()
    solved = dict(zip(system.Bus.idx.v, system.Bus.v.v.tolist(), strict=True))
    return {bus: solved[bus] for bus in saved_voltages(raw)}


def powsybl_voltages(raw, reactive_limits=False):
    powsybl = pytest.importorskip("pypowsybl")
    network = powsybl.network.load(str(raw))
    settings = powsybl.loadflow.Parameters(
        voltage_init_mode=powsybl.loadflow.VoltageInitMode.DC_VALUES,
        use_reactive_limits=reactive_limits,
        distributed_slack=False,
        provider_parameters={
            "useLoadModel": "true",
            "newtonRaphsonConvEpsPerEq": "1e-7",
            "generatorsWithZeroMwTargetAreNotStarted": "false",
            "useActiveLimits": "false",
            "minPlausibleTargetVoltage": "0.5",
            "maxPlausibleTargetVoltage": "1.5",
            "minNominalVoltageTargetVoltageCheck": "1000",
        },
    )
    assert powsybl.loadflow.run_ac(network, settings)[0].status.name == "CONVERGED"
    kv, buses = network.get_voltage_levels().nominal_v, network.get_bus_breaker_view_buses()
    solved = (buses.v_mag / buses.voltage_level_id.map(kv)).to_dict()
    return {bus: solved[f"B{bus}"] for bus in saved_voltages(raw)}


def sections(text):
    """A RAW file's records by section, from its buses on. This shares no code with the product."""
    found = [[]]
    for line in [line for line in text.splitlines() if not line.startswith("@!")][3:]:
        fields = [
            each.strip()
            for each in re.findall(r"(?:'[^']*'|[^,/])+", re.match(r"(?:'[^']*'|[^/])*", line)[0])
        ]
        if fields == ["0"]:
            found.append([])
        elif fields:
            found[-1].append(fields)
    return found if found[0] and found[0][0][0].isdigit() else found[1:]


def changed_fields(source, export):
    """By the position of the section, those of the fields that differ. Both must have the same records."""
    changed = defaultdict(set)
    for k, (before, after) in enumerate(zip(sections(source), sections(export), strict=True)):
        for old, new in zip(before, after, strict=True):
            changed[k] |= {at for at, pair in enumerate(zip(old, new, strict=True)) if pair[0] != pair[1]}
    return {k: fields for k, fields in changed.items() if fields}
