"""What a scenario that an earlier release stored, or that was written for one, needs in order to load."""

from copy import copy
from typing import Any, TypeVar

from tep_ray.scenario.shapes import key_of

RETIRED = ("search.bound",)  # keys that had no effect
Data = TypeVar("Data", bound=dict[str, Any])


def migrated(data: Data) -> Data:
    """Return a scenario's keys, or dotted overrides of them, without those that are retired."""
    return _without_retired(data, "")


def _without_retired(data: Data, prefix: str) -> Data:
    data = copy(data)
    for key, value in list(data.items()):
        dotted = prefix + ".".join(map(key_of, str(key).split(".")))
        if dotted in RETIRED:
            del data[key]
        elif isinstance(value, dict) and any(each.startswith(f"{dotted}.") for each in RETIRED):
            data[key] = _without_retired(value, f"{dotted}.")
    return data
