"""The ways to limit one hour's dispatch: the paper's TTC, and cuts."""

from collections.abc import Sequence

import numpy as np

from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dispatch.result import Dispatch
from tep_ray.security.judge import Judge
from tep_ray.transfer.audit import audited_limit
from tep_ray.transfer.cuts.solve import secure_dispatch
from tep_ray.transfer.limit import usable_mw
from tep_ray.transfer.ttc import transfer_limit
from tep_ray.transfer.warm_start import Secured, WarmStart, conditions_of


def under_ttc(judge: Judge, unconstrained: Dispatch, audited: int | None = None) -> Secured:
    """Steps 2 and 3 of section 3.2.2: the TTC, audited by so many dispatches, and the dispatch under it."""
    limit = transfer_limit(judge, unconstrained.point)
    if audited is not None:
        limit = audited_limit(judge, unconstrained.point, limit, audited)
    allowed_mw = usable_mw(judge.network.case, limit)
    within = unconstrained.transfer_mw is not None and unconstrained.transfer_mw <= allowed_mw
    return Secured(limit, unconstrained if within else optimal_dispatch(judge.network, allowed_mw))


def under_confirmed_ttc(judge: Judge, unconstrained: Dispatch) -> Secured:
    """Do the same, and simulate the dispatch. Where the TTC was wrong to vouch for it, cuts take over."""
    secured = under_ttc(judge, unconstrained)
    if secured.limit.fails or secured.dispatch.violation_mw:
        return secured
    failure = judge.first_failure(secured.dispatch.point, [None, *judge.contingencies])
    return secure_dispatch(judge, unconstrained) if failure else secured


def under_cuts(judge: Judge, unconstrained: Dispatch, starts: Sequence[WarmStart] = ()) -> Secured:
    """Search for cuts, from the warm start of the same hour and unit commitment if there is one."""
    here = conditions_of(judge.network.case)
    own = (k for k in starts if k.stopped == unconstrained.stopped and np.array_equal(k.conditions, here))
    return secure_dispatch(judge, unconstrained, next(own, None))
