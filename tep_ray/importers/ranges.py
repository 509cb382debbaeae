"""Each imported plant's range of output: its own where the file has one, and always round its `p_mw`."""

import math
import re

import numpy as np

from tep_ray.importers.draft import STORAGE, Draft, Unit
from tep_ray.models.output_range import ROUNDING_MW, narrowed_mw
from tep_ray.notices import Notice
from tep_ray.scenario.places import Placed

HEADROOM = 1.25
_NINES = re.compile(r"9900|999\d+|990{3,}")
_BEYOND_ANY_PLANT_MW = 1e5
_OUTPUT_PER_LOAD = (0.98, 1.15)  # of a dispatch that serves the load and its losses


def is_placeholder(limit_mw: float, mva: float = 0, output_mw: float = 0) -> bool:
    """Whether a limit stands for "none": 9900, 9999, 99999 and the like, of either sign.

    999 can be a real capacity, so it counts only on a machine that is plainly smaller.
    """
    size = abs(limit_mw)
    if size >= _BEYOND_ANY_PLANT_MW:
        return size > 2 * mva or size == math.inf or bool(_NINES.fullmatch(str(int(size))))
    if int(size) == 999:
        return 0 < abs(output_mw) <= mva < size / 2 or (limit_mw < 0 and mva < size and output_mw >= 0)
    return bool(_NINES.fullmatch(str(int(size))))


def set_ranges(draft: Draft) -> None:
    live = [unit.row for unit in draft.units if unit.row.get("in_service", True)]
    demand = sum(load["p_mw"] for load in draft.loads if load.get("in_service", True))
    supply = sum(row.get("p_mw", 0) for row in live)
    balanced = _OUTPUT_PER_LOAD[0] * demand <= supply <= _OUTPUT_PER_LOAD[1] * demand
    open_ended = [row for row in live if "p_mw" not in row]
    share_mw = (demand - supply) / max(len(open_ended), 1)
    absorbing = [
        u for u in draft.units if u.external and u.row.get("min_mw", -math.inf) <= -_BEYOND_ANY_PLANT_MW
    ]
    for unit in draft.units:
        row = unit.row
        given = "p_mw" in row
        if not given and row.get("in_service", True):
            row["p_mw"] = share_mw
        _replace_placeholders(row, draft)
        if row.get("in_service", True):
            # In a case that was never solved, the slack's output and outputs of zero are mere fillers.
            unsolved = not (balanced or draft.solution)
            filler = unsolved and (row["bus"] in draft.swing_buses or not row["p_mw"])
            _admit_output(row, draft, filler or not given)
        _obey_governor(unit, draft)
    for unit in absorbing:
        others = sum(max(row["max_mw"], 0) for row in live if row is not unit.row)
        unit.row["min_mw"] = -round(others + sum(max(-load["p_mw"], 0) for load in draft.loads), 3)
        if unit.row.get("in_service", True):
            unit.row["p_mw"] = float(np.clip(share_mw, unit.row["min_mw"], unit.row["max_mw"]))
            draft.assumptions.add(
                "An external grid with no min_p_mw takes whatever the others can give, at its price: {}.",
                unit.row["name"],
            )


def _replace_placeholders(row: Placed, draft: Draft) -> None:
    if not row.get("mva", 0) > 0:
        row.pop("mva", None)
    output, mva = row.get("p_mw", 0), row.get("mva", 0)
    low, high = row.get("min_mw", 0), row.get("max_mw", math.inf)
    live = row.get("in_service", True)
    if is_placeholder(high, mva, output) or (high == 0 and output > 0):
        high = round(max(mva, HEADROOM * abs(output)), 1) or draft.base_mva
        if live:
            draft.assumptions.add(
                f"Plants with no capacity get the larger of their MVA and {HEADROOM} times their "
                "output: {}.",
                row["name"],
            )
    if low > high or (low < 0 and is_placeholder(low, mva, output)):
        if live and low > high:
            draft.notices.add(
                Notice.note("minimum_above_maximum", "A minimum output above the maximum is dropped: {}."),
                row["name"],
            )
        low = min(0, output, high)
    row["min_mw"], row["max_mw"] = low, high


def _admit_output(row: Placed, draft: Draft, is_filler: bool) -> None:
    """Widen the range to the file's output. A filler moves into the range instead."""
    low, output, high = row["min_mw"], row["p_mw"], row["max_mw"]
    if is_filler:
        row["p_mw"] = min(max(output, low), high)
        return
    row["min_mw"], row["max_mw"] = min(low, output), max(high, output)
    if not low - 1e-6 <= output <= high + 1e-6:
        draft.notices.add(
            Notice.note(
                "widened_output_limits",
                "The file's output lies outside its own limits, which are widened to it: {}.",
            ),
            row["name"],
        )


def _obey_governor(unit: Unit, draft: Draft) -> None:
    """No machine can start from an output that its governor does not allow."""
    row = unit.row
    if not (unit.models and "mva" in row):
        return
    output = float(np.clip(row.get("p_mw", 0), row["min_mw"], row["max_mw"]))
    limits = narrowed_mw(row["min_mw"], row["max_mw"], output, unit.models, row["mva"])
    if row["kind"] == STORAGE:  # a pump's power passes through no governor
        limits = row["min_mw"], limits[1]
    if not np.allclose(limits, (row["min_mw"], row["max_mw"]), atol=ROUNDING_MW) and row.get(
        "in_service", True
    ):
        draft.assumptions.add(
            "The range of output is narrowed to what the plant's controls allow: {}.", row["name"]
        )
    row["min_mw"], row["max_mw"] = limits
