"""Searches of different hours, advanced together so that their simulations fill the engine's lanes.

A search is a generator. It yields what it needs judged next, and is sent the outcomes.
"""

from collections.abc import Generator, Sequence
from typing import TypeVar

from tep_ray.dynamics.protocol import Simulator
from tep_ray.security.judge import Outcomes, Query, judged

T = TypeVar("T")
Batched = Generator[Query, Outcomes, T]


def together(engine: Simulator | None, searches: Sequence[Batched[T]]) -> list[T]:
    """Run the searches to their ends, one query of each at a time."""
    results: dict[int, T] = {}
    answers: dict[int, Outcomes] = {k: {} for k in range(len(searches))}
    while answers:
        queries = {}
        for k, answer in answers.items():
            try:
                queries[k] = searches[k].send(answer) if answer else next(searches[k])
            except StopIteration as end:
                results[k] = end.value
        asking, answers = list(queries), {k: {} for k in queries}
        for position, contingency, outcome in judged(list(queries.values()), engine):
            answers[asking[position]][contingency] = outcome
    return [results[k] for k in range(len(searches))]
