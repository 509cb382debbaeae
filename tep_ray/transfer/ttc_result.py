"""From the boundary point that a TTC's search ended on to its limit."""

from tep_ray.dynamics.protocol import SIMULATED
from tep_ray.notices import Notice
from tep_ray.transfer.boundary import BoundaryPoint, BoundarySearch
from tep_ray.transfer.explain import by_name, explained
from tep_ray.transfer.limit import Failure, TransferLimit
from tep_ray.transfer.region import ROUND_OFF_MW


def limit_at(search: BoundarySearch, boundary: BoundaryPoint, secure: bool) -> TransferLimit:
    outcome, failure = boundary.outcome, None
    if outcome is not None:
        failure = Failure.of(boundary.contingency if outcome.verdict in SIMULATED else None, outcome)
    return explained(
        search.judge,
        boundary.transfer_mw,
        boundary.secure if secure else None,
        failure,
        boundary.insecure,
        failure is None and search.region.ratings_bind,
        _notices(search, boundary, secure),
        sensitivities=by_name(search.region.network.case, boundary.sensitivities),
        steps=search.log.steps,
    )


def _notices(search: BoundarySearch, boundary: BoundaryPoint, secure: bool) -> tuple[Notice, ...]:
    notices = []
    if boundary.outcome is not None:
        event = boundary.contingency.name if boundary.contingency else "no disturbance"
        cause = boundary.outcome.detail or f"synchronism is lost after {event}"
        if not secure:
            notices.append(
                Notice.security(
                    "no_secure_transfer", f"No transfer is secure: even at {search.floor_mw:.0f} MW, {cause}."
                )
            )
        elif boundary.transfer_mw <= search.floor_mw + ROUND_OFF_MW:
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
    if search.judge.tally.failed_start:
        notices.append(
            Notice.simulation(
                "failed_initialisation",
                f"Dispatches that failed to initialise count as insecure: {search.judge.tally.failed_start}.",
            )
        )
    if search.judge.tally.failed_model:
        notices.append(
            Notice.simulation(
                "failed_model",
                f"Some dispatches count as insecure because {search.judge.tally.failed_model}.",
                "Check its data.",
            )
        )
    return tuple(notices)
