"""A sweep's file, and the variants that it names."""

import itertools
import json
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from tep_ray.errors import InputError
from tep_ray.scenario.documents import read_yaml, validate
from tep_ray.scenario.messages import nearest
from tep_ray.scenario.rows import Section

MOST_VARIANTS = 10_000
MOST_FUTURES = 200  # the work grows with their square
ROUNDING = 0.0101  # of a sum of probabilities, so that thirds may be written as 0.33
Probability = Annotated[float, Field(ge=0, le=1)]


class ListedVariant(Section):
    name: str | None = Field(None, min_length=1, description="Left out, made from the overrides.")
    set: dict[str, Any] = Field({}, description="Overrides, by the keys of `--set`.")
    probability: Probability | None = Field(None, description="That this variant is the future.")


class SweepFile(Section):
    format: Literal[1] = Field(description="The version of this file format.")
    scenario: str = Field(description="A path from this file's folder, or a bundled name.")
    set: dict[str, Any] = Field({}, description="Overrides for every variant.")
    variants: tuple[ListedVariant, ...] = Field((), description="A list of variants.")
    grid: dict[str, Annotated[tuple[Any, ...], Field(min_length=1)]] = Field(
        {}, description="Values for each key. Every combination is run, with every listed variant."
    )
    probabilities: dict[str, tuple[Probability, ...]] = Field(
        {}, description="For keys of `grid`: the probability of each value."
    )


@dataclass(frozen=True)
class Variant:
    name: str
    overrides: dict[str, Any]
    probability: float | None = None


def read_sweep(path: Path, overrides: Mapping[str, Any]) -> tuple[str | Path, list[Variant]]:
    """The scenario and its variants. `overrides` go over the file's `set`, and under each variant's own."""
    file = validate(SweepFile, read_yaml(path), path)
    if not file.variants and not file.grid:
        raise InputError(f"{path}: give a `grid` of values, a list of `variants`, or both")
    count = max(1, len(file.variants)) * math.prod(len(values) for values in file.grid.values())
    if count > MOST_VARIANTS:
        raise InputError(f"{path}: this makes {count:,} variants, and a sweep may have {MOST_VARIANTS:,}")
    points = [dict(zip(file.grid, values, strict=True)) for values in itertools.product(*file.grid.values())]
    combinations = itertools.product(file.variants or [ListedVariant()], points)
    probabilities = _probabilities(file, path, count)
    variants = [
        Variant(_name(listed, point), {**file.set, **overrides, **listed.set, **point}, probability)
        for (listed, point), probability in zip(combinations, probabilities, strict=True)
    ]
    uses = Counter(variant.name.casefold() for variant in variants)
    if repeated := [name for name, times in uses.items() if times > 1]:
        raise InputError(*(f"{path}: there is more than one variant {name!r}" for name in repeated))
    beside = path.parent / file.scenario
    return beside if beside.exists() else file.scenario, variants


def _probabilities(file: SweepFile, path: Path, count: int) -> Sequence[float | None]:
    """Each variant's. The list and the grid's keys are independent, and one without any is shared equally."""
    given = [listed.probability for listed in file.variants if listed.probability is not None]
    if not given and not file.probabilities:
        return [None] * count
    problems = [
        f"variants[row {row}]: it has no `probability`, and others have. Give it one; with 0 it counts for "
        "the worst regret alone."
        for row, listed in enumerate(file.variants, 1)
        if given and listed.probability is None
    ]
    sums = {"variants": sum(given)} if given and not problems else {}
    for key, shares in file.probabilities.items():
        if key not in file.grid:
            problems.append(f"probabilities.{key}: that is no key of `grid`.{nearest(key, file.grid)}")
        elif len(shares) != len(file.grid[key]):
            problems.append(
                f"probabilities.{key}: give one for each of the {len(file.grid[key])} values in `grid`, "
                f"not {len(shares)}."
            )
        else:
            sums[f"probabilities.{key}"] = sum(shares)
    problems += [
        f"{place}: the probabilities add up to {total:g}, not to 1."
        for place, total in sums.items()
        if abs(total - 1) > ROUNDING
    ]
    if count > MOST_FUTURES:
        problems.append(f"this makes {count:,} variants, and with probabilities {MOST_FUTURES} are allowed.")
    if problems:
        raise InputError(*(f"{path}: {problem}" for problem in problems))
    factors = [
        given or [1] * max(1, len(file.variants)),
        *(file.probabilities.get(key, [1] * len(values)) for key, values in file.grid.items()),
    ]
    weights = [math.prod(shares) for shares in itertools.product(*factors)]
    total = math.fsum(weights)
    return [weight / total for weight in weights]


def _name(listed: ListedVariant, point: dict[str, Any]) -> str:
    """It depends on nothing but the variant itself, so that a sweep can grow and keep its folders."""
    shown = point if listed.name else listed.set | point
    pairs = [f"{k}={v if isinstance(v, str) else json.dumps(v, default=str)}" for k, v in shown.items()]
    return ",".join([listed.name, *pairs] if listed.name else pairs) or "base"
