"""The compiled engine without its short cuts, as a reference for tests and benchmarks."""

import math
import random
from contextlib import contextmanager
from dataclasses import replace
from unittest.mock import patch

from tep_ray.dynamics import strength
from tep_ray.dynamics.engine import steps
from tep_ray.security.judge import Judge, Query, judged


@contextmanager
def plain_steps():
    steps.steps_of.cache_clear()
    strength.strength_of.cache_clear()
    with (
        patch.multiple(steps, RENEW_EVERY=1, RENEW_LARGE_EVERY=1),
        patch.object(strength, "LEAST_BYPASS", math.inf),
    ):
        yield
    steps.steps_of.cache_clear()
    strength.strength_of.cache_clear()


def outcomes_of(network, point, contingencies):
    """Return each run's own outcome by name, whatever limits its start lies beyond."""
    found = judged([Query(Judge(network), point, contingencies, measure=True)], excepting=False)
    return {each.name: replace(run.from_start or run, trajectory=None) for _, each, run in found}


def both_ways(network, point, contingencies):
    """Return the outcomes of the assessment and of the reference, in pairs by name."""
    quick = outcomes_of(network, point, contingencies)
    with plain_steps():
        plain = outcomes_of(network, point, random.Random(0).sample(contingencies, len(contingencies)))
    return {name: (outcome, plain[name]) for name, outcome in quick.items()}


def failures(outcome):
    """Return the verdict, and every criterion that fails."""
    return outcome.verdict, sorted(kind for kind, margin in outcome.margins.items() if margin < 0)
