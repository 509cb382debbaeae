"""A plan's years as files that pandapower, ANDES and PSS/E open."""

import json
from itertools import compress

from tep_ray.errors import TepRayError
from tep_ray.evidence.reported import reported_stages
from tep_ray.exporters.solved import OperatingState
from tep_ray.exporters.sources import Sources
from tep_ray.grid.horizon import Horizon
from tep_ray.models.catalogue import beyond_andes
from tep_ray.planning.plan import plan_from_builds
from tep_ray.planning.results import PlanResult
from tep_ray.report.psse_files import SUFFIXES, psse_files

HOW_TO_LOAD = "Load this case with tep_ray.load_andes, in place of andes.load."


def psse_years(horizon: Horizon, plan: PlanResult, sources: Sources) -> dict[str, bytes]:
    """Return each year's RAW, DYR and `.con` files and its list of changes, by name."""
    scenario, built, files = horizon.scenario, plan_from_builds(horizon, plan.builds), dict[str, bytes]()
    for index, stage in enumerate(reported_stages(horizon, plan)):
        year, snapshot = divmod(index, len(scenario.snapshots))
        added, dispatch = tuple(built[year].tolist()), stage.snapshot.dispatch
        place = scenario, stage.year.year, scenario.snapshots[snapshot], added, stage.unbuilt.network(added)
        try:
            _, own = psse_files(OperatingState(*place, dispatch.stopped, dispatch.point), sources)
        except TepRayError as error:
            own = {SUFFIXES[-1]: f"No RAW file could be written: {error}\n".encode()}
        files |= {_name(horizon, index) + suffix: content for suffix, content in own.items()}
    return files


def _name(horizon: Horizon, index: int) -> str:
    year, snapshot = divmod(index, snapshots := len(horizon.scenario.snapshots))
    return f"year-{horizon.year_number(year + 1)}" + (f"-snapshot-{snapshot + 1}" if snapshots > 1 else "")


def exported_years(horizon: Horizon, plan: PlanResult) -> dict[str, str]:
    """By file name. Each holds the final dispatch; the ANDES case also the contingency that binds."""
    import pandapower as pp

    from tep_ray.dynamics.andes_case import andes_case
    from tep_ray.dynamics.stock import step_without_help_s
    from tep_ray.grid.to_pandapower import to_pandapower

    files = {}
    steps_s: dict[tuple[str, ...], float] = {}  # by the plants that stand
    for index, stage in enumerate(reported_stages(horizon, plan)):
        name = _name(horizon, index)
        network, point = stage.network, stage.snapshot.dispatch.point
        net = to_pandapower(network, point).net
        net.name = f"{horizon.scenario.name}, {stage.name}"
        files[f"{name}.pandapower.json"] = pp.to_json(net)
        first = next(iter(stage.contingencies), None) if stage.snapshot.limit else None
        try:
            case = andes_case(network, point, stage.binding or first)
        except TepRayError as error:
            files[f"{name}.andes.txt"] = f"No ANDES case could be written. {error}\n"
            continue
        if stage.snapshot.limit:
            plants = tuple(compress(network.case.plants.names, network.case.plants.standing))
            steps_s[plants] = steps_s.get(plants) or step_without_help_s(case)
            settings = {"tf": network.case.method.simulation.long_s, "tstep": steps_s[plants]}
            for setting in case["_config"]:
                setting["value"] = settings.get(setting["key"], setting["value"])
        if own := ", ".join(beyond_andes(case)):
            note = f"ANDES lacks these models, or has other equations for them: {own}. {HOW_TO_LOAD}"
            case["_config"].insert(0, {"section": "tep_ray", "key": "note", "value": note})
            files[f"{name}.andes.txt"] = f'{note}\n\nsystem = tep_ray.load_andes("{name}.andes.json")\n'
        files[f"{name}.andes.json"] = json.dumps(case, indent=1)
    return files
