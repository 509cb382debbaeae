"""Small studies that are built to pass for secure, under the TTC and under cuts."""

from pathlib import Path

import andes
import numpy as np
import pytest

from tep_ray import evaluate, load_scenario, ttc
from tep_ray.dynamics.andes_setup import andes_options
from tep_ray.dynamics.stock import StockSimulator
from tep_ray.grid.horizon import build_horizon
from tep_ray.report.export import exported_years
from tep_ray.security.assessment import assess
from tep_ray.security.judge import Judge
from tests.studies import angle_difference_deg, network_of

FAULTS = Path(__file__).with_name("faults")
WITHOUT_CRITERIA = {
    "criteria.min_damping": None,
    "dynamics.source": str(FAULTS / "damping_unseen/finite.dyr"),
}
DIP = {"name": "dip", "kind": "fault", "bus": 2, "duration_s": 0.02, "x_pu": 0.1}
ANY_START = {"contingency": "intact", "kind": "initialisation"}
each_method = pytest.mark.parametrize("method", ["worst_case", "cuts"])


def limit_of(name, method, **overrides):
    """The limit, and what the interface then carries at most."""
    limit = ttc(FAULTS / name, overrides={"ttc.method": method, **overrides})
    return limit, sum(mw for plant, mw in limit.dispatch_mw.items() if plant not in ("G3", "System"))


def judge_of(name, **overrides):
    return Judge(network_of(load_scenario(FAULTS / name, {"n_minus_1.ac_limits": "ignored", **overrides})))


def sending(judge, mw):
    return np.array([mw, judge.network.case.load_mw.sum() - mw])


def rows_for(violations):
    return [each.model_dump(include={"contingency", "kind", "element", "value"}) for each in violations]


@each_method
def test_a_fault_with_no_reactance_is_bolted(method):
    _, mw = limit_of("fault_reactance/scenario.yaml", method)
    assert mw == limit_of("fault_reactance/bolted.yaml", method)[1] == pytest.approx(3392, rel=0.003)


@pytest.mark.parametrize(
    ("name", "method", "right_mw"), [("scenario", "worst_case", 3084), ("one_plant_cuts", "cuts", 3162)]
)
def test_a_slow_slip_after_the_swing_has_died_sets_the_limit(name, method, right_mw):
    """Under a mild fault. The field's ceiling would set it first, so a start beyond that is allowed.

    The second limit is from a scan of 20 s runs, in which 3,150 MW holds and 3,175 slips after 11 s.
    """
    mild = {"name": "fault A", "kind": "fault", "bus": 2, "x_pu": 0.01, "trip": "2-3"}
    others = load_scenario(FAULTS / f"ends_early/{name}.yaml").model_dump(exclude_unset=True)[
        "contingencies"
    ][1:]
    limit, mw = limit_of(
        f"ends_early/{name}.yaml", method, exceptions=[ANY_START], contingencies=[mild, *others]
    )
    assert (limit.limited_by, mw) == ("stability", pytest.approx(right_mw, rel=0.004))
    assert limit_of(f"ends_early/{name}.yaml", method)[1] < mw


@each_method
def test_a_swing_may_not_grow_although_no_criterion_is_set(method):
    limit, mw = limit_of("damping_unseen/scenario.yaml", method, **WITHOUT_CRITERIA)
    assert limit.limited_by == "growing_swing"
    assert 580 < mw <= 594


@each_method
def test_damping_is_measured_against_an_infinite_bus(method):
    limit, mw = limit_of("damping_unseen/scenario.yaml", method)
    assert (limit.limited_by, mw) == ("damping", pytest.approx(521, rel=0.005))


def field_pu(mw):
    """Of the machine in `widened`, from its phasor diagram: 1 pu at both ends of 0.4 pu on its own base."""
    voltage = np.exp(1j * np.arcsin(0.4 * mw / 4000))
    current = (voltage - 1) / 0.4j
    behind_xq = voltage + 1.7j * current
    return abs(behind_xq) - (1.8 - 1.7) * (current * abs(behind_xq) / behind_xq).imag


@each_method
def test_no_dispatch_starts_beyond_the_ceiling_of_a_field(method):
    limit, mw = limit_of("widened/scenario.yaml", method)
    assert "SEXS.EMAX of plant G1" in limit.detail
    assert field_pu(mw) == pytest.approx(1.8, abs=0.002)


def test_both_engines_find_the_same_start_beyond_a_limit():
    judge = judge_of("widened/scenario.yaml")
    for engine in (judge.engine, StockSimulator(judge.network)):
        [outcome] = engine.simulate(sending(judge, 3100)[None], judge.contingencies[0], window_s=0.3)
        [reading] = outcome.readings
        assert (outcome.verdict, reading.element) == ("failed_initialisation", "SEXS.EMAX of plant G1")
        assert (reading.value, reading.limit) == pytest.approx((field_pu(3100), 1.8), abs=1e-4)


@pytest.mark.parametrize(
    ("name", "overrides", "mw", "kind"),
    [
        ("damping_unseen/scenario.yaml", WITHOUT_CRITERIA, 615, "growing_swing"),
        ("widened/scenario.yaml", {"contingencies": [DIP]}, 3100, "initialisation"),
    ],
)
def test_an_exception_allows_as_much_and_no_more(name, overrides, mw, kind):
    judge = judge_of(name, **overrides)
    [violation] = assess(judge, sending(judge, mw)).violations
    assert (violation.kind, violation.margin < 0) == (kind, True)
    judge = judge_of(name, **overrides, exceptions=rows_for([violation]))
    verdicts = [assess(judge, sending(judge, mw + more)).verdict for more in (-5, 0, 5)]
    assert verdicts == ["secure_with_exceptions", "secure_with_exceptions", "insecure"]
    points = np.array([sending(judge, mw + more) for more in (0, 5)])
    assert [each.secure for each in judge.outcomes(points, judge.contingencies[0])] == [True, False]


def test_an_excepted_start_hides_nothing_that_follows():
    judge = judge_of("widened/scenario.yaml", exceptions=[ANY_START])
    found = assess(judge, sending(judge, 3750))
    assert [(each.kind, each.excepted) for each in found.violations] == [
        ("initialisation", True),
        ("synchronism", False),
    ]


@each_method
def test_an_exported_case_keeps_a_fast_exciter_below_its_ceiling_in_andes_alone(method, tmp_path):
    scenario = load_scenario(FAULTS / "export/scenario.yaml", {"ttc.method": method})
    files = exported_years(build_horizon(scenario), evaluate(scenario))
    (path := tmp_path / "case.json").write_text(files["year-1.andes.json"])
    system = andes.load(str(path), **andes_options())
    system.PFlow.run()
    system.TDS.config.tf, system.TDS.config.no_tqdm = 0.3, 1
    assert system.TDS.run()
    assert system.dae.ts.y[:, system.GENROU.vf.a].max() == pytest.approx(5, abs=0.01)


@pytest.mark.parametrize(("step_s", "degrees"), [(1 / 30, 2.5), (1 / 120, 0.1)])
def test_the_engines_agree_on_a_fast_exciter(step_s, degrees):
    """In a swing of 115°. What is left at the usual step falls with its square."""
    judge = judge_of("export/scenario.yaml", **{"simulation.step_s": step_s})
    ours, theirs = (
        engine.simulate(sending(judge, 3200)[None], judge.contingencies[0], True, 2)[0].trajectory
        for engine in (judge.engine, StockSimulator(judge.network))
    )
    assert angle_difference_deg(ours, theirs) < degrees
