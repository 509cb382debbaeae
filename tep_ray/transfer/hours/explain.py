"""An hour that needed no search of its own, as the limit and the dispatch that a planner reads."""

import numpy as np

from tep_ray.notices import Notice
from tep_ray.transfer.cuts.explain import ZERO_PRICE, inequality
from tep_ray.transfer.cuts.stage import Secured
from tep_ray.transfer.explain import CAUSES, with_coverage
from tep_ray.transfer.hours.borrowing import Borrowed
from tep_ray.transfer.hours.hour import Hour, failure_words
from tep_ray.transfer.limit import Cut, TransferLimit, Worst

NOT_SEARCHED = Notice.note(
    "hours_not_searched",
    "Once the search for a secure dispatch had failed in one of a network's hours, not all its "
    "other insecure hours were searched by themselves.",
)


def explained(hour: Hour, found: Borrowed) -> Secured:
    candidate, case = found.candidate, hour.network.case
    running, dispatch, cuts = candidate.running, candidate.dispatch, _priced(found)
    breaches = running.ac.breaches(dispatch.point) if case.method.ac_limits != "ignored" else []
    measured = {test.name: each.measurements for test, each in candidate.tried.outcomes.items() if test}
    first = cuts[0] if cuts else None
    limit = TransferLimit(
        ttc_mw=dispatch.transfer_mw,
        limited_by=first.cause if first else "thermal" if dispatch.congestion else "capacity",
        contingency=first.contingency if first else None,
        dispatch_mw=dict(zip(case.point_names, dispatch.point.tolist(), strict=True)),
        critical_machines=first.critical_machines if first else (),
        cuts=cuts,
        detail=first.detail if first else "",
        resolution_per_h=round(4 * hour.margin_mw * sum(cut.price_per_mwh for cut in cuts), 4)
        if cuts
        else None,
        worst_at_dispatch=Worst.of(measured),
        ac_violations=tuple(map(running.ac.violation, breaches)),
        **vars(hour.tally),
    )
    return with_coverage(hour.network, limit), hour.with_kept(dispatch, running.kept, running.unlimited)


def given_up(hour: Hour) -> Secured:
    test, outcome = hour.gravest if hour.failures else (None, None)
    limit = TransferLimit(
        ttc_mw=hour.base.transfer_mw,
        limited_by=CAUSES[outcome.verdict] if outcome else "overload",
        contingency=test.name if test else None,
        secure=False,
        cuts=(),
        detail=failure_words(outcome) if outcome else "an AC rating or voltage limit is broken",
        notices=(NOT_SEARCHED,),
        **vars(hour.tally),
    )
    return limit, hour.base


def _priced(found: Borrowed) -> tuple[Cut, ...]:
    """Those that bind, the dearest first. They share the cost as those of a full search do."""
    candidate, running = found.candidate, found.candidate.running
    if candidate.limit_prices is None:
        return ()
    names, cuts = running.network.case.point_names, list(found.cuts)
    for ac in running.ac.limits:
        weights = {names[k]: float(ac.weights[k]) for k in np.flatnonzero(ac.weights)}
        cuts.append(
            ac.cut(inequality="", weights=weights, bound_mw=ac.bound_mw, price_per_mwh=0, cost_per_h=0)
        )
    rows = np.array([[cut.weights.get(name, 0) for name in names] for cut in cuts]).reshape(len(cuts), -1)
    bound_mw, prices = np.array([cut.bound_mw for cut in cuts]), candidate.limit_prices.clip(0)
    # A cut that only decides between plants of one price binds too.
    binds = (prices > ZERO_PRICE) | (rows @ candidate.dispatch.point > bound_mw - 1e-3)
    shares = (prices + ZERO_PRICE) * (rows @ running.unlimited.point - bound_mw).clip(1) * binds
    added = max(candidate.dispatch.cost_per_h - running.unlimited.cost_per_h, 0)

    def priced(k: int) -> Cut:
        shown_mw = float(np.ceil(bound_mw[k] * 10 - 1e-6) / 10)
        figures = {"price_per_mwh": prices[k], "cost_per_h": added * shares[k] / shares.sum()}
        words = {"inequality": inequality(cuts[k].weights, shown_mw), "bound_mw": shown_mw}
        return cuts[k].model_copy(update=words | {key: round(float(x), 4) for key, x in figures.items()})

    return tuple(map(priced, np.argsort(-shares, kind="stable")[: np.count_nonzero(binds)].tolist()))
