"""How long does the critical dispatch at the usable limit hold, in every stage of a finished run's front?

python -m benchmarks.front_holds runs/ieee39
"""

import sys

import numpy as np

from tep_ray.dynamics.engines import simulator_for
from tep_ray.evidence.reported import reported_stages
from tep_ray.grid.horizon import build_horizon
from tep_ray.runtime.folder import open_run
from tep_ray.study.report import result_of


def lost_at_s(stage):
    point, simulator = stage.point_at(stage.usable_mw), simulator_for(stage.network)
    runs = [simulator.simulate(point[None], each, False, 30, True)[0] for each in stage.contingencies]
    return min(
        (run.trajectory.time_s[-1] if run.trajectory else 0 for run in runs if not run.secure), default=np.inf
    )


def main(folder):
    run = open_run(folder)
    horizon = build_horizon(run.scenario)
    stages = {
        (stage.year.year, stage.network.circuits.tobytes()): stage
        for plan in result_of(run).front
        for stage in reported_stages(horizon, plan)
        if stage.binding
    }
    times = np.array([lost_at_s(stage) for stage in stages.values()])
    early, late = (times <= 20).sum(), np.isfinite(times).sum()
    print(f"Of {len(times)} binding stages, {early} are lost within 20 s and {late} within 30 s.")
    return int(early > 0 or late > 0.01 * len(times))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
