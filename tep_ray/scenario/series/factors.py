"""Columns in MW, shares or percent as factors of the first year's loads and capacities."""

import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from tep_ray.errors import InputError
from tep_ray.notices import Notice
from tep_ray.scenario.messages import some
from tep_ray.scenario.schema import Scenario
from tep_ray.scenario.series.cells import UNITS, Remarks
from tep_ray.scenario.series.headings import Match, Target
from tep_ray.scenario.series.hours import Hours
from tep_ray.values import Floats

CLIPPED_SHARE = 0.1  # of a capacity: how far a value may lie outside its range before it is refused
LARGEST_LOAD_FACTOR = 3  # in a column that names no unit
_ROUNDING = 1e-9
_NAME_UNIT = "Add (MW), (share) or (%) to its heading, or give the table's entry a `unit`."
_GROUPED = re.compile(r" \d{1,3},\d{3} ")
_NO_READING = (-999, -9999, -99999)  # what meters and archives write for a missing value
_USUAL_LOAD_FACTORS = (0.2, 3)  # of a peak in MW


@dataclass(frozen=True)
class Profile:
    """One column, hour by hour."""

    match: Match
    hours: Hours
    values: Floats

    def error(self, hour: int | np.integer | None, cause: str) -> InputError:
        return self.hours.table.error(
            None if hour is None else self.hours.rows[hour], cause, self.match.column
        )


Place = tuple[int, str]  # of loads: their bus and their area


class Factors:
    """Turns profiles into factors, and gathers what it had to assume or change."""

    def __init__(self, scenario: Scenario, profiles: dict[Target, Profile]) -> None:
        self._scenario, self._profiles = scenario, profiles
        self._assumed: defaultdict[str, list[str]] = defaultdict(list)
        self._changed: defaultdict[tuple[str, str, str], list[str]] = defaultdict(list)

    def report(self, remarks: Remarks) -> None:
        remarks.assumptions += [f"{message}: {some(about)}." for message, about in self._assumed.items()]
        for (table, code, text), about in self._changed.items():
            remarks.notices.append(Notice.note(code, f"{text}: {some(about)}.", place=table))

    def _note(self, profile: Profile, code: str, text: str, detail: str = "") -> None:
        self._changed[profile.hours.table.name, code, text].append(profile.match.column.heading + detail)

    def _in_units(self, profile: Profile, largest_share: float, base_mw: float) -> tuple[Floats, bool]:
        """The values, and whether they are MW. A few stray ones do not decide an unnamed unit."""
        match = profile.match
        if any(isinstance(cell, str) and cell.rstrip().endswith("%") for cell in match.column.cells[:24]):
            return profile.values, False
        if match.unit:
            return profile.values * UNITS[match.unit][1], UNITS[match.unit][0] == "mw"
        if not len(sizes := np.abs(profile.values[profile.values != 0])):
            return profile.values, False
        is_mw = bool(np.quantile(sizes, 0.9, method="lower") > largest_share)
        if not is_mw and 0 < base_mw <= largest_share and abs(base_mw - 1) > _ROUNDING:
            raise profile.error(None, f"against {base_mw:g} MW, it could be in MW or a share. {_NAME_UNIT}")
        text = f"columns that name no unit are taken as {'MW' if is_mw else 'shares'}, by their size"
        self._assumed[f"{profile.hours.table.name}: {text}"].append(match.column.heading)
        return profile.values, is_mw

    def availability(self) -> dict[str, Floats]:
        plants = self._scenario.plants
        capacity = {plant.name: plant.max_mw for plant in plants}
        capacity |= {row.plant: row.max_mw for row in self._scenario.expansions if row.year == 1}
        shares = {}
        for target, profile in self._profiles.items():
            if target.what == "plant":
                covered = [plant for plant in plants if plant.name == target.name]
            elif target.what == "kind":
                covered = [
                    plant
                    for plant in plants
                    if plant.kind == target.name and Target("plant", plant.name) not in self._profiles
                ]
            else:
                continue
            if not (live := [plant for plant in covered if plant.in_service]):
                self._note(profile, "column_without_plant", "these columns apply to no plant in service")
                continue
            first = [plant for plant in live if plant.year == 1] or live
            shares[target.name] = self._share(profile, sum(capacity[plant.name] for plant in first))
        return shares

    def _share(self, profile: Profile, capacity_mw: float) -> Floats:
        values, is_mw = self._in_units(profile, 1 + CLIPPED_SHARE, capacity_mw)
        if is_mw and capacity_mw <= 0 and values.any():
            raise profile.error(None, f"it is in MW, but {profile.match.target} has no capacity.")
        share = values / capacity_mw if is_mw and capacity_mw > 0 else values
        whole = f"the capacity of {capacity_mw:g} MW" if is_mw else "a share of 1"
        for beyond, side, limit in (
            (share - 1, f"above {whole}", "their capacity"),
            (-share, "negative", "0"),
        ):
            worst = beyond.argmax()
            if beyond[worst] > CLIPPED_SHARE + _ROUNDING:
                raise profile.error(worst, f"{values[worst]:g} is {side}. Is the unit right? {_NAME_UNIT}")
            if count := int((beyond > _ROUNDING).sum()):
                line = profile.hours.table.lines[profile.hours.rows[worst]]
                what = "negative values" if side == "negative" else "values above capacity"
                detail = f" ({count:,}, at worst {values[worst]:g} at line {line})"
                self._note(profile, f"clipped_{what.split()[0]}", f"{what} are clipped to {limit}", detail)
        return np.clip(share, 0, 1)

    def loads(self) -> dict[str, Any]:
        """`load_factor`, `area_load` and `bus_load`. MW of a whole include those of its parts."""
        area_of = {bus.bus: bus.area for bus in self._scenario.grid.buses}
        base: defaultdict[Place, float] = defaultdict(float, dict.fromkeys(area_of.items(), 0))
        for load in self._scenario.loads:
            is_scaled = load.in_service and load.year == 1 and not load.is_block
            base[load.bus, load.area or area_of[load.bus]] += load.p_mw * is_scaled
        at_bus: dict[Place, Floats] = {}  # the factor of each place that a column has reached
        found: dict[str, Any] = {"area_load": {}, "bus_load": {}}
        for what in ("bus", "area", "load", "load_factor"):
            for target in [target for target in self._profiles if target.what == what]:
                if what == "bus":
                    buses = [place for place in base if place[0] == int(target.name)]
                else:
                    buses = [place for place in base if what != "area" or place[1] == target.name]
                factor, is_mw = self._load_factor(self._profiles[target], {b: base[b] for b in buses}, at_bus)
                if factor is None:
                    continue
                if what == "bus":
                    found["bus_load"][int(target.name)] = factor
                elif what == "area":
                    found["area_load"][target.name] = factor
                elif is_mw and at_bus:
                    found["area_load"] = {area: factor for _, area in base} | found["area_load"]
                else:
                    found["load_factor"] = found.get("load_factor", 1) * factor
                at_bus = dict.fromkeys(buses, factor) | at_bus
        if at_bus and (flat := [place[0] for place, mw in base.items() if mw and place not in at_bus]):
            self._assumed["No column gives the load at these buses, so it is the same in every hour"] += map(
                str, flat
            )
        return found

    def _load_factor(
        self, profile: Profile, base: dict[Place, float], at_bus: dict[Place, Floats]
    ) -> tuple[Floats | None, bool]:
        is_factor = profile.match.target.what == "load_factor"
        values, is_mw = self._in_units(profile, LARGEST_LOAD_FACTOR, 0 if is_factor else sum(base.values()))
        factor, rest_mw = values, sum(mw for bus, mw in base.items() if bus not in at_bus)
        parts = [mw * at_bus[bus] for bus, mw in base.items() if mw and bus in at_bus]
        if is_mw and not rest_mw and parts:
            self._note(
                profile, "unused_load_column", "these columns are not used, as others give all their load"
            )
            return None, True
        if is_mw and not rest_mw and values.any():
            raise profile.error(None, "the scenario has no load there in year 1 for it to scale. Add one.")
        if is_mw and rest_mw:
            factor = (values - sum(parts)) / rest_mw
            if not _USUAL_LOAD_FACTORS[0] <= factor.max() <= _USUAL_LOAD_FACTORS[1]:
                detail = f" ({factor.max() * rest_mw:,.6g} against {rest_mw:,.6g} MW)"
                table, cells = profile.hours.table, profile.match.column.cells
                if (
                    factor.max() > 100
                    and not table.entry.decimal
                    and _GROUPED.search(f" {' '.join(map(str, cells))} ")
                ):
                    advice = "Give the table's entry `decimal: comma`, or `decimal: point` if it is right."
                    raise profile.error(
                        factor.argmax(), f"its peak is far from the grid's load{detail}. {advice}"
                    )
                self._note(
                    profile, "unlikely_peak", "check the unit, as peaks are far from the grid's load", detail
                )
        if factor[worst := factor.argmin()] >= -_ROUNDING:
            return np.maximum(factor, 0), is_mw
        if is_mw and parts:
            raise profile.error(worst, f"{values[worst]:g} is less than the columns of its parts.")
        if profile.match.target.what not in ("bus", "area"):
            raise profile.error(
                worst, f"{values[worst]:g} is a negative load. Only a bus or an area may export."
            )
        if profile.values[worst] in _NO_READING:
            raise profile.error(
                worst, f"{profile.values[worst]:g} looks like a missing value. Empty the cell."
            )
        self._note(
            profile, "negative_load", "these loads export in some hours", f" (up to {abs(values[worst]):g})"
        )
        return factor, is_mw
