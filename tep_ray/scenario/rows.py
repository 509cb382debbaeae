"""The rows of a scenario's tables. Impedances are per unit on the grid's `base_mva`."""

import re
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    field_validator,
    model_validator,
)

from tep_ray.scenario.messages import shown

LARGEST = 1e15  # keeps whole numbers exact, and sums finite

Year = Annotated[int, Field(ge=1, description="First year in service.")]
Retires = Annotated[int | None, Field(ge=2, description="First year out of service.")]
InService = Annotated[bool, Field(description="False leaves the row out of every year.")]
Kind = Annotated[str, AfterValidator(str.lower)]
Share = Annotated[float, Field(ge=0, le=1)]
Corridor = tuple[int, int]


def read_corridor(written: Any) -> Corridor:
    """A corridor from `15-16` or `[15, 16]`."""
    text = "-".join(map(str, written)) if isinstance(written, list | tuple) else str(written)
    if not (ends := re.fullmatch(r"\s*([0-9]{1,15})\s*[-–]\s*([0-9]{1,15})\s*", text)):
        raise ValueError(f"a corridor is two bus numbers, as 15-16 or [15, 16], not {shown(written)}")
    return int(ends[1]), int(ends[2])


def _read_corridors(written: Any) -> Any:
    if isinstance(written, str):
        written = [part for part in re.split(r"[,;]|(?<=\d)\s+(?=\d)", written) if part.strip()]
    return tuple(map(read_corridor, written)) if isinstance(written, list | tuple) else written


Corridors = Annotated[tuple[Corridor, ...], BeforeValidator(_read_corridors)]


def _read_numbers(written: Any) -> Any:
    """In a table's cell, they are written as `-50 0 50`."""
    if isinstance(written, str):
        return written.replace(";", " ").split()
    return [written] if isinstance(written, int | float) else written


Numbers = Annotated[tuple[float, ...], BeforeValidator(_read_numbers)]


def _read_names(written: Any) -> Any:
    """In a table's cell, they are written as `W1, W2` or `W1; W2`."""
    if isinstance(written, str | int):
        return [part.strip() for part in re.split("[,;]", str(written)) if part.strip()]
    return written


Names = Annotated[tuple[str, ...], BeforeValidator(_read_names)]


def _read_points(written: Any) -> Any:
    """In a table's cell, points are written as `0 0; 100 2000`."""
    if isinstance(written, str):
        return [point.split() for point in written.split(";") if point.strip()]
    return () if written is None else written


def _check_curve(points: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    if len(points) == 1 or any(a[0] >= b[0] for a, b in pairwise(points)):
        raise ValueError("needs two or more points, with rising MW")
    if any(abs(value) > LARGEST for point in points for value in point):
        raise ValueError(f"should be no larger than {LARGEST:g}")
    prices = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(points)]
    if any(later < earlier - 1e-9 * abs(earlier) for earlier, later in pairwise(prices)):
        raise ValueError("its price per MWh must not fall as the output rises")
    return points


CostCurve = Annotated[
    tuple[tuple[float, float], ...], BeforeValidator(_read_points), AfterValidator(_check_curve)
]


def _is_none(value: Any) -> bool:
    return value is None


class Section(BaseModel):
    """A part of a scenario: frozen, finite, and strict about unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    @field_validator("*")
    @classmethod
    def _is_of_earthly_size(cls, value: Any) -> Any:
        if isinstance(value, int | float) and abs(value) > LARGEST:
            raise ValueError(f"should be no larger than {LARGEST:g}")
        return value


class Investment(Section):
    """What a candidate and a project have in common. They name a candidate by its corridor."""

    lead_years: int = Field(0, ge=0, description="From its order, in year 1 at the soonest, to its service.")
    needs: Names = Field((), description="Candidates and projects that must stand by then.")
    excludes: Names = Field((), description="Those that no plan has beside it.")
    bundle: str | None = Field(None, description="Those with the same name here are built together.")
    lifetime_years: float | None = Field(None, ge=1, description="Left out, that under `assets`.")
    upkeep: Share | None = Field(None, description="Share of its cost paid each year; left out, likewise.")


class Bus(Section):
    """A substation's busbar."""

    bus: int = Field(ge=0, description="The bus number, used in every table and result.")
    name: str = Field("", description="Shown beside the number.")
    kv: float = Field(0, ge=0, description="Nominal voltage; 0 if unknown.")
    area: str = Field("1", description="Groups buses for load growth and the interface.")
    max_fault_ka: float | None = Field(
        None, gt=0, description="The most current that a three-phase fault here may draw."
    )
    star_point: bool = Field(
        False, description="That of a three-winding transformer, whose windings trip together."
    )
    year: Year = 1
    x: float | None = Field(None, description="Position in the report's map, eastwards.")
    y: float | None = Field(None, description="Position in the report's map, northwards.")


class Ends(Section):
    """A row that joins two buses."""

    from_bus: int = Field(description="One end; a transformer's tap is on this side.")
    to_bus: int = Field(description="The other end.")

    @property
    def corridor(self) -> Corridor:
        """The two buses, lower number first."""
        return min(self.from_bus, self.to_bus), max(self.from_bus, self.to_bus)


class Branch(Ends):
    """Identical circuits of a line or transformer. Unlike circuits in one corridor take a row each."""

    name: str = Field("", description="The circuit's name.")
    id: str | None = Field(
        None, exclude_if=_is_none, description="Its id in PSS/E's files, if that is not its `name`."
    )
    circuits: int = Field(1, ge=1, le=1000, description="Circuits in parallel; the data are those of one.")
    r_pu: float = Field(0, description="Series resistance.")
    x_pu: float = Field(description="Series reactance; not zero.")
    g_pu: float = Field(0, description="Total shunt conductance, half at each end.")
    b_pu: float = Field(0, description="Total charging susceptance, half at each end.")
    tap: float = Field(1, gt=0, description="Off-nominal ratio at `from_bus`, as in MATPOWER.")
    shift_deg: float = Field(0, description="Phase shift; positive delays `to_bus`.")
    rating_mw: float = Field(0, ge=0, description="Thermal limit of one circuit; 0 means none.")
    emergency_rating_mw: float | None = Field(
        None, ge=0, description="That after an outage; left out or 0, `rating_mw`. Alone, it holds always."
    )
    min_angle_deg: float | None = Field(
        None, description="Least angle of `from_bus` ahead of `to_bus`, before any outage."
    )
    max_angle_deg: float | None = Field(None, description="The most.")
    may_split: bool = Field(False, description="Its outage is not studied where it would split the network.")
    never_fails: bool = Field(False, description="N-1 leaves out its outage, as for a bus switch.")
    year: Year = 1
    retires: Retires = None
    in_service: InService = True


class Candidate(Investment, Ends):
    """A corridor where circuits may be built. Data left out are those of its first existing circuit.

    In a new corridor they are those of a typical line, from `kv` and `length_km`.
    """

    max_new: int = Field(1, ge=1, le=64, description="The most circuits that may be added, over all years.")
    ids: Names = Field((), description="Of its circuits, as they are built; left out, the next free numbers.")
    cost: float | None = Field(
        None, ge=0, description="Of one circuit; left out, by the length rule, or else a typical line's."
    )
    length_km: float | None = Field(
        None, gt=0, description="For typical data and the report, which estimates it if it is left out."
    )
    kv: float | None = Field(
        None,
        ge=1,
        le=1200,
        description="For typical data; left out, its buses'. An end at another voltage gets a transformer.",
    )
    r_pu: float | None = Field(None, description="Series resistance of a new circuit.")
    x_pu: float | None = Field(
        None, description="Series reactance; a new corridor needs this or `length_km`."
    )
    b_pu: float | None = Field(None, description="Total charging susceptance.")
    tap: float | None = Field(None, gt=0, description="Off-nominal ratio at `from_bus`.")
    shift_deg: float | None = Field(None, description="Phase shift; positive delays `to_bus`.")
    rating_mw: float | None = Field(None, ge=0, description="Thermal limit of one circuit; 0 means none.")
    emergency_rating_mw: float | None = Field(
        None, ge=0, description="That after an outage. It is not copied beside a `rating_mw` of its own."
    )
    min_angle_deg: float | None = Field(None, description="As for a branch.")
    max_angle_deg: float | None = Field(None, description="As for a branch.")
    may_split: bool | None = Field(
        None, description="As for a branch; in a new corridor, left out, as the existing radial branches."
    )
    earliest_year: int = Field(1, ge=1, description="Nothing is built before this year.")


class Build(Ends):
    """Circuits or a project, newly built in a year: a row of `plan.csv`."""

    from_bus: int = Field(None, description="One end of the corridor.")  # type: ignore[assignment]
    to_bus: int = Field(None, description="The other end.")  # type: ignore[assignment]
    year: int = Field(ge=1, description="The year in which they enter service.")
    circuits: int = Field(1, ge=0, description="How many.")
    project: str | None = Field(None, exclude_if=_is_none, description="Its name, in place of a corridor.")

    @model_validator(mode="before")
    @classmethod
    def _empty_ends_are_left_out(cls, data: Any) -> Any:
        ends = ("from_bus", "to_bus")
        return (
            {k: v for k, v in data.items() if k not in ends or v is not None}
            if isinstance(data, dict)
            else data
        )

    @model_validator(mode="after")
    def _names_one_thing(self) -> Self:
        missing = [end for end in ("from_bus", "to_bus") if getattr(self, end) is None]
        if self.project is None and missing:
            raise ValueError(f"`{missing[0]}` is required, unless the row names a `project`")
        if self.project is not None and len(missing) < 2:
            raise ValueError("give a corridor or a `project`, not both")
        return self

    @property
    def name(self) -> str:
        return "{}-{}".format(*self.corridor) if self.project is None else self.project


class Shunt(Section):
    """A fixed admittance to ground."""

    bus: int = Field(description="Where it is.")
    g_mw: float = Field(0, description="Active power drawn at 1 per unit.")
    b_mvar: float = Field(0, description="Reactive power supplied at 1 per unit; positive for a capacitor.")
    year: Year = 1
    in_service: InService = True


class SwitchedShunt(Section):
    """Capacitors or reactors that are switched a step at a time, until a voltage is within its band."""

    bus: int = Field(description="Where it is.")
    steps_mvar: Numbers = Field(min_length=1, max_length=1000, description="Every setting, as `-50 0 50`.")
    b_mvar: float = Field(0, description="The setting that it starts from; positive for a capacitor.")
    min_pu: float = Field(0.95, gt=0, description="Below this it steps up.")
    max_pu: float = Field(1.05, gt=0, description="Above this it steps down.")
    regulated_bus: int | None = Field(None, description="Whose voltage that is; left out, its own.")
    year: Year = 1
    in_service: InService = True


class LoadModel(Section):
    """How loads follow their voltage. A row for a bus beats one for its area, which beats one for neither.

    What is neither constant current nor constant power is an impedance.
    """

    area: str | None = Field(None, description="The area that it applies to.")
    bus: int | None = Field(None, description="The bus that it applies to.")
    p_current: Share = Field(0, description="Share of the active power that is a constant current.")
    p_power: Share = Field(0, description="Share that is a constant power. The rest is an impedance.")
    q_current: Share = Field(0, description="The same for reactive power.")
    q_power: Share = Field(0, description="The same for reactive power.")
    in_power_flow: bool = Field(
        False, description="Also in the power flow, where `p_mw` and `q_mvar` are then those at 1 per unit."
    )

    @model_validator(mode="after")
    def _is_at_most_all(self) -> Self:
        if max(self.p_current + self.p_power, self.q_current + self.q_power) > 1 + 1e-9:
            raise ValueError("the shares of constant current and constant power add up to more than 1")
        return self


DISTRIBUTED = "distributed"  # the kind of generation behind a load's meter


class Plant(Section):
    """A power plant, dispatched and simulated as one machine."""

    name: str = Field(min_length=1, description="Unique among plants and links.")
    bus: int = Field(description="Where it is.")
    id: str | None = Field(
        None, exclude_if=_is_none, description="In PSS/E's files; left out, the units at a bus count from 1."
    )
    kind: Kind = Field("thermal", description="Selects its price, availability and whether it is renewable.")
    max_mw: float = Field(description="Capacity.")
    min_mw: float = Field(0, description="Must-run output or, with `may_stop`, the least stable output.")
    may_stop: bool = Field(False, description="It runs only in the hours in which it pays or is needed.")
    no_load_cost: float = Field(0, ge=0, description="Per hour that it runs, beside its price or curve.")
    ramp_mw_per_h: float | None = Field(
        None, gt=0, description="The most that its output changes between hours of a series in which it runs."
    )
    price: float | None = Field(None, description="Per MWh; left out, the price of its kind.")
    cost_curve: CostCurve = Field((), description="Points of MW and cost per hour, in place of `price`.")
    mva: float | None = Field(None, gt=0, description="Base of its dynamic data; left out, `max_mw` / 0.9.")
    voltage_pu: float | None = Field(
        1.0,
        gt=0,
        description="Set point; null for a fixed `q_mvar`. Left out of a plant that is added to an imported "
        "grid, or after year 1, it is its bus's voltage, held within a power factor of 0.95.",
    )
    q_mvar: float = Field(0, description="Reactive output of a plant that holds no voltage.")
    min_mvar: float | None = Field(None, description="Least reactive output while it holds a voltage.")
    max_mvar: float | None = Field(None, description="The most.")
    regulated_bus: int | None = Field(None, description="The bus held at `voltage_pu`; left out, its own.")
    p_mw: float | None = Field(None, description="Output in the source case, where `cuts` and `check` start.")
    never_fails: bool = Field(
        False, description="No trip of it is generated, as for the equivalent of a neighbouring system."
    )
    link: str | None = Field(
        None, description="The link whose converter it stands for, holding a voltage until that is blocked."
    )
    dynamics: str | None = Field(None, description="A set of models under `dynamics.models`.")
    co2_t_per_mwh: float | None = Field(None, ge=0, description="Left out, that of its kind.")
    year: Year = 1
    retires: Retires = None
    in_service: InService = True

    @property
    def is_generator(self) -> bool:
        """Whether a power flow file would list it as one, and not as a part of a load or a link."""
        return not self.link and self.kind != DISTRIBUTED


class Expansion(Section):
    """More units at a plant. Its `mva`, `min_mw` and reactive limits grow in proportion."""

    plant: str = Field(description="The plant's name.")
    year: Year
    max_mw: float = Field(gt=0, description="The plant's whole capacity from this year on.")


class StartMw(Section):
    """A plant's or a link's power in a dispatch that is likely to be secure."""

    year: int = Field(1, ge=1, description="The first in which it holds.")
    name: str = Field(description="Of the plant or link. One that the grid does not have is passed over.")
    mw: float = Field(description="In place of `p_mw`.")


class Link(Section):
    """An HVDC link. Its power is measured at the end that sends."""

    name: str = Field(min_length=1, description="Unique among plants and links.")
    id: str | None = Field(
        None, exclude_if=_is_none, description="Its name in PSS/E's files, if that is not its `name`."
    )
    from_bus: int = Field(description="The rectifier, when the power is positive.")
    to_bus: int | None = Field(None, description="The inverter; left out, a grid outside the model.")
    max_mw: float = Field(description="Most power from `from_bus`.")
    min_mw: float = Field(0, description="Least power; negative if the link may run in reverse.")
    loss: float = Field(0, ge=0, lt=1, description="Share of the power sent that is lost.")
    reactive_ratio: float = Field(0, description="Mvar drawn by a converter per MW, net of its filters.")
    price: float = Field(0, description="Earned per MWh sent outside, and paid per MWh taken from there.")
    cost: float = Field(0, ge=0, description="Paid per MWh sent, in either direction.")
    p_mw: float | None = Field(None, description="Power in the source case.")
    model: Literal["constant_power", "lcc", "vsc"] = Field(
        "constant_power", description="In simulation: no controls, line-commutated, or voltage-source."
    )
    commutation_pu: float = Field(
        0.85, ge=0, lt=1, description="`lcc` fails to commutate below this share of its inverter's voltage."
    )
    filter_trip_s: float = Field(0.2, ge=0, le=10, description="How long `lcc`'s filters outlast a block.")
    max_current_pu: float = Field(1.1, ge=1, le=3, description="Of `lcc` and `vsc`, on the link's rating.")
    year: Year = 1
    in_service: InService = True


class Growth(Section):
    """Compound yearly load growth. A row for a bus beats one for its area, which beats one for neither."""

    area: str | None = Field(None, description="The area that it applies to.")
    bus: int | None = Field(None, description="The bus that it applies to.")
    rate: float = Field(gt=-1, le=10, description="Per year; 0.1 is 10 %.")


class Snapshot(Section):
    """An operating condition that recurs in every year."""

    name: str = Field("peak", description="Unique among snapshots.")
    hours: float = Field(8760, gt=0, le=8784, description="Hours a year that it stands for.")
    load_factor: float = Field(1, ge=0, description="Scales every load.")
    area_load: dict[str, float] = Field({}, description="A further factor, by area.")
    bus_load: dict[int, float] = Field({}, description="By bus, in place of its area's. Below 0, it exports.")
    availability: dict[str, Annotated[float, Field(ge=0, le=1)]] = Field(
        {}, description="Share of capacity, by plant name or kind; 1 if not listed."
    )
