"""A plan as an array, and as the rows of `plan.csv`."""

from collections.abc import Iterable

import numpy as np

from tep_ray.errors import InputError
from tep_ray.grid.horizon import Horizon
from tep_ray.planning.stage import Depth, Stage
from tep_ray.scenario.messages import nearest, shown
from tep_ray.scenario.rows import Build
from tep_ray.values import Floats, Ints

Plan = Ints  # n in (29), (30), less the existing circuits: [evaluated year, candidate], built so far
Schedule = Ints  # [year, candidate] over every year, evaluated or not: newly built then


def plan_from_builds(horizon: Horizon, builds: Iterable[Build], source: str = "plan") -> Plan:
    """Return the plan with these and the committed circuits; `source` names the builds in errors.

    What is built between two evaluated years stands from the later one.
    """
    return schedule_of(horizon, builds, source).cumsum(axis=0)[evaluated_rows(horizon)]


def evaluated_rows(horizon: Horizon) -> Ints:
    """Return the positions of the evaluated years among all."""
    return np.array(horizon.scenario.evaluated_years) - 1


def schedule_of(horizon: Horizon, builds: Iterable[Build], source: str = "plan") -> Schedule:
    """Return what these and the committed rows build in each year, if the scenario allows it.

    A row counts the committed circuits of its year and corridor, so a reported plan reads back as it was.
    """
    new = np.maximum(_newly_built(horizon, builds, source), _committed(horizon))
    candidates, unit = horizon.candidates, horizon.scenario.prices.unit
    names, stands = candidates.names, new.cumsum(axis=0) > 0
    total, spent, budget = new.sum(axis=0), new @ candidates.cost, yearly_budget(horizon)
    problems = [
        f"{source}: {total[k]} new circuits in {names[k]}, but its `max_new` is {candidates.max_new[k]}."
        if k < len(candidates.corridors)
        else f"{source}: {names[k]} is built {total[k]} times."
        for k in np.flatnonzero(total > candidates.max_new)
    ]
    problems += [
        f"{source}: year {t + 1} costs {spent[t]:,.10g} {unit}, over the `budget` of {budget[t]:,.10g}."
        for t in np.flatnonzero(spent > budget)
    ]
    problems += [
        f"{source}: {names[a]} needs {names[b]}, which does not stand in year {stands[:, a].argmax() + 1}."
        for a, b in candidates.needs
        if (stands[:, a] > stands[:, b]).any()
    ]
    problems += [
        f"{source}: {names[a]} excludes {names[b]}."
        for a, b in candidates.excludes
        if stands[-1, [a, b]].all()
    ]
    if problems:
        raise InputError(*problems)
    return new


def plan_schedule(horizon: Horizon, plan: Plan) -> Schedule:
    """Return a plan's own circuits in the evaluated years, and the committed ones in their own years."""
    new, rows = _committed(horizon), evaluated_rows(horizon)
    new[rows] += newly_built(plan - new.cumsum(axis=0)[rows])
    return new


def room_of(horizon: Horizon) -> Ints:
    """Return by [evaluated year, candidate] how many may stand beside the committed ones."""
    candidates, committed = horizon.candidates, _committed(horizon)
    room = candidates.max_new - committed.sum(axis=0)
    late = committed[horizon.scenario.evaluated_years[-1] :].sum(axis=0) > 0  # and so in no `Plan`
    room[candidates.excludes[late[candidates.excludes][:, ::-1]]] = 0
    return (evaluated_rows(horizon)[:, None] + 1 >= candidates.earliest_year) * room


def budget_left(horizon: Horizon) -> Floats:
    """Return what each evaluated year may cost beside its committed circuits."""
    left = yearly_budget(horizon) - _committed(horizon) @ horizon.candidates.cost
    return left[evaluated_rows(horizon)]


def _committed(horizon: Horizon) -> Schedule:
    return _newly_built(horizon, horizon.scenario.committed, "committed")


def _newly_built(horizon: Horizon, builds: Iterable[Build], source: str) -> Schedule:
    candidates, years = horizon.candidates, horizon.scenario.years
    position = {name: k for k, name in enumerate(candidates.names)}
    new, problems = np.zeros((years, len(position)), np.int64), []
    for build in builds:
        if not build.circuits:
            continue
        k = position.get(build.name)
        name = build.project or f"{build.from_bus}-{build.to_bus}"
        place = f"{source}: {name if name.isprintable() else shown(name)} in year {build.year}"
        if build.project is not None and (k is None or k < len(candidates.corridors)):
            problems.append(f"{place}: that is not among the `projects`.{nearest(build.project, position)}")
        elif k is None:
            problems.append(f"{place}: that corridor is not among the `candidates`.")
        elif build.year > years:
            problems.append(f"{place}: the study ends with year {years}.")
        elif build.year < candidates.earliest_year[k]:
            problems.append(f"{place}: nothing can be built there before year {candidates.earliest_year[k]}.")
        elif build.circuits > candidates.max_new[k]:
            problems.append(
                f"{place}: {build.circuits} circuits, but its `max_new` is {candidates.max_new[k]}."
            )
        else:
            new[build.year - 1, k] += build.circuits
    if problems:
        raise InputError(*problems)
    return new


def yearly_budget(horizon: Horizon) -> Floats:
    """Return the most that each year may cost, with room for the rounding of a sum."""
    budget = horizon.scenario.budget
    return np.resize(np.inf if budget is None else budget, horizon.scenario.years) * (1 + 1e-12)


def newly_built(plans: Ints) -> Ints:
    """Return the circuits that enter service in each year, of one plan or of a stack of them."""
    new = plans.copy()
    new[..., 1:, :] -= plans[..., :-1, :]
    return new


def builds_of(horizon: Horizon, plan: Plan) -> tuple[Build, ...]:
    """Return the plan's rows: the circuits, and then the projects."""
    return scheduled_builds(horizon, plan_schedule(horizon, plan))


def scheduled_builds(horizon: Horizon, new: Schedule) -> tuple[Build, ...]:
    """Return a schedule's rows: the circuits, and then the projects."""
    corridors, names = horizon.candidates.corridors, horizon.candidates.names
    places = np.argwhere(new).tolist()
    rows = sorted((t + 1, *corridors[k], int(new[t, k])) for t, k in places if k < len(corridors))
    return (
        *(Build(year=year, from_bus=a, to_bus=b, circuits=count) for year, a, b, count in rows),
        *(Build(year=t + 1, project=names[k]) for t, k in places if k >= len(corridors)),
    )


def stages_of(plan: Plan, depth: Depth = "limit") -> list[Stage]:
    """Return the plan's stages, one for each evaluated year."""
    return [Stage(year, tuple(added), depth) for year, added in enumerate(plan.tolist(), 1)]
