"""A grid while it is being imported: rows in the scenario's columns, and what had to be changed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from tep_ray.notices import Notice
from tep_ray.scenario.messages import some
from tep_ray.scenario.places import Placed
from tep_ray.scenario.schema import ModelSet, Part

COUPLER_X_PU = 1e-5
COUPLER = "coupler"
STORAGE = "storage"


@dataclass(frozen=True)
class StepUp:
    z_pu: complex  # on the machine's base
    tap: float  # on the grid's side


@dataclass
class VoltageControl:
    """How a generator holds its voltage, which counts only with `grid.voltage_controls`."""

    least_mvar: float
    most_mvar: float
    held: tuple[int, float] | None = None  # a bus and its set point, if they may differ from the row's


@dataclass(eq=False)
class Unit:
    """A generator. It gets its plant name once all are known."""

    row: Placed
    identifier: str = ""  # among the units at its bus
    source_z_pu: complex = 0.3j  # on its own base
    models: ModelSet = field(default_factory=dict)
    second_shaft: "Unit | None" = None
    step_up: StepUp | None = None
    cost_terms: tuple[float, ...] = ()  # of a polynomial in MW, the constant first
    cost_points: list[tuple[float, float]] = field(default_factory=list)  # MW and cost per hour
    control: VoltageControl | None = None
    external: bool = False  # a neighbouring grid, which takes power as well as giving it
    doubtful_base: bool = False  # its `mva` counts only if dynamic data come with it
    unread: dict[Part, str] = field(default_factory=dict)  # its models that have no equations here
    written_models: list[str] = field(default_factory=list)  # by their names in the file
    is_renewable: bool = False  # as a RAW file marks wind and solar plants
    is_generator: bool = True  # in its file, and not a part of a load or a link
    link: Placed | None = None  # whose converter it is
    stores: dict[str, float] = field(default_factory=dict)  # columns of `storage` that its file gives
    remarked: dict[str, Any] = field(default_factory=dict)  # columns from the comment of an export


class Notes(dict[str, list[str]]):
    """Messages, each with the things that it is about. `{}` in a message stands for their list."""

    def add(self, message: str, about: object = "") -> None:
        self.setdefault(message, []).append(str(about))

    def lines(self) -> list[str]:
        return [message.replace("{}", some(dict.fromkeys(about))) for message, about in self.items()]


class Notices(dict[Notice, list[str]]):
    """Notices, each with the things that it is about. `{}` in a text stands for their list."""

    def add(self, notice: Notice, *about: object) -> None:
        self.setdefault(notice, []).extend(map(str, about))

    def filled(self) -> list[Notice]:
        return [
            notice.model_copy(update={"text": notice.text.replace("{}", some(dict.fromkeys(about)))})
            if about
            else notice
            for notice, about in self.items()
        ]


@dataclass(eq=False)
class Draft:
    file: str
    base_mva: float = 100
    frequency_hz: float | None = None
    swing_buses: set[int] = field(default_factory=set)
    slack_bus: int | None = None  # the one of them that is chosen
    buses: list[Placed] = field(default_factory=list)
    branches: list[Placed] = field(default_factory=list)
    shunts: list[Placed] = field(default_factory=list)
    switched_shunts: list[tuple[Placed, Placed]] = field(default_factory=list)  # each with its fixed stand-in
    loads: list[Placed] = field(default_factory=list)
    # The numbers of each load's area, zone and owner, by its bus and identifier.
    load_groups: dict[tuple[int, str], dict[str, int]] = field(default_factory=dict)
    load_models: list[Placed] = field(default_factory=list)
    links: list[Placed] = field(default_factory=list)
    candidates: list[Placed] = field(default_factory=list)
    units: list[Unit] = field(default_factory=list)
    star_buses: set[int] = field(default_factory=set)
    dead_buses: set[int] = field(default_factory=set)
    solution: dict[int, complex] = field(
        default_factory=dict
    )  # bus voltages, if the file holds a solved case
    notices: Notices = field(default_factory=Notices)
    ignored: Notices = field(default_factory=Notices)  # of unused fields, which come last
    assumptions: Notes = field(default_factory=Notes)

    def add_shunt(self, place: str, bus: int, admittance_pu: complex, in_service: bool = True) -> None:
        if admittance_pu:
            power = admittance_pu * self.base_mva
            self.shunts.append(row(place, bus=bus, g_mw=power.real, b_mvar=power.imag, in_service=in_service))

    def add_switched_shunt(self, shunt: Placed) -> None:
        fixed = row(shunt.place, bus=shunt["bus"], g_mw=0, b_mvar=shunt["b_mvar"], in_service=True)
        self.shunts.append(fixed)  # even at 0 Mvar, since a contingency may name it
        self.switched_shunts.append((shunt, fixed))
        self.ignored.add(SHUNT_CONTROL, shunt["bus"])

    def ratings(self, corridor: str, given: Sequence[float]) -> dict[str, float]:
        """Return a branch's columns from its normal, emergency and further ratings, where 0 is none."""
        normal, emergency, *others = given
        if emergency > 0 == normal:
            self.assumptions.add(
                "Branches with only an emergency rating keep to it at all times: {}.", corridor
            )
        columns = {"rating_mw": normal or max(emergency, 0)}
        if columns["rating_mw"] < emergency < math.inf:
            columns["emergency_rating_mw"] = emergency
        if {emergency, *others} - {0, *columns.values()}:
            self.ignored.add(OTHER_RATINGS, corridor)
        return columns

    def add_coupler(
        self,
        place: str,
        from_bus: int,
        to_bus: int,
        closed: bool,
        ratings: dict[str, float] | None = None,
        z_pu: complex = 0,
        identifier: str = "",
    ) -> None:
        """A bus switch. Both bus numbers survive, and only a contingency that names it opens it."""
        self.branches.append(
            row(
                place,
                from_bus=from_bus,
                to_bus=to_bus,
                name=COUPLER,
                id=identifier or None,
                r_pu=z_pu.real,
                x_pu=z_pu.imag or COUPLER_X_PU,
                **(ratings or {"rating_mw": 0}),
                never_fails=True,
                in_service=closed,
            )
        )
        if closed:
            self.assumptions.add(
                f"Closed bus switches are branches that never fail, of {COUPLER_X_PU:g} per unit unless the "
                "file gives more: {}.",
                f"{from_bus}-{to_bus}",
            )

    def add_converter(self, link: Placed, bus: int, voltage_pu: float, control: VoltageControl) -> None:
        """Let a link's end hold a voltage, as a plant of 0 MW."""
        largest = max(abs(control.least_mvar), abs(control.most_mvar))
        mva = largest if 0 < largest < 9900 else max(link["max_mw"], -link["min_mw"]) or self.base_mva
        plant = row(link.place, bus=bus, kind="converter", voltage_pu=voltage_pu, mva=mva, in_service=True)
        plant.update(min_mw=0, max_mw=0, p_mw=0, q_mvar=0, price=0)
        self.units.append(Unit(plant, control=control, link=link, is_generator=False))
        if limits_reactive_output(control.least_mvar, control.most_mvar):
            self.ignored.add(REACTIVE_LIMITS, bus)

    def new_bus(self, place: str, beside: int, name: str, least: int = 0) -> int:
        """A bus that the file does not number, numbered above all others."""
        near = next((bus for bus in self.buses if bus["bus"] == beside), Placed(place))
        number = max([least, *(bus["bus"] + 1 for bus in self.buses)])
        self.buses.append(
            row(place, bus=number, name=name, **{key: near.get(key) for key in ("kv", "area", "x", "y")})
        )
        return number

    def star_bus(self, place: str, beside: int, name: str) -> int:
        number = self.new_bus(place, beside, name)
        self.assumptions.add("Three-winding transformers have a new bus at their star point: {}.", number)
        self.star_buses.add(number)
        self.buses[-1]["star_point"] = True
        return number

    def unused(self, what: str, bus: object, remark: str = "") -> None:
        aside = remark and f"; {remark}"
        self.ignored.add(Notice.note("unused_field", f"{what} are not used{aside}: buses {{}}."), bus)


def row(place: str, **columns: Any) -> Placed:
    """A table's row, without the columns that are None."""
    return Placed(place, {key: value for key, value in columns.items() if value is not None})


OWN_EVENTS = Notice.note(
    "unused_events", "The case's own events are dropped ({}); a study simulates its contingencies."
)
REACTIVE_LIMITS = Notice.note(
    "unused_reactive_limits",
    "Reactive limits are not used, so plants hold their voltage whatever it takes, which can "
    "flatter the grid: buses {}.",
    "Set grid.voltage_controls to use them.",
)
REMOTE_CONTROL = Notice.note(
    "unused_remote_control",
    "Remote voltage control (IREG, RMPCT) is not used, so plants hold their own bus: buses {}.",
)
AT_A_LIMIT = "Plants that are at a reactive limit hold the voltage that their bus has in the file: buses {}."
VOLTAGE_LIMITS = Notice.note(
    "unused_voltage_limits",
    "The file's voltage limits are not used; the study's own apply: buses {}.",
    "Those are ttc.min_voltage_pu and ttc.max_voltage_pu.",
)
OTHER_RATINGS = Notice.note(
    "unused_ratings",
    "Ratings after the second, and a second below the first, are not used: branches {}.",
)
TAP_CONTROL = Notice.note(
    "unused_tap_control",
    "Automatic control of taps and phase shifts is not used; they stay as in the file: branches {}.",
)
LINK_CONVERTERS = Notice.note(
    "link_converters", "The converters of DC lines {} hold no voltage here, and draw no reactive power."
)
UNKNOWN_PARAMETERS = Notice.note(
    "unknown_parameter", "ANDES has no such parameters, so they are dropped: {}."
)
SHUNT_CONTROL = Notice.note(
    "unused_shunt_control", "Switched shunts stay at the file's setting, at buses {}."
)
VOLTAGE_DEPENDENT = Notice.note(
    "voltage_dependent_load", "Voltage-dependent loads are fixed at the file's voltage, at buses {}."
)


def limits_reactive_output(least_mvar: float, most_mvar: float) -> bool:
    """Formats write 9900 or more for no limit."""
    return most_mvar < 9900 or least_mvar > -9900
