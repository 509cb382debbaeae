"""Any number of items as tasks whose results are kept on disk, so that the work continues after a kill."""

import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Generic, NamedTuple, TypeVar

import ray

from tep_ray.grid.horizon import Horizon
from tep_ray.runtime.cache import StageCache
from tep_ray.runtime.remote import Study, timed_task
from tep_ray.runtime.session import on_own_workers
from tep_ray.runtime.tasks import TASKS_PER_CORE, Arrived, Scheduler, TaskQueue, arrived_or_raise

LOT = 64  # items that are looked up at once
Item = TypeVar("Item")


class Kept(NamedTuple, Generic[Item]):
    item: Item
    result: bytes
    is_new: bool  # or else it was on disk


def kept_results(
    scheduler: Scheduler,
    cache: StageCache,
    study: Study,
    function: Callable[[Horizon, Item], bytes],
    items: Iterable[tuple[str, Item]],
) -> Iterator[Kept[Item]]:
    """Yield `function(horizon, item)` for each key and item, as it arrives.

    Items are drawn only as workers come free, so the driver holds a few for each core.
    """
    items, in_hand, task = iter(items), dict[str, Item](), on_own_workers(timed_task)

    def submit(keys: Sequence[str]) -> ray.ObjectRef:
        return task.remote(study, pickle.dumps((function, in_hand[keys[0]])))

    queue = TaskQueue(scheduler, submit)
    try:
        while True:
            room = (TASKS_PER_CORE + 1) * scheduler.load.cores - len(in_hand)
            if lot := dict(islice(items, min(max(room, 0), LOT))):
                scheduler.poll()
                stored = cache.read(list(lot))
                in_hand |= (new := {key: item for key, item in lot.items() if key not in stored})
                queue.add(new)
                yield from (Kept(lot[key], result, False) for key, result in stored.items())
            elif queue:
                ended = queue.ended()
                arrived = [(each.items[0], each.value) for each in ended if isinstance(each, Arrived)]
                cache.write([(key, result, seconds) for key, (result, seconds) in arrived])
                for each in (arrived_or_raise(each, function) for each in ended):
                    yield Kept(in_hand.pop(each.items[0]), each.value[0], True)
            else:
                return
    finally:
        queue.cancel()
