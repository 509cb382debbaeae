"""What the judge finds: one limit that one contingency breaks."""

from tep_ray.scenario.exceptions import INTACT
from tep_ray.values import Record

__all__ = ["INTACT", "Violation"]


class Violation(Record):
    """`value` and `limit` are in the unit that `scenario.exceptions.KINDS` gives, or None without a size."""

    contingency: str
    category: str  # of TPL-001, P0 to P7, or `listed`
    kind: str
    element: str = ""  # the branch, bus or plant; empty for the grid as a whole
    value: float | None = None
    limit: float | None = None
    margin: float | None = None  # from the limit to the value: negative beyond the limit
    excepted: bool = False
    detail: str = ""  # the same in words
