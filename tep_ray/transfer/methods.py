"""The ways to limit one hour's dispatch: the paper's TTC, and cuts."""

from collections.abc import Sequence

import numpy as np

from tep_ray.dispatch.limits import transfer_limit as transfer_constraint
from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dispatch.result import Dispatch
from tep_ray.security.judge import Judge
from tep_ray.transfer.audit import audited_limit
from tep_ray.transfer.cuts.solve import base_case_dispatch, secure_dispatch
from tep_ray.transfer.limit import usable_mw
from tep_ray.transfer.ttc import transfer_limit
from tep_ray.transfer.warm_start import Secured, WarmStart, conditions_of

TALLIED = ("simulations", "solver_failures", "unconverged_steps")
OF_A_FAILURE = ("secure", "limited_by", "contingency", "detail", "critical_machines", "insecure_dispatch_mw")


def under_ttc(judge: Judge, unconstrained: Dispatch, audited: int | None = None) -> Secured:
    """Take steps 2 and 3 of section 3.2.2: the TTC, with so many audits, and the dispatch under it."""
    limit = transfer_limit(judge, unconstrained.point)
    if audited is not None:
        limit = audited_limit(judge, unconstrained.point, limit, audited)
    allowed_mw = usable_mw(judge.network.case, limit)
    within = unconstrained.transfer_mw is not None and unconstrained.transfer_mw <= allowed_mw
    return Secured(limit, unconstrained if within else optimal_dispatch(judge.network, allowed_mw))


class TtcMethod:
    """The TTC, and cuts beside it for what one number cannot hold: the steady state, and other contingencies.

    The TTC vouches for the dispatch under its own contingencies. To `confirm` simulates those too.
    """

    def __init__(self, audited: int | None, confirm: bool) -> None:
        self._audited, self._confirm = audited, confirm
        self._found: dict[Judge, Secured] = {}  # a contingency that joins the cuts leaves the TTC as it is

    def __call__(self, judge: Judge, unconstrained: Dispatch) -> Secured:
        if judge not in self._found:
            self._found[judge] = under_ttc(judge, unconstrained, self._audited)
        limit, dispatch, _ = self._found[judge]
        if limit.fails or dispatch.violation_mw:
            return self._found[judge]
        case = judge.network.case
        beside = judge if self._confirm else judge.without(case.contingencies)
        further = secure_dispatch(beside, dispatch, fixed=[transfer_constraint(case, usable_mw(case, limit))])
        taken = (*TALLIED, "ac_violations", *(OF_A_FAILURE if further.limit.fails else ()))
        changes = {key: getattr(further.limit, key) for key in taken}
        changes["notices"] = tuple(dict.fromkeys((*limit.notices, *further.limit.notices)))
        if further.dispatch is not dispatch and not further.limit.fails:
            changes |= {
                "further_cuts": further.limit.cuts,
                "worst_at_dispatch": further.limit.worst_at_dispatch,
            }
        return Secured(limit.model_copy(update=changes), further.dispatch, further.warm_start)


def under_cuts(
    judge: Judge, unconstrained: Dispatch, starts: Sequence[WarmStart] = (), is_base: bool = False
) -> Secured:
    """Search for cuts, from the warm start of the same hour and unit commitment if there is one."""
    here = conditions_of(judge.network.case)
    own = (k for k in starts if k.stopped == unconstrained.stopped and np.array_equal(k.conditions, here))
    return (base_case_dispatch if is_base else secure_dispatch)(judge, unconstrained, next(own, None))
