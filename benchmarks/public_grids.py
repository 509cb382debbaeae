"""The large public grids: a stage and a run of WECC 240, and ACTIVSg2000 from its files to a plan.

python -m benchmarks.public_grids stage | busy | whole | tripled [--out DIR]

The grids are read from the folder `user_grids` under TEP_RAY_REFERENCE_DATA.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import tep_ray
from benchmarks import whole_projection
from benchmarks.engines import CONFIGURATIONS, stock_s
from benchmarks.tripled_grid import write_tripled
from tep_ray.grid.horizon import build_horizon
from tep_ray.study.check.trials import serving_stage, try_stage, typical_of

MOST_STOCK_SIMULATIONS = 3
MOST_MINUTES = {"`init` and `check`": 3, "`run`": 90}


def files_of(grid):
    data = Path(os.environ.get("TEP_RAY_REFERENCE_DATA", "data"), "user_grids", grid)
    return next(data.glob("*.[rR][aA][wW]")), next(data.glob("*.dyr"))


def first_study(grid, folder):
    if not (folder / "scenario.yaml").exists():
        raw, dyr = files_of(grid)
        tep_ray.scenario_from_grid(raw, folder, dynamics=dyr)
    return folder


def stage(out):
    """One like those of a search: it builds where cuts bind, and starts from the year's first search."""
    folder = first_study("wecc240", out / "wecc240")
    horizon = build_horizon(scenario := tep_ray.load_scenario(folder))
    trial = typical_of(horizon, try_stage(horizon, serving_stage(horizon, scenario.years)[0]))
    print(f"A stage of WECC 240 takes {trial.cpu_seconds:.1f} s, for {trial.simulations:.0f} simulations.")
    ratios = []
    for window_s in (scenario.simulation.duration_s, scenario.simulation.long_s):
        same = build_horizon(tep_ray.load_scenario(folder, {"simulation.duration_s": window_s}))
        network, point = trial.stage.network(same), trial.result.dispatch.point
        fastest_s = min(
            stock_s(network, point, network.case.contingencies[0], CONFIGURATIONS[name], 1)
            for name in ("default", "no line search")
        )
        ratios.append(trial.cpu_seconds / fastest_s)
        print(
            f"That is {ratios[-1]:.1f} stock simulations of {window_s:g} s, at {fastest_s:.1f} s.", flush=True
        )
    return [f"a stage within {MOST_STOCK_SIMULATIONS} stock simulations"] * (
        ratios[-1] > MOST_STOCK_SIMULATIONS
    )


def busy(out):
    return whole_projection.measure(first_study("wecc240", out / "wecc240"), out / "wecc240-run")


def whole(out):
    started = time.perf_counter()
    folder = first_study("activsg2000", out / "activsg2000")
    problems, checked = tep_ray.check_scenario(folder).problems, time.perf_counter()
    status = tep_ray.run(folder, out / "activsg2000-run").status
    minutes = dict(
        zip(MOST_MINUTES, ((checked - started) / 60, (time.perf_counter() - checked) / 60), strict=True)
    )
    print(
        f"ACTIVSg2000: {', '.join(f'{step} {each:.1f} minutes' for step, each in minutes.items())}; {status}."
    )
    missed = [f"{step} within {most} minutes" for step, most in MOST_MINUTES.items() if minutes[step] > most]
    return missed + ["a verified plan of ACTIVSg2000"] * (bool(problems) or status != "done")


def tripled(out):
    """`init` and `check` on 6,000 buses."""
    raw, dyr = write_tripled(*files_of("activsg2000"), out / "tripled")
    started = time.perf_counter()
    tep_ray.scenario_from_grid(raw, out / "tripled-study", dynamics=dyr)
    result = tep_ray.check_scenario(out / "tripled-study")
    print(f"{result.counts['buses']:,} buses: {(time.perf_counter() - started) / 60:.1f} minutes.")
    return [*result.problems, *["the file's power flow"] * (not result.power_flow.agrees)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {"stage": stage, "busy": busy, "whole": whole, "tripled": tripled}
    parser.add_argument("part", choices=parts)
    parser.add_argument("--out", type=Path, help="keep the studies in this folder")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        sys.exit("; ".join(parts[options.part](options.out or Path(temporary))) or 0)
