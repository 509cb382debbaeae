"""What a scenario that an earlier release stored, or that was written for one, needs in order to load."""

from copy import copy
from typing import Any, TypeVar

from tep_ray.scenario.shapes import key_of

RETIRED = ("search.bound",)  # keys that had no effect
REPLACED = {"n_minus_1.ac_limits": ("where_possible", "required")}  # it let violations stand
Data = TypeVar("Data", bound=dict[str, Any])


def migrated(data: Data) -> Data:
    """Return a scenario's keys, or dotted overrides of them, as this release has them."""
    return _migrated(data, "")


def _migrated(data: Data, prefix: str) -> Data:
    data = copy(data)
    for key, value in list(data.items()):
        dotted = prefix + ".".join(map(key_of, str(key).split(".")))
        if dotted in RETIRED:
            del data[key]
        elif dotted in REPLACED and key_of(str(value)) == REPLACED[dotted][0]:
            data[key] = REPLACED[dotted][1]
        elif isinstance(value, dict) and any(each.startswith(f"{dotted}.") for each in (*RETIRED, *REPLACED)):
            data[key] = _migrated(value, f"{dotted}.")
    return data
