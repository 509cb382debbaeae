"""What the judge finds: one limit that one contingency breaks."""

from tep_ray.values import Record

INTACT = "intact"  # in the place of a contingency's name, for the undisturbed network


class Violation(Record):
    """`value` and `limit` are in the kind's own unit, and None for a kind that has no size."""

    contingency: str
    category: str  # of TPL-001, P0 to P7, or `listed`
    kind: str
    element: str = ""  # the branch, bus or plant; empty for the grid as a whole
    value: float | None = None
    limit: float | None = None
    margin: float | None = None  # from the limit to the value: negative beyond the limit
    excepted: bool = False
    detail: str = ""  # the same in words
