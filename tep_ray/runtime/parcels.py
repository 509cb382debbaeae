"""A task's item, in which the study's own cases travel as their numbers.

A worker has those already. Each further copy would be linked to its machine code anew, which on a large grid
takes seconds, and a hundred megabytes for as long as the worker remembers it.
"""

import io
import pickle
from typing import Any

from ray.cloudpickle import CloudPickler

from tep_ray.grid.case import Case
from tep_ray.grid.horizon import Horizon


def packed_for(horizon: Horizon, item: object) -> bytes:
    numbers = {case: number for number, case in enumerate(_cases_of(horizon))}

    class Packer(CloudPickler):
        def persistent_id(self, value: Any) -> int | None:
            return numbers.get(value) if isinstance(value, Case) else None

    Packer(parcel := io.BytesIO()).dump(item)
    return parcel.getvalue()


def unpacked_in(horizon: Horizon, parcel: bytes) -> Any:
    """`horizon` is built from the same scenario as the packer's."""
    cases = _cases_of(horizon)

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, number: int) -> Case:
            return cases[number]

    return Unpacker(io.BytesIO(parcel)).load()


def _cases_of(horizon: Horizon) -> list[Case]:
    return [*(year.case for year in horizon.years), *(case for year in horizon.cases for case in year)]
