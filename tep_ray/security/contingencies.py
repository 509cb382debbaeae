"""The contingencies that a study judges a network by."""

from functools import lru_cache

from tep_ray.dispatch.outages import states_of
from tep_ray.grid.case import Case, Network
from tep_ray.grid.generated import (
    CLEARING_CYCLES,
    THEN,
    Generated,
    equivalents,
    first_outage,
    generated,
    is_listed,
)
from tep_ray.scenario.contingencies import Contingency
from tep_ray.scenario.messages import some

__all__ = ["assumptions", "contingencies_of", "first_outage", "generated", "is_listed", "steady_scope_of"]


@lru_cache(maxsize=16)
def contingencies_of(network: Network) -> tuple[Contingency, ...]:
    """Return the study's scope on this network: the user's list, and the generated `categories`.

    Where one of the case's own has a generated one's name it takes its place, with any scheme's actions.
    """
    case = network.case
    listed = {each.name: each for each in case.contingencies if is_listed(case, each)}
    own = {each.name: each for each in case.contingencies}
    made = (each for each in generated(network, case.scope.categories) if each.name not in listed)
    return *listed.values(), *(_with_actions(each, own) for each in made)


def steady_scope_of(network: Network) -> tuple[Contingency, ...]:
    """Return the scope and, under `n_minus_1`, the outage of each circuit even where the scope has none."""
    named = {each.name for each in contingencies_of(network)}
    return *contingencies_of(network), *(each for each in circuit_outages(network) if each.name not in named)


def circuit_outages(network: Network) -> list[Generated]:
    """Return the DC model's outages, which `n_minus_1` adds in the AC steady state to a scope without P1."""
    case = network.case
    if "P1" in case.scope.categories or case.method.n_minus_1 == "none" or case.method.ac_limits == "ignored":
        return []
    studied = set(map(case.corridor, states_of(network).outage[1:].tolist()))
    return [each for each in generated(network, ["P1"]) if each.corridors and studied >= {*each.corridors}]


def _with_actions(made: Generated, own: dict[str, Contingency]) -> Generated:
    """A scheme for a single outage also acts where that is one of an N-1-1."""
    first = made.first
    if first is None:
        return _with_events(made, own[made.name], None) if made.name in own else made
    second = own.get(made.name) or own.get(made.name.removeprefix(first.name + THEN))
    if second is None and first.name not in own:
        return made
    return _with_events(made, second or made, own.get(first.name, first))


def _with_events(made: Generated, source: Contingency, first: Contingency | None) -> Generated:
    kept = {"name": made.name, "tpl": made.tpl, "islands_trip": made.islands_trip}
    return Generated(**dict(source) | kept | {"first": first})


def assumptions(case: Case) -> list[str]:
    """Return what the generated contingencies take for granted, for lack of data on breakers and towers."""
    categories, sentences = set(case.scope.categories), []
    if categories:
        (high_kv, quick), (middle_kv, usual), (_, slow) = CLEARING_CYCLES
        sentences.append(
            f"Generated faults are three-phase and bolted. They clear in {quick} cycles from {high_kv} kV, "
            f"in {usual} from {middle_kv} kV and otherwise in {slow}, at both ends, with no reclosing."
        )
    if categories & {"P1", "P3", "P6"}:
        sentences.append(
            "For lack of breaker data, each circuit is taken to have one at each end. A three-winding "
            "transformer trips as a whole, a line with its series capacitors, and a bus's shunts together. "
            "Plants, shunts and links trip without a fault. No breaker sticks and no relay fails (P4, P5)."
        )
        if kept := [name for name, whole in zip(case.plants.names, equivalents(case), strict=True) if whole]:
            sentences.append(f"These plants stand for a whole system, and do not trip: {some(kept)}.")
    if "P2" in categories:
        sentences.append("Each bus is taken as one busbar, so a fault on it opens all its circuits.")
    if categories & {"P3", "P6"}:
        sentences.append(
            "Between the two outages of an N-1-1 the running plants are redispatched, and none starts."
        )
    if "P7" in categories:
        sentences.append(
            "The two strongest lines between two buses are taken to share their towers, and two links "
            "between two buses to be one bipole."
        )
    return sentences
