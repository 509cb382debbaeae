"""The steady state of ACTIVSg200 after every outage, row for row against pandapower."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
from pandapower.contingency import run_contingency

from tep_ray import load_scenario
from tep_ray.evidence.ac_check import ac_jobs, run_ac_job
from tep_ray.grid.horizon import build_horizon
from tep_ray.grid.to_pandapower import to_pandapower
from tep_ray.security.contingencies import contingencies_of
from tep_ray.security.steady_state import SteadyState


@pytest.fixture
def activsg200(reference_data, tmp_path):
    """At its own dispatch, with limits so tight that every outage has violations."""

    def read(controls):
        raw = reference_data / "user_grids" / "activsg200" / "ACTIVSg200.RAW"
        lines = [
            "format: 1\nsecurity: adequacy\nprices: {energy: {thermal: 1}}",
            f"grid: {{source: '{raw}', voltage_controls: {controls}}}",
            "n_minus_1: {min_voltage_pu: 1.02, max_voltage_pu: 1.05}",
        ]
        (tmp_path / "scenario.yaml").write_text("\n".join(lines))
        scenario = load_scenario(tmp_path)
        case = build_horizon(scenario).cases[0][0]
        branches = replace(case.branches, rating_mw=case.branches.rating_mw * 0.6, emergency_rating_mw=None)
        point = np.array([plant.p_mw for plant in scenario.plants if plant.in_service])
        return replace(case, branches=branches, like=None).network(()), point

    return read


def test_every_loading_and_voltage_is_that_of_pandapower_s_contingency_analysis(activsg200):
    """pandapower's distributed slack takes no reactive limits, and one set of weights: the room above."""
    network, point = activsg200(controls=False)
    case, state, grid = network.case, SteadyState(network), to_pandapower(network, point)
    net = grid.net
    net.line["max_loading_percent"] = net.trafo["max_loading_percent"] = 100.0
    pp.runpp(net)
    net.gen["p_mw"] = net.res_gen.p_mw
    room = case.plants.max_mw - net.gen.p_mw, net.gen.p_mw - case.plants.min_mw
    by_row = {each.corridors[0]: each for each in contingencies_of(network) if each.trip}
    compared = []

    def solve_and_compare(net, **_):
        lost = [row for table in ("line", "trafo") for row in grid.rows[table][~net[table].in_service]]
        if not lost or case.bus_ids[case.slack] in case.corridor(lost[0]):  # which takes pandapower's slack
            pp.runpp(net)
            return
        for weights in room:
            net.gen["slack_weight"] = weights.clip(0)
            pp.runpp(net, distributed_slack=True)
            if ((net.res_gen.p_mw - net.gen.p_mw)[net.res_gen.vm_pu > 0]).sum() >= 0:
                break
        mva = np.full(len(network.circuits), np.nan)
        for table, ends in (("line", ("from", "to")), ("trafo", ("hv", "lv"))):
            flows = net[f"res_{table}"]
            mva[grid.rows[table]] = np.max(
                [np.hypot(flows[f"p_{e}_mw"], flows[f"q_{e}_mvar"]) for e in ends], 0
            )
        [excess] = state.excess_under(point, [by_row[case.corridor(lost[0])]])
        rows, buses, voltage = excess[state.elements.rows], excess[state.elements.buses], net.res_bus.vm_pu
        assert rows[np.isfinite(rows)] == pytest.approx(
            (mva / case.branches.rating_mw - 1)[np.isfinite(rows)], abs=1e-5
        )
        assert np.nan_to_num(mva[~np.isfinite(rows) & np.isfinite(case.branches.rating_mw)]).max() < 1e-6
        theirs = np.nan_to_num(3 * np.maximum(1.02 - voltage, voltage - 1.05), nan=-np.inf)
        assert buses == pytest.approx(theirs, abs=1e-5)
        compared.append(lost[0])

    outages = {table: {"index": net[table].index} for table in ("line", "trafo")}
    run_contingency(net, outages, contingency_evaluation_function=solve_and_compare, raise_errors=True)
    assert len(compared) == len(network.circuits) - 1


def test_every_violation_of_p1_is_pandapower_s_under_reactive_limits(activsg200):
    """With plants and shunts, and the slack's trip. pandapower is given no start from our solution."""
    network, point = activsg200(controls=True)
    contingencies = contingencies_of(network)
    ours = SteadyState(network).violations(point, contingencies)
    theirs = [
        v for job in ac_jobs(network, point) for v in run_ac_job(replace(job, guessed=False)).violations
    ]
    assert "trip G189" in {each.contingency for each in ours}
    for some, others in ((ours, theirs), (theirs, ours)):
        values = {(each.contingency, each.kind, each.element): each.value for each in others}
        for each in some:
            clear = each.margin is None or each.margin < (-1e-4 if each.kind == "voltage" else -0.03)
            if clear:
                assert values[each.contingency, each.kind, each.element] == pytest.approx(
                    each.value, rel=1e-4
                )
