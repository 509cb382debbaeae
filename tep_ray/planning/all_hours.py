"""Every hour of a plan, dispatched and simulated in blocks that workers can take in any order."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from pydantic import TypeAdapter

from tep_ray.grid.ac import PowerFlowSolver
from tep_ray.grid.case import Network
from tep_ray.grid.digest import digest_of
from tep_ray.grid.horizon import Horizon, co2_t_per_mwh
from tep_ray.grid.operating import as_dispatched
from tep_ray.grid.representative import profiles_of, representative_hours
from tep_ray.planning.hour_results import HourResult
from tep_ray.planning.keys import cache_key
from tep_ray.planning.plan import Plan, stages_of
from tep_ray.planning.stage import Stage, StageEvaluator, StageResult, hours_results, stage_result
from tep_ray.scenario.rows import Snapshot
from tep_ray.scenario.series import Series, unpacked
from tep_ray.transfer.cuts.inheritance import has_many_plants
from tep_ray.transfer.hours.borrowing import Remedy
from tep_ray.transfer.hours.together import Lanes, Tried
from tep_ray.values import Ints

BLOCK_HOURS = 64
MOST_FAILURES = 4  # of full searches in a block
SECOND_LOOKS = 6  # where searches are cheap
END_BLOCKS = 2
MOST_JOINING = 4
_RESULTS = TypeAdapter(list[HourResult])


@dataclass(frozen=True, eq=False)
class Block:
    """Hours of like net load, with what secured the representative ones."""

    year: int
    added: tuple[int, ...]
    hours: tuple[int, ...]  # from 0
    remedies: tuple[Remedy, ...]
    key: str


# From blocks to each one's position and `checked` JSON, in any order.
BlockMapper = Callable[[Sequence[Block]], Iterable[tuple[int, bytes]]]
Progress = Callable[[int, int], None]  # hours done, and to do


class PlanHours:
    """Equal hours are worked out once, and the representative ones not again."""

    def __init__(
        self, horizon: Horizon, plan: Plan, evaluate: StageEvaluator, years: Sequence[int] = ()
    ) -> None:
        self._horizon, self._series = horizon, _series_of(horizon)
        self._representative = representative_hours(horizon.scenario)[0].tolist()
        self._found: dict[str, list[HourResult]] = {}  # by a block's key
        self._twin = _twins(self._series, self._representative)
        stages = [stage for stage in stages_of(horizon, plan, "audit") if not years or stage.year in years]
        self._known = dict(zip(stages, evaluate(stages), strict=True))
        rest = np.setdiff1d(self._twin, self._representative)
        rest = rest[np.argsort(profiles_of(horizon.scenario).net_load_mw[rest].round(3), kind="stable")]
        columns = digest_of(self._series.model_dump(exclude={"start", "hours"}), _rates(horizon))
        self.blocks = [
            block
            for stage in stages
            if stage.snapshot == 0
            for block in self._blocks(stage, rest.tolist(), columns)
        ]

    def results(self, map_blocks: BlockMapper, on_progress: Progress) -> dict[int, list[HourResult]]:
        """By year, and then by hour."""
        known = self._checked(self.blocks, map_blocks, on_progress) | {
            (stage.year, self._representative[stage.snapshot]): _hour_result(
                self._horizon, stage.year, result
            )
            for stage, result in self._known.items()
        }
        years = sorted({year for year, _ in known})
        return {year: [known[year, twin] for twin in self._twin.tolist()] for year in years}

    def failures(self, map_blocks: BlockMapper, on_progress: Progress) -> list[int]:
        """A few hours that stand for those that fail. The blocks at both ends of the net load come first."""
        of_years = [list(some) for _, some in groupby(self.blocks, key=lambda block: block.year)]
        ends = [block for some in of_years for block in (*some[:END_BLOCKS], *some[-END_BLOCKS:])]
        for blocks in (ends, self.blocks):
            alike: dict[tuple[str, str | None], list[tuple[int, HourResult]]] = defaultdict(list)
            for (_, hour), each in self._checked(blocks, map_blocks, on_progress).items():
                if each.failed:
                    alike[each.binds, each.contingency].append((hour, each))
            if alike:
                gravest = [max(some, key=lambda at: at[1].gravity) for some in alike.values()]
                outermost = [
                    some[k] for k in (0, -1) for some in alike.values() if not some[0][1].shortfall_mw
                ]
                return list(dict.fromkeys(hour for hour, _ in (*gravest, *outermost)))[:MOST_JOINING]
        return []

    def _checked(
        self, blocks: Sequence[Block], map_blocks: BlockMapper, on_progress: Progress
    ) -> dict[tuple[int, int], HourResult]:
        """By year and hour."""
        new = list({block.key: block for block in blocks if block.key not in self._found}.values())
        done, total = 0, sum(len(block.hours) for block in new)
        for position, text in map_blocks(new):
            self._found[new[position].key] = _RESULTS.validate_json(text)
            on_progress(done := done + len(new[position].hours), total)
        return {
            (block.year, hour): each
            for block in blocks
            for hour, each in zip(block.hours, self._found[block.key], strict=True)
        }

    def stage_of(self, year: int, hour: int) -> StageResult:
        """One hour in full, exactly as `results` has it."""
        twin = int(self._twin[hour])
        for stage, result in self._known.items():
            if (stage.year, self._representative[stage.snapshot]) == (year, twin):
                return result
        [block] = [block for block in self.blocks if block.year == year and twin in block.hours]
        return block_results(self._horizon, block)[block.hours.index(twin)]

    def _blocks(self, first: Stage, hours: list[int], columns: str) -> Iterator[Block]:
        horizon, year = self._horizon, self._horizon.years[first.year - 1]
        own = [(stage, result) for stage, result in self._known.items() if stage.year == first.year]
        remedies = tuple(
            Remedy.of(horizon.cases[stage.year - 1][stage.snapshot], result.limit, result.dispatch)
            for stage, result in own
            if result.limit and not result.limit.fails
        )
        scaled = year.first_load, year.growth, year.areas, year.kinds, year.case.plants
        shared = digest_of([cache_key(horizon, stage) for stage, _ in own], scaled, columns)
        for start in range(0, len(hours), BLOCK_HOURS):
            some = tuple(hours[start : start + BLOCK_HOURS])
            yield Block(first.year, first.added, some, remedies, digest_of(shared, some))


def _series_of(horizon: Horizon) -> Series:
    assert horizon.scenario.series is not None
    return horizon.scenario.series


def _twins(series: Series, preferred: list[int]) -> Ints:
    """For each hour, the one that stands for all that are equal to it."""
    packed = [
        series.load_factor,
        *series.area_load.values(),
        *series.bus_load.values(),
        *series.availability.values(),
    ]
    table = np.column_stack([np.zeros(series.count), *(unpacked(column) for column in packed if column)])
    _, first, kind = np.unique(table, axis=0, return_index=True, return_inverse=True)
    first[kind[preferred]] = preferred
    return first[kind]


def hour_network(horizon: Horizon, year: int, added: Sequence[int], snapshot: Snapshot) -> Network:
    network = horizon.years[year - 1].case.network(tuple(added))
    return Network(horizon.years[year - 1].under(snapshot, network.case), network.circuits)


def checked(horizon: Horizon, block: Block) -> bytes:
    return _RESULTS.dump_json(
        [_hour_result(horizon, block.year, each) for each in block_results(horizon, block)]
    )


def block_results(horizon: Horizon, block: Block) -> list[StageResult]:
    scenario, year = horizon.scenario, horizon.years[block.year - 1]
    snapshots = list(map(_series_of(horizon).snapshot, block.hours))
    if scenario.security == "dynamic" and scenario.ttc.method == "cuts":
        looks = 0 if has_many_plants(year.case) else SECOND_LOOKS
        return hours_results(
            year, block.added, snapshots, block.remedies, most_failures=MOST_FAILURES, second_looks=looks
        )
    networks = [hour_network(horizon, block.year, block.added, snapshot) for snapshot in snapshots]
    results = [stage_result(network, "limit", 0) for network in networks]
    # A TTC vouches for a dispatch without having simulated it. Where that was wrong, cuts take over.
    running = {
        k: as_dispatched(networks[k], each.dispatch.stopped)
        for k, each in enumerate(results)
        if each.limit and not each.violation_mw
    }
    runs = [
        Tried(network, results[k].dispatch.point, PowerFlowSolver(network)).under(network.case.contingencies)
        for k, network in running.items()
    ]
    for k, secure in zip(running, Lanes(year.case.network(block.added)).together(runs), strict=True):
        results[k] = results[k] if secure else stage_result(networks[k], "cuts", 0)
    return results


def _rates(horizon: Horizon) -> dict[str, float]:
    return {plant.name: co2_t_per_mwh(horizon.scenario, plant) for plant in horizon.scenario.plants}


def _hour_result(horizon: Horizon, year: int, result: StageResult) -> HourResult:
    rates, names = _rates(horizon), horizon.years[year - 1].case.plants.names
    emitted = sum(
        rates.get(name, 0) * max(mw, 0) for name, mw in zip(names, result.dispatch.plant_mw, strict=True)
    )
    return HourResult.of(result, emitted)
