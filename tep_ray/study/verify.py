"""The verification of a finished run."""

from pathlib import Path

from tep_ray.errors import InputError
from tep_ray.evidence.judging import with_assessments
from tep_ray.evidence.records import Verification
from tep_ray.evidence.replay import Replayer
from tep_ray.evidence.verification import verify_plans
from tep_ray.grid.horizon import build_horizon
from tep_ray.numerics.threads import one_thread
from tep_ray.runtime.folder import locked, open_run, write_record
from tep_ray.runtime.workers import start_workers
from tep_ray.study.evidence import with_verdict, with_verification
from tep_ray.study.report import result_of, write_pages
from tep_ray.study.subject import Notify, prepare_engine


@one_thread()
def verify(
    folder: str | Path,
    *,
    front: bool = False,
    workers: int | None = None,
    address: str | None = None,
    notify: Notify = None,
) -> Verification:
    """Replay a run's chosen plan in stock ANDES and pandapower, and record the verdict in the folder.

    With `front`, or if the scenario has `verify: front`, every plan of the front is checked.
    """
    run = open_run(folder)
    with locked(run.path):
        result, horizon = result_of(run), build_horizon(run.scenario)
        if result.selected is None:
            raise InputError(f"{run.result_path} holds no plan to verify. Continue the run first.")
        if run.scenario.security == "dynamic":
            prepare_engine([case for cases in horizon.cases for case in cases], notify)
        with start_workers(horizon, workers, address) as pool:
            whole_front = front or run.scenario.verify == "front"
            plans = {
                index: with_assessments(horizon, plan, pool.map)
                for index, plan in enumerate(result.front)
                if whole_front or index == result.selected
            }
            verification = verify_plans(horizon, plans, Replayer(pool.map))
            judged = tuple(plans.get(index, plan) for index, plan in enumerate(result.front))
            result = result.model_copy(update={"front": judged})
            if result.security is None:
                result = with_verdict(horizon, result, pool.map)
        result = with_verification(result, verification)
        write_record(run.result_path, result, indent=1)
        write_pages(run.path, horizon, result)
    return verification
