"""The overloads that no dispatch avoids in the DC model, as violations that can be excepted."""

import math
from collections.abc import Iterator

from tep_ray.counting import counting
from tep_ray.dispatch.commitment import economic_dispatch
from tep_ray.dispatch.opf import falls_short, secure_solutions
from tep_ray.dispatch.outages import INTACT, states_of
from tep_ray.dispatch.overloads import least_overloads
from tep_ray.grid.case import Network
from tep_ray.grid.exceptions import outage_names, with_exception_rows
from tep_ray.scenario import exceptions
from tep_ray.scenario.exceptions import Excepted
from tep_ray.security.violation import Violation

ROUNDS = 12  # the intact network, the outages, and then their losses and the units that run
STEP_PERCENT = 0.1


def unavoidable_overloads(network: Network) -> list[Violation]:
    """Return few violations that, beside the study's exceptions, let the N-1 secure DC OPF serve all load.

    Their values are rounded up. A circuit whose outage splits the network, and that must carry power although
    it has no `may_split`, gives a `no_power_flow`. Load that plants or limits cannot serve gives nothing.
    """
    found: dict[tuple[str, str, str], Violation] = {}
    for _ in counting(range(ROUNDS), "rounds on the overloads of the DC model", may_end_early=True):
        rows = (Excepted(**each.model_dump(include=set(Excepted.model_fields))) for each in found.values())
        running, dispatch = economic_dispatch(
            with_exception_rows(network, (*network.case.scope.exceptions, *rows))
        )
        if not dispatch.violation_mw or not (
            new := sorted(_overloads(running), key=lambda each: each.value or 0)
        ):
            break
        found |= {(each.contingency, each.kind, each.element): each for each in new}
    return [found[key] for key in sorted(found)]


def _overloads(network: Network) -> Iterator[Violation]:
    """Yield those that mend each dispatch that falls short, at its own losses."""
    case, states = network.case, states_of(network)
    branches, names = case.branches, outage_names(case, network.circuits)
    for outage, solution in secure_solutions(network).items():
        studied = (
            states.every[states.outage == outage] if case.method.n_minus_1 == "corrective" else states.every
        )
        least = falls_short(network, solution) and least_overloads(
            network, states, studied, solution.losses_mw
        )
        for row, state, flow_mw in zip(*least, strict=True) if least else ():
            label, lost, circuit_mw = (
                branches.labels[row],
                states.outage[state],
                flow_mw / network.circuits[row],
            )
            if lost == INTACT:
                yield _overload(exceptions.INTACT, label, circuit_mw / branches.rating_mw[row])
            elif states.splits[state] and row == lost:
                yield from (_cut_off(name, label, circuit_mw) for name in names[lost])
            else:
                loading = circuit_mw / branches.outage_rating_mw[row]
                yield from (_overload(name, label, loading) for name in names[lost])


def _overload(contingency: str, label: str, loading: float) -> Violation:
    percent = round(STEP_PERCENT * math.ceil(round(100 * loading / STEP_PERCENT, 7)), 7)
    intact = contingency == exceptions.INTACT
    when = "with no outage" if intact else f"after {contingency}"
    return Violation(
        contingency=contingency,
        category="P0" if intact else "P1",
        kind="overload",
        element=label,
        value=percent,
        limit=100,
        margin=round(100 - percent, 7),
        detail=f"{when}, {label} carries {percent:.1f} % of its rating in the DC model",
    )


def _cut_off(contingency: str, label: str, flow_mw: float) -> Violation:
    detail = f"after {contingency}, the network splits where {label} carried {flow_mw:,.1f} MW"
    return Violation(contingency=contingency, category="P1", kind="no_power_flow", detail=detail)
