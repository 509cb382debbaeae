"""On a grid of many plants, every network borrows from the year's network with nothing built.

Most then need no search of their own, and two plans differ by what they build more than by chance. Like a
first search under cuts, it depends on the year's hours alone, and is kept beside the compiled code.
"""

import pickle
from collections.abc import Sequence
from functools import lru_cache

from filelock import FileLock

from tep_ray.grid.case import Case
from tep_ray.grid.digest import digest_of
from tep_ray.models.catalogue import fingerprints
from tep_ray.numerics.cache import fetch, results_folder, store
from tep_ray.transfer.hours.block import secure_hours
from tep_ray.transfer.hours.borrowing import Remedy
from tep_ray.transfer.hours.hour import Hour
from tep_ray.transfer.hours.together import Lanes


@lru_cache(maxsize=16)
def first_remedies(year: Case, hours: tuple[Case, ...]) -> Sequence[Remedy]:
    path = results_folder() / digest_of(
        "hours", [case.digest for case in hours], fingerprints(year.model_sets)
    )
    with FileLock(path.with_suffix(".lock")):
        if (stored := fetch(path)) is None:
            nothing = (0,) * len(year.candidate_row)
            served = [hour for case in hours if not (hour := Hour(case.network(nothing))).base.violation_mw]
            found = zip(
                served, secure_hours(served, Lanes(year.network(nothing)), (), most_failures=2), strict=True
            )
            remedies = [Remedy.of(hour.network.case, *each) for hour, each in found if not each[0].fails]
            store(path, stored := pickle.dumps(remedies))
    return pickle.loads(stored)
