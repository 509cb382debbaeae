"""The secure operation of hours that stores or ramp limits link.

1. Schedule them over the whole period, under the limits that are known.
2. Dispatch and secure each hour by itself, within its schedule.
3. Give the schedule the limits that bind and the units that must run. An hour that fails is tried once more
   with its stores and ramps free, and the schedule must then go as far as that dispatch did. Back to step 1.

Only hours whose schedule has changed are secured again. The best of the rounds is the result.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from tep_ray.dispatch.columns import columns_of
from tep_ray.dispatch.limits import Constraint, point_limit, transfer_limit
from tep_ray.dispatch.result import Dispatch
from tep_ray.dispatch.schedule import Schedule, Scheduler
from tep_ray.grid.case import Case, Network
from tep_ray.grid.equipment import NO_STORES, Plants
from tep_ray.grid.operating import Period, with_schedule
from tep_ray.transfer.limit import TransferLimit, usable_mw
from tep_ray.transfer.operation import HourOperation, Operated
from tep_ray.transfer.warm_start import WarmStart
from tep_ray.values import Floats

ROUNDS_FOR_COST, MOST_ROUNDS = 2, 5  # the later ones only while an hour fails
SAME_MW = 1e-5
FURTHER_MW = 0.01  # than the dispatch that was found, which may lie on a limit
Operator = Callable[[Sequence[Network], Sequence[WarmStart]], list[Operated]]


def operate_in_order(period: Period, operate: Operator, starts: Sequence[WarmStart]) -> list[Operated]:
    """Return each hour's operation. `operate` takes hours that are independent, and their warm starts."""
    scheduler, every = Scheduler(period), range(len(period.hours))
    results, rounds = dict[int, Operated](), list[list[Operated]]()
    before: Schedule | None = None
    while True:
        schedule = scheduler.solve()
        if not (changed := [t for t in every if before is None or _differs(schedule, before, t)]):
            break
        hours = [with_schedule(period.hours[t], schedule.range_mw[t]) for t in changed]
        own = [start for t in changed if t in results and (start := results[t].warm_start)]
        results |= zip(changed, operate(hours, [*own, *starts]), strict=True)
        rounds.append([_as_scheduled(period, results[t], schedule, t) for t in every])
        fails = any(each.hour.violation_mw for each in results.values())
        if len(rounds) >= (MOST_ROUNDS if fails else ROUNDS_FOR_COST):
            break
        failed = [t for t in changed if results[t].hour.violation_mw and not schedule.falls_short[t]]
        freed = operate([_freed(period.hours[t], schedule.range_mw[t]) for t in failed], starts)
        mended = {t: each.hour for t, each in zip(failed, freed, strict=True) if not each.hour.violation_mw}
        for t in changed:
            _teach(scheduler, t, period.hours[t].case, mended.get(t, results[t].hour), schedule.range_mw[t])
        before = schedule
    return min(rounds, key=lambda each: _rank(period, each))


def _differs(schedule: Schedule, before: Schedule, hour: int) -> bool:
    return not np.allclose(schedule.range_mw[hour], before.range_mw[hour], rtol=0, atol=SAME_MW)


def _rank(period: Period, results: Sequence[Operated]) -> tuple[float, float]:
    cost = period.timeline.hours @ [each.hour.cost_per_h for each in results]
    return round(sum(each.hour.violation_mw for each in results), 3), float(cost)


def _as_scheduled(period: Period, result: Operated, schedule: Schedule, t: int) -> Operated:
    """Add what the stores hold and, as a violation, by how much the hour fails to follow the one before."""
    plants, dispatch = period.network.case.plants, result.hour.dispatch
    changes: dict[str, object] = {"overload_mw": dispatch.overload_mw + float(schedule.unlinked_mw[t])}
    if plants.stores is not None and schedule.stored_mwh is not None:
        stored = zip(plants.stores.plant.tolist(), schedule.stored_mwh[t].tolist(), strict=True)
        changes["stored_mwh"] = {plants.names[k]: mwh for k, mwh in stored if plants.standing[k]}
    return result._replace(
        hour=result.hour.model_copy(update={"dispatch": dispatch.model_copy(update=changes)})
    )


def _freed(network: Network, range_mw: Floats) -> Network:
    """Return the hour with no ramp limits, and with stores that leave their schedule as a last resort."""
    case, plants = network.case, network.case.plants
    curves = list(plants.cost_curves)
    if (stores := plants.stores) is not None:
        columns = columns_of(case)
        price = 2 * (float(np.abs(columns.cost).max()) + columns.price_spread) or 1
        scheduled = zip(stores.plant.tolist(), range_mw[0, stores.plant].tolist(), strict=True)
        curves += [(k, ((mw - 1, price), (mw, 0.0), (mw + 1, price))) for k, mw in scheduled]
    plants = replace(plants, cost_curves=tuple(curves))
    return with_schedule(Network(replace(case, plants=plants), network.circuits), _free_range_mw(plants))


def _free_range_mw(plants: Plants) -> Floats:
    """Return [least or most, plant], without what stores keep for schemes."""
    range_mw, stores = np.array([plants.min_mw, plants.max_mw]), plants.stores or NO_STORES
    own_mw = range_mw[:, stores.plant] + stores.reserved_mw * [[1], [-1]]
    range_mw[:, stores.plant] = own_mw[0].clip(None, 0), own_mw[1].clip(0)
    return range_mw


def _teach(scheduler: Scheduler, t: int, case: Case, hour: HourOperation, range_mw: Floats) -> None:
    """Give the schedule what a secure hour has shown."""
    if hour.violation_mw:
        return
    plant_mw, limits = np.array(hour.dispatch.plant_mw), list[Constraint]()
    running = ~np.isin(case.plants.names, hour.dispatch.stopped)
    least_mw, most_mw = range_mw.clip(*(free_mw := _free_range_mw(case.plants)))
    for sign, beyond_mw in ((1, plant_mw - most_mw), (-1, least_mw - plant_mw)):
        for k in np.flatnonzero(running & (beyond_mw > SAME_MW)):
            weights = -sign * (np.arange(len(case.point_names)) == k)
            wanted_mw = np.clip(plant_mw[k] + sign * FURTHER_MW, *free_mw[:, k])
            limits.append(point_limit(case, weights, -sign * wanted_mw))
    scheduler.limit(t, limits)
    keep_limits(scheduler, t, case, hour.dispatch, hour.limit)


def keep_limits(
    scheduler: Scheduler, t: int, case: Case, dispatch: Dispatch, limit: TransferLimit | None
) -> None:
    """Give the schedule a secure hour's must-run units, its TTC, and the cuts that bind."""
    if kept := dispatch.kept_running:
        scheduler.keep_running(t, np.flatnonzero(np.isin(case.plants.names, kept.plants)))
    if limit is None:
        return
    limits = [
        point_limit(case, np.array([cut.weights.get(name, 0) for name in case.point_names]), cut.bound_mw)
        for cut in (*(limit.cuts or ()), *limit.further_cuts)
    ]
    if limit.cuts is None:
        limits.append(transfer_limit(case, usable_mw(case, limit)))
    scheduler.limit(t, limits)
