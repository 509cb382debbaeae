"""The steady state of all P1 beside pandapower's contingency analysis, and lightsim2grid's.

python -m benchmarks.steady_state [--whole]

Each grid has its own dispatch. Ours is everything from the network to the violations: the intact power flow,
each distinct outage with reactive limits and a shared slack, and every limit. The others get branch outages
alone, start from the intact solution, and have one slack. Their time for an outage is multiplied by our
number of outages. Times are of the processor, on one core, after everything has been compiled.
"""

import argparse
import logging
import sys
import time
import warnings

import numpy as np
import pandapower as pp
from pandapower.contingency import run_contingency

from benchmarks.public_grids import files_of
from benchmarks.table import Row, shown
from tep_ray.grid.horizon import without_series
from tep_ray.grid.outage import Outages
from tep_ray.grid.to_pandapower import to_pandapower
from tep_ray.numerics.threads import one_thread
from tep_ray.security.contingencies import steady_scope_of
from tep_ray.security.steady_state import SteadyState
from tep_ray.study.assess.dispatches import hours_of, states_of
from tep_ray.study.assess.source import open_source
from tep_ray.study.opening import open_subject

GRIDS = {"wecc240": "WECC 240", "activsg2000": "ACTIVSg2000"}
LEAST_RATIO, SAMPLE, LIGHTSIM_SAMPLE = 50, 40, 400


def seconds(action, repeats=1):
    """Return the least processor time of so many calls."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        action()
        times.append(time.process_time() - started)
    return min(times)


def own_dispatch(grid):
    subject = open_subject(without_series(open_source(*files_of(grid), {}).scenario), None, None, 1)
    [state] = states_of(subject.horizon, hours_of(subject, 1, None, None), None)
    return state.network, state.point


def solved_net(network, point):
    net = to_pandapower(network, point).net
    pp.toolbox.create_continuous_bus_index(net)
    net.line["max_loading_percent"] = net.trafo["max_loading_percent"] = 100.0
    pp.runpp(net, lightsim2grid=False)
    return net


def branches_of(net, count):
    """Return so many at random, or with None all. Lines are numbered first, and then transformers."""
    return np.sort(np.random.default_rng(1).permutation(len(net.line) + len(net.trafo))[:count])


def pandapower_s(net, branches, reactive_limits):
    """Return the seconds for one outage. The intact power flow, which ends the analysis, counts as one."""
    is_line = branches < len(net.line)
    cases = {"line": {"index": branches[is_line]}, "trafo": {"index": branches[~is_line] - len(net.line)}}
    start = {"init_vm_pu": net.res_bus.vm_pu.to_numpy(), "init_va_degree": net.res_bus.va_degree.to_numpy()}
    options = start | {"enforce_q_lims": reactive_limits, "lightsim2grid": False}
    pp.set_user_pf_options(net, overwrite=True)
    pp.runpp(net, **options)
    taken_s = seconds(lambda: run_contingency(net, cases, options, options, write_to_net=False))
    return taken_s / (len(branches) + 1)


def lightsim_s(net, branches):
    """Return the seconds for one outage that it solves. It passes over those that split the grid."""
    from lightsim2grid.algorithm import AlgorithmType
    from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
    from lightsim2grid.network import init_from_pandapower

    analysis = ContingencyAnalysisCPP(init_from_pandapower(net))
    analysis.change_algorithm(AlgorithmType.NRSing_KLU)
    analysis.add_multiple_n1(branches)
    start = (net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))).to_numpy()
    taken_s = seconds(lambda: (analysis.compute(start, 10, 1e-8), analysis.compute_flows()))
    return taken_s / np.count_nonzero(np.abs(analysis.get_voltages()).max(axis=1) > 0)


def rows_of(name, network, point, whole):
    scope = steady_scope_of(network)
    outages = len(set(map(Outages(network).after, scope)))
    ours_s = seconds(lambda: SteadyState(network).violations(point, scope), 3)
    yield Row(f"{name}: the steady state of all P1, {outages:,} outages", f"{ours_s:.2f} s")

    def beside(tool, each_s, branches, least=0):
        ratio = each_s * outages / ours_s
        figure, target = (
            f"{ratio:.{1 if ratio < 10 else 0}f} times as long",
            f"{least} times" if least else "",
        )
        return Row(f"{name}: {tool}", figure, target, ratio >= least, f"{len(branches):,} branch outages")

    net = solved_net(network, point)
    some = branches_of(net, None if whole else LIGHTSIM_SAMPLE)
    lightsim = beside("lightsim2grid, without reactive limits", lightsim_s(net, some), some)
    some = branches_of(net, None if whole else SAMPLE)
    yield beside("pandapower's contingency analysis", pandapower_s(net, some, True), some, LEAST_RATIO)
    yield beside("pandapower, without reactive limits", pandapower_s(net, some, False), some)
    yield lightsim


def rows(whole):
    logging.getLogger("pandapower").setLevel(logging.CRITICAL)  # it logs each outage with no solution
    with one_thread(), warnings.catch_warnings(action="ignore"):
        return [row for grid, name in GRIDS.items() for row in rows_of(name, *own_dispatch(grid), whole)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--whole", action="store_true", help="give the other tools every branch outage")
    sys.exit(not shown(rows(parser.parse_args().whole)))
