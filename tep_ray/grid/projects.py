"""The kinds of project. One class says what a kind needs, what it changes, and which limits it may ease.

A kind with equipment of its own gives it a place in every case, switched off. Building changes only values.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, ClassVar, NamedTuple

import numpy as np

from tep_ray.grid.case import Armed, Case
from tep_ray.grid.controls import with_bank
from tep_ray.grid.generated import generated_as
from tep_ray.grid.storage import battery_models, battery_plant, charge_mw, store_of, with_reserve
from tep_ray.scenario.contingencies import Action, Contingency, Event, EventKind
from tep_ray.scenario.projects import Equipment
from tep_ray.scenario.rows import Corridor, Link, Plant
from tep_ray.scenario.schema import ModelSet

UNLIKELY, MAYBE, LIKELY = range(3)
OF_VOLTAGE = frozenset(
    {
        "voltage",
        "outage_voltage",
        "voltage_recovery",
        "collapse",
        "voltage_collapse",
        "power_flow",
        "no_power_flow",
    }
)
OF_INERTIA = frozenset({"short_circuit_ratio", "rocof", "frequency"})


class Binding(NamedTuple):
    """What holds a stage back."""

    overloaded: set[Corridor]
    stressed: set[Corridor]  # where a stronger circuit would ease a limit of simulation
    contingencies: set[str]
    causes: set[str]  # of the limits of simulation
    voltage_buses: set[int]  # at or beside a voltage limit, or an outage that has no power flow


@dataclass(frozen=True)
class Kind:
    row: Equipment
    contingencies: tuple[Contingency, ...] = ()  # that exist only once it does

    required: ClassVar[str]  # its columns
    optional: ClassVar[str] = ""
    acts_last: ClassVar[bool] = False

    @property
    def buses(self) -> list[int]:
        row = self.row
        return [bus for bus in (row.bus, *(row.corridor or ()), row.from_bus, row.to_bus) if bus is not None]

    def plant(self) -> tuple[Plant, ModelSet] | None:
        return None

    def link(self) -> Link | None:
        return None

    def problems(self) -> Iterator[tuple[str, str]]:
        """A column and its fault, as far as the row alone tells."""
        yield from ()

    def built(self, case: Case) -> Case:
        raise NotImplementedError

    def promise(self, binding: Binding) -> int:
        """Whether it is `UNLIKELY`, `MAYBE` or `LIKELY` to help."""
        raise NotImplementedError

    def words(self) -> str:
        raise NotImplementedError

    def _given(self, column: str) -> Any:
        """A required one."""
        return getattr(self.row, column)


def _with(values: Any, position: Any, value: Any) -> Any:
    values = values.copy()
    values[position] = value
    return values


class _Compensator(Kind):
    """A plant of 0 MW."""

    required, optional = "bus mvar", "voltage_pu"
    noun: ClassVar[str]
    absorbs: ClassVar[float] = 1  # of its rating
    eases: ClassVar[frozenset[str]] = OF_VOLTAGE

    def models(self) -> ModelSet:
        raise NotImplementedError

    def plant(self) -> tuple[Plant, ModelSet]:
        mvar, place = self._given("mvar"), self.row.model_dump(include={"name", "bus", "kind"})
        limits = {"min_mvar": -self.absorbs * mvar, "max_mvar": mvar}
        return Plant(**place, **limits, max_mw=0, price=0, mva=mvar, voltage_pu=None), self.models()

    def built(self, case: Case) -> Case:
        plants, k = case.plants, case.plants.names.index(self.row.name)
        beside = plants.voltage_pu[(plants.bus == plants.bus[k]) & ~np.isnan(plants.voltage_pu)]
        voltage_pu = _with(
            plants.voltage_pu, k, [*beside, self.row.voltage_pu][0] if self.row.voltage_pu else np.nan
        )
        return replace(
            case, plants=replace(plants, voltage_pu=voltage_pu, built=_with(plants.built, k, True))
        )

    def promise(self, binding: Binding) -> int:
        near = any(self.row.bus in ends for ends in binding.stressed)
        return LIKELY if near or binding.causes & self.eases else MAYBE * bool(binding.causes)

    def words(self) -> str:
        return f"{self.noun} of {self.row.mvar:,g} Mvar at bus {self.row.bus}"


class Condenser(_Compensator):
    """A synchronous machine with no turbine, and typical data."""

    optional, noun, absorbs, eases = (
        "voltage_pu inertia_s",
        "synchronous condenser",
        0.5,
        OF_VOLTAGE | OF_INERTIA,
    )

    def models(self) -> ModelSet:
        reactances = {"xd": 1.6, "xq": 1.5, "xd1": 0.3, "xq1": 0.5, "xd2": 0.2, "xq2": 0.2, "xl": 0.12}
        machine = {"H": self.row.inertia_s, "D": 2.0, "Td10": 7.0, "Tq10": 1.0, "Td20": 0.04, "Tq20": 0.06}
        exciter = {"K": 100.0, "TATB": 0.1, "TB": 10.0, "TE": 0.05, "EMIN": -5.0, "EMAX": 6.0}
        return {"GENROU": {**reactances, **machine}, "SEXS": {**exciter}}


class Statcom(_Compensator):
    noun = "STATCOM"

    def models(self) -> ModelSet:
        return {"STATCOM": {}}


class Battery(_Compensator):
    """A store. Its converter supports the voltage as a STATCOM does, whatever its power."""

    required, optional = "bus max_mw energy_mwh", "efficiency max_charge_mw grid_forming voltage_pu"

    def problems(self) -> Iterator[tuple[str, str]]:
        if self._given("max_mw") <= 0:
            yield "max_mw", "must be above 0."

    def models(self) -> ModelSet:
        return battery_models(store_of(self.row))

    def plant(self) -> tuple[Plant, ModelSet]:
        return battery_plant(store_of(self.row)).model_copy(update={"voltage_pu": None}), self.models()

    def built(self, case: Case) -> Case:
        plants, store = super().built(case).plants, store_of(self.row)
        k = plants.names.index(store.name)
        min_mw, max_mw = _with(plants.min_mw, k, -charge_mw(store)), _with(plants.max_mw, k, store.max_mw)
        return replace(case, plants=replace(plants, min_mw=min_mw, max_mw=max_mw))

    def promise(self, binding: Binding) -> int:
        """It may pay by arbitrage alone, where nothing binds."""
        near = any(self.row.bus in ends for ends in binding.overloaded | binding.stressed)
        return LIKELY if near or (self.row.grid_forming and binding.causes & OF_INERTIA) else MAYBE

    def words(self) -> str:
        row, noun = self.row, "grid-forming battery" if self.row.grid_forming else "battery"
        return f"{noun} of {row.max_mw:,g} MW and {row.energy_mwh:,g} MWh at bus {row.bus}"


class _Bank(Kind):
    """A shunt in equal steps: out until its bus passes `voltage_pu`, and then in to bring it back."""

    required, optional = "bus mvar", "voltage_pu"
    sign: ClassVar[int]  # of the Mvar that it supplies
    STEPS, CLEARANCE_PU = 8, 0.01  # the latter from the intact network's band

    def band_pu(self, case: Case, least_pu: float, most_pu: float) -> tuple[float, float]:
        """Return the voltages between which it does not switch, given those that no step may pass."""
        raise NotImplementedError

    def built(self, case: Case) -> Case:
        steps_mvar = np.sort(np.linspace(0, self.sign * self._given("mvar"), self.STEPS + 1))
        least_pu, most_pu = case.voltage_band_pu(intact=True)
        band_pu = self.band_pu(case, least_pu + self.CLEARANCE_PU, most_pu - self.CLEARANCE_PU)
        bus = case.position[self._given("bus")]
        return replace(case, switched_shunts=with_bank(case.switched_shunts, bus, steps_mvar, band_pu))

    def promise(self, binding: Binding) -> int:
        if not binding.causes & OF_VOLTAGE:
            return UNLIKELY
        return LIKELY if self.row.bus in binding.voltage_buses or not binding.voltage_buses else MAYBE


class Capacitor(_Bank):
    sign = 1

    def band_pu(self, case: Case, least_pu: float, most_pu: float) -> tuple[float, float]:
        low_pu = self.row.voltage_pu or max(1, least_pu)
        return low_pu, max(low_pu, most_pu)

    def words(self) -> str:
        return f"capacitor bank of {self.row.mvar:,g} Mvar at bus {self.row.bus}"


class Reactor(_Bank):
    sign = -1

    def band_pu(self, case: Case, least_pu: float, most_pu: float) -> tuple[float, float]:
        usual_pu = 1.1 if case.kv[case.position[self._given("bus")]] >= 500 else 1.05
        high_pu = self.row.voltage_pu or min(usual_pu, most_pu)
        return min(high_pu, least_pu), high_pu

    def words(self) -> str:
        return f"shunt reactor of {self.row.mvar:,g} Mvar at bus {self.row.bus}"


class SeriesCapacitor(Kind):
    required = "corridor share"

    def built(self, case: Case) -> Case:
        rows, x_pu = case.rows_between(self._given("corridor")), case.branches.x_pu
        x_pu = _with(x_pu, rows, x_pu[rows] - self._given("share") * case.template.branches.x_pu[rows])
        return replace(case, branches=replace(case.branches, x_pu=x_pu))

    def promise(self, binding: Binding) -> int:
        stressed = tuple(sorted(self._given("corridor"))) in binding.stressed
        return LIKELY if stressed else MAYBE * bool(binding.causes or binding.overloaded)

    def words(self) -> str:
        return "series capacitor of {:g} % on {}-{}".format(
            100 * self._given("share"), *self._given("corridor")
        )


class Uprate(Kind):
    required = "corridor rating_mw"

    def built(self, case: Case) -> Case:
        """An emergency rating rises in proportion."""
        rows, branches = case.rows_between(self._given("corridor")), case.branches
        rows = rows[branches.rating_mw[rows] < self._given("rating_mw")]
        rating_mw = _with(branches.rating_mw, rows, self._given("rating_mw"))
        if (emergency_mw := branches.emergency_rating_mw) is not None:
            ratio = emergency_mw[rows] / branches.rating_mw[rows]
            emergency_mw = _with(emergency_mw, rows, ratio * rating_mw[rows])
        return replace(
            case, branches=replace(branches, rating_mw=rating_mw, emergency_rating_mw=emergency_mw)
        )

    def promise(self, binding: Binding) -> int:
        return LIKELY * (tuple(sorted(self._given("corridor"))) in binding.overloaded)

    def words(self) -> str:
        return "uprating of {}-{} to {:,g} MW".format(*self._given("corridor"), self.row.rating_mw)


class NewLink(Kind):
    required = "from_bus max_mw"
    optional = "to_bus min_mw loss reactive_ratio price model commutation_pu filter_trip_s max_current_pu"

    def problems(self) -> Iterator[tuple[str, str]]:
        if self.row.min_mw > self._given("max_mw"):
            yield "min_mw", f"{self.row.min_mw:g} is above max_mw, {self.row.max_mw:g}."
        if self.row.from_bus == self.row.to_bus:
            yield "to_bus", f"both ends are bus {self.row.to_bus}."

    def link(self) -> Link:
        return Link(**self.row.model_dump(include={"name", *self.required.split(), *self.optional.split()}))

    def built(self, case: Case) -> Case:
        links, k = case.links, case.links.names.index(self.row.name)
        values = {"min_mw": self.row.min_mw, "max_mw": self.row.max_mw, "built": True}
        links = replace(links, **{key: _with(getattr(links, key), k, value) for key, value in values.items()})
        standing = {name for name, built in zip(links.names, links.standing, strict=True) if built}
        own = [each for each in self.contingencies if standing.issuperset(each.links)]
        return replace(case, links=links, contingencies=(*case.contingencies, *own))

    def promise(self, binding: Binding) -> int:
        near = any(set(self.buses) & set(ends) for ends in binding.overloaded | binding.stressed)
        return LIKELY if near else MAYBE * bool(binding.causes or binding.overloaded)

    def words(self) -> str:
        end = "outside" if self.row.to_bus is None else f"bus {self.row.to_bus}"
        return f"HVDC link of {self.row.max_mw:,g} MW from bus {self.row.from_bus} to {end}"


class Substation(Kind):
    """A bus that nothing can join until this is built: `project_rules` has all that is at it need this."""

    required = "bus"

    def built(self, case: Case) -> Case:
        return case

    def promise(self, binding: Binding) -> int:
        return UNLIKELY

    def words(self) -> str:
        return f"substation at bus {self.row.bus}"


class Scheme(Kind):
    """A remedial action scheme. It is always armed, and acts on the equipment that the year has."""

    required, optional, acts_last = "contingency", "delay_s trip shed share link store change_mw hold_h", True

    def problems(self) -> Iterator[tuple[str, str]]:
        row = self.row
        if not (row.trip or row.shed or row.link or row.store):
            yield "trip", "a scheme needs something to do: give `trip`, `shed`, `link` or `store`."
        if row.store is not None and (row.link is not None or not row.change_mw):
            yield "store", "needs a `change_mw` of its own, and so no `link`."
        elif row.store is None and (row.link is None) != (row.change_mw is None):
            yield "change_mw", "`link` and `change_mw` go together."
        if row.share is not None and not row.shed:
            yield "share", "is of the load in `shed`, which is empty."

    def built(self, case: Case) -> Case:
        row, at = self.row, self.row.delay_s
        shed = [int(bus) for bus in row.shed if int(bus) in case.position]
        actions = [
            Action(kind="plant_trip", plant=name, at_s=at) for name in row.trip if name in case.plants.names
        ]
        actions += [Action(kind="load_loss", bus=bus, share=row.share or 1, at_s=at) for bus in shed]
        if row.link in case.links.names:
            actions.append(Action(kind="link_change", link=row.link, change_mw=row.change_mw or 0, at_s=at))
        own = {each.name: each for each in case.contingencies}
        if not (hit := own.get(self._given("contingency")) or generated_as(case, self._given("contingency"))):
            return case
        if change := self._store_change(case, hit):
            actions.append(change)
            plants = with_reserve(case.plants, self._given("store"), self._given("change_mw"), row.hold_h)
            case = replace(case, plants=plants)
        kept = {key: value for key, value in hit if key not in Event.model_fields}
        whole = type(hit)(**kept | {"kind": "sequence", "events": (*hit.sequence, *actions)})
        armed = [*(each for each in case.armed if each.contingency != hit.name), _armed(case, whole)]
        contingencies = tuple((own | {hit.name: whole}).values())
        return replace(case, contingencies=contingencies, armed=tuple(armed))

    def _store_change(self, case: Case, contingency: Contingency) -> Action | None:
        """Return the step in a store's output, as generation or load at its bus; None if it is not there."""
        row, plants = self.row, case.plants
        if row.store is None or row.store not in compress(plants.names, plants.is_store & plants.standing):
            return None
        if row.store in (*contingency.plants, *row.trip):
            return None
        bus, mw = int(case.bus_ids[plants.bus[plants.names.index(row.store)]]), self._given("change_mw")
        kind: EventKind = "generation_change" if mw > 0 else "load_change"
        return Action(kind=kind, bus=bus, change_mw=abs(mw), at_s=row.delay_s)

    def promise(self, binding: Binding) -> int:
        return LIKELY * (self.row.contingency in binding.contingencies)

    def words(self) -> str:
        row = self.row
        deeds = [f"trips {', '.join(row.trip)}"] * bool(row.trip)
        deeds += [f"sheds {100 * (row.share or 1):g} % at bus {', '.join(row.shed)}"] * bool(row.shed)
        deeds += [f"changes {name} by {row.change_mw:+,g} MW" for name in (row.link, row.store) if name]
        return f"scheme that {' and '.join(deeds)}, {row.delay_s:g} s after {row.contingency}"


def _armed(case: Case, contingency: Contingency) -> Armed:
    actions = [
        each
        for each in contingency.sequence
        if isinstance(each, Action) and each.kind in ("load_loss", "plant_trip")
    ]
    shed = sum(
        (action.share * (case.bus_ids == action.bus) for action in actions), np.zeros(len(case.bus_ids))
    )
    plants = np.isin(case.point_names, [action.plant for action in actions if action.plant])
    return Armed(contingency.name, plants, shed.clip(0, 1))


KINDS: dict[str, type[Kind]] = {
    "condenser": Condenser,
    "statcom": Statcom,
    "capacitor": Capacitor,
    "reactor": Reactor,
    "series_capacitor": SeriesCapacitor,
    "uprate": Uprate,
    "link": NewLink,
    "battery": Battery,
    "substation": Substation,
    "scheme": Scheme,
}


def kind_of(row: Equipment) -> Kind:
    return KINDS[row.kind](row)
