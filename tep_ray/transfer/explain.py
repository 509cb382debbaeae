"""From the boundary that a search ended on to the limit that a planner reads."""

from tep_ray.dynamics.events import disturbs
from tep_ray.dynamics.protocol import CRITERIA, SIMULATED
from tep_ray.grid.case import Network
from tep_ray.notices import Notice
from tep_ray.scenario.messages import some
from tep_ray.transfer.boundary import BoundaryPoint, Trials
from tep_ray.transfer.limit import LimitedBy, TransferLimit
from tep_ray.transfer.region import ROUND_OFF_MW
from tep_ray.values import Floats

CAUSES: dict[str, LimitedBy] = {
    "unstable": "stability",
    "voltage": "voltage",
    "no_power_flow": "power_flow",
    "solver_failure": "solver_failure",
    "failed_initialisation": "initialisation",
    **{name: name for name in CRITERIA},
}


def explained(trials: Trials, boundary: BoundaryPoint, secure: bool) -> TransferLimit:
    def by_name(values: Floats | None) -> dict[str, float]:
        names = trials.region.network.case.point_names
        return {} if values is None else dict(zip(names, values.tolist(), strict=True))

    outcome = boundary.outcome
    simulated = outcome is not None and outcome.verdict in SIMULATED
    limit = TransferLimit(
        ttc_mw=boundary.transfer_mw,
        limited_by=CAUSES[outcome.verdict]
        if outcome
        else "thermal"
        if trials.region.ratings_bind
        else "capacity",
        contingency=boundary.contingency.name if boundary.contingency and simulated else None,
        secure=secure,
        dispatch_mw=by_name(boundary.secure if secure else None),
        insecure_dispatch_mw=by_name(boundary.insecure),
        critical_machines=outcome.critical_machines if outcome else (),
        sensitivities=by_name(boundary.sensitivities),
        steps=tuple(trials.steps),
        simulations=trials.simulations,
        solver_failures=trials.solver_failures,
        unconverged_steps=trials.unconverged_steps,
        detail=outcome.detail if outcome else "",
        notices=_notices(trials, boundary, secure),
    )
    return with_coverage(trials.region.network, limit)


def with_coverage(network: Network, limit: TransferLimit) -> TransferLimit:
    """Name the contingencies that disturb nothing here. With no others, the stage is untested."""
    contingencies = network.case.contingencies
    idle = [each.name for each in contingencies if not disturbs(network, each)]
    notices = (
        [
            Notice.security(
                "idle_contingency",
                f"Not tested, as they disturb nothing that is joined to the main grid: {some(idle)}.",
            )
        ]
        if idle
        else []
    )
    untested = limit.secure and len(idle) == len(contingencies)
    if untested:
        notices.append(
            Notice.security(
                "untested",
                "No contingency applies in a year, so its stability was not tested.",
                "List one that does.",
            )
        )
    changes = {"secure": limit.secure and not untested, "untested": untested}
    return limit.model_copy(update={**changes, "notices": (*limit.notices, *notices)})


def _notices(trials: Trials, boundary: BoundaryPoint, secure: bool) -> tuple[Notice, ...]:
    notices = []
    if boundary.outcome is not None:
        event = boundary.contingency.name if boundary.contingency else "no disturbance"
        cause = boundary.outcome.detail or f"synchronism is lost after {event}"
        if not secure:
            notices.append(
                Notice.security(
                    "no_secure_transfer", f"No transfer is secure: even at {trials.floor_mw:.0f} MW, {cause}."
                )
            )
        elif boundary.transfer_mw <= trials.floor_mw + ROUND_OFF_MW:
            notices.append(
                Notice.cost(
                    "insecure_at_any_export",
                    f"Some dispatches are insecure at any export ({cause}).",
                    "If nobody would run those, narrow the search with `ttc.band_mw` or `ttc.plants`, "
                    "or use `ttc.method: directional`.",
                )
            )
        elif boundary.outcome.verdict == "solver_failure":
            notices.append(
                Notice.simulation(
                    "solver_sets_limit",
                    f"A solver failure, not proven instability, sets a limit under {event}.",
                )
            )
    if trials.failed_start:
        notices.append(
            Notice.simulation(
                "failed_initialisation",
                f"Dispatches that failed to initialise count as insecure: {trials.failed_start}.",
            )
        )
    if trials.failed_model:
        notices.append(
            Notice.simulation(
                "failed_model",
                f"Some dispatches count as insecure because {trials.failed_model}.",
                "Check its data.",
            )
        )
    return tuple(notices)
