"""How far the compiled engine is from stock ANDES, in angles and limits, and from known clearing times.

python -m benchmarks.agreement
"""

import sys

import numpy as np

from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.scenario.contingencies import Contingency
from tep_ray.security.judge import Judge
from tep_ray.transfer.boundary import BoundarySearch
from tep_ray.transfer.paths import through
from tep_ray.transfer.region import Region
from tep_ray.transfer.ttc import transfer_limit
from tests.dynamics.test_engines import EVENTS, REQUIRED, difference_deg
from tests.dynamics.test_theory import FINE, PUBLISHED_CLEARING, clearing_time_s
from tests.studies import andes_example, classical, table_2


def angles():
    network = table_2(2)
    point = optimal_dispatch(network, 1700).point
    runs = {
        f"ieee39, {event['kind']} {event.get('plant', '')}": (network, point, Contingency(name="x", **event))
        for event in EVENTS
    }
    differences = {
        name: difference_deg(*run) for name, run in (runs | {n: andes_example(n) for n in REQUIRED}).items()
    }
    print("| Run | Largest difference (degrees) |\n|---|---|")
    print(*(f"| {name} | {degrees:.3f} |" for name, degrees in differences.items()), sep="\n", flush=True)
    return max(differences.values()) < 1


def limits():
    """Stock ANDES brackets the binding contingency itself, on the line through the critical dispatch."""
    print("\n| ieee39, Table 2's plan | Compiled (MW) | Stock ANDES (MW) |\n|---|---|---|")
    ratios = []
    for year, method in ((2, "worst_case"), (2, "directional"), (5, "worst_case")):
        network, stock = (
            table_2(year, engine=engine, **{"ttc.method": method}) for engine in ("compiled", "andes")
        )
        base = optimal_dispatch(network).point
        limit = transfer_limit(Judge(network), base)
        region = Region(stock, base)
        insecure = np.array(list(limit.insecure_dispatch_mw.values()))
        path, search = through(region, [insecure, region.highest]), BoundarySearch(region, Judge(stock))
        [event] = [c for c in stock.case.contingencies if c.name == limit.contingency]
        # The path turns at the insecure dispatch, and may be secure again beyond it.
        spans = [(0.97 * limit.ttc_mw, top) for top in (region.transfer_mw(insecure), 1.03 * limit.ttc_mw)]
        boundary = search.first_boundary(path, event, spans[0]) or search.first_boundary(
            path, event, spans[1]
        )
        theirs = boundary.transfer_mw if boundary else np.inf
        ratios.append(theirs / limit.ttc_mw)
        print(f"| year {year}, {method} | {limit.ttc_mw:,.0f} | {theirs:,.0f} |", flush=True)
    return np.abs(np.array(ratios) - 1).max() < 0.02


def clearing_times():
    print("\n| Fault | Reference (ms) | Compiled (ms) |\n|---|---|---|")
    errors = []
    for grid, bus, trip, published_s in PUBLISHED_CLEARING:
        seconds = clearing_time_s(*classical(**grid, **FINE), bus, trip)
        errors.append(abs(seconds - published_s))
        print(
            f"| {len(grid['machines'])} machines, bus {bus} | {published_s * 1e3:.1f} | {seconds * 1e3:.1f} |"
        )
    return max(errors) < 0.003


if __name__ == "__main__":
    sys.exit(0 if all([angles(), limits(), clearing_times()]) else 1)
