"""On a grid of many plants, every network borrows from the year's network with nothing built.

Most then need no search of their own, and two plans differ by what they build more than by chance. Like a
first search under cuts, it depends on the year's hours alone, and is kept beside the compiled code.
"""

from collections.abc import Sequence
from functools import lru_cache

from tep_ray.grid.case import Case
from tep_ray.grid.digest import digest_of
from tep_ray.models.catalogue import fingerprints
from tep_ray.numerics.cache import kept_result
from tep_ray.transfer.hours.block import secure_hours
from tep_ray.transfer.hours.borrowing import Remedy
from tep_ray.transfer.hours.hour import Hour
from tep_ray.transfer.hours.together import Lanes


@lru_cache(maxsize=16)
def first_remedies(year: Case, hours: tuple[Case, ...]) -> Sequence[Remedy]:
    def remedies() -> list[Remedy]:
        nothing = (0,) * len(year.candidate_row)
        served = [hour for case in hours if not (hour := Hour(case.network(nothing))).base.violation_mw]
        secured = secure_hours(served, Lanes(year.network(nothing)), (), most_failures=2)
        found = zip(served, secured, strict=True)
        return [Remedy.of(hour.network.case, *each) for hour, each in found if not each[0].fails]

    digest = digest_of("hours", [case.digest for case in hours], fingerprints(year.model_sets))
    return kept_result(digest, remedies)
