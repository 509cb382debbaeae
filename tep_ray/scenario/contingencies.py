"""Contingencies: one event, or a sequence of timed ones."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from tep_ray.scenario.criteria import Criteria
from tep_ray.scenario.rows import Corridor, Corridors, Section, read_corridor

DISTURBANCE_S = 0.1
BOLTED_PU = 1e-5  # leaves the strongest bus well under 0.01 per unit, and both engines can still solve it
LISTED = "listed"  # the category of a contingency that the user wrote
Category = Literal["P1", "P2", "P3", "P6", "P7"]  # of NERC TPL-001
EventKind = Literal[
    "fault",
    "trip",
    "bus_trip",
    "bipole_block",
    "monopole_block",
    "commutation_failure",
    "link_change",
    "plant_trip",
    "shunt_trip",
    "load_loss",
    "load_change",
    "generation_change",
]
# For each kind the column that it needs, and the others of those below that it takes.
_COLUMNS = {
    "fault": "bus trip circuit r_pu",
    "line fault": "line trip circuit r_pu position far_end_s",
    "trip": "trip circuit",
    "bus_trip": "bus",
    "shunt_trip": "bus mvar mw switched",
    "plant_trip": "plant",
    "load_loss": "bus share",
    "load_change": "bus factor change_mw to_bus",
    "generation_change": "bus factor change_mw",
    "link_change": "link change_mw",
    "sequence": "events",
}
_CHECKED = (
    "bus link plant trip line circuit r_pu position far_end_s share change_mw events "
    "factor to_bus mvar mw switched"
)


def _read_categories(written: Any) -> Any:
    """They may be written as `P1, P2`, in either case."""
    if isinstance(written, str):
        written = written.replace(",", " ").replace(";", " ").split()
    return [str(each).upper() for each in written] if isinstance(written, list | tuple) else written


Categories = Annotated[tuple[Category, ...] | None, BeforeValidator(_read_categories)]


def read_optional_corridor(written: Any) -> Corridor | None:
    return None if written is None else read_corridor(written)


class Event(Section):
    """One step of a sequence."""

    kind: EventKind = Field(description="What happens.")
    at_s: float = Field(0, ge=0, le=100, description="How long after the contingency's start.")
    bus: int | None = Field(None, description="Of a fault, or whose shunts, load or generation are struck.")
    line: Annotated[Corridor | None, BeforeValidator(read_optional_corridor)] = Field(
        None, description="In place of `bus`: the corridor along which a circuit is faulted, and then opened."
    )
    position: float = Field(0.5, ge=0, le=1, description="Share of `line` from its first bus to the fault.")
    trip: Corridors = Field(
        (), description="Corridors that lose a circuit, at once or as a fault clears. Name one twice for two."
    )
    circuit: str | None = Field(None, description="That circuit's `name` or id; left out, the strongest.")
    x_pu: float = Field(
        BOLTED_PU, gt=0, description="Fault reactance: by default bolted; for one phase to ground, X2 + X0."
    )
    r_pu: float = Field(0, ge=0, description="Fault resistance.")
    link: str | None = Field(None, description="The link that blocks, fails to commutate or changes.")
    plant: str | None = Field(None, description="The plant that trips.")
    share: float = Field(1, gt=0, le=1, description="Of the bus's load that is lost.")
    change_mw: float = Field(
        0, description="More load or generation, or more power from a link's `from_bus`, within its range."
    )
    factor: float = Field(1, ge=0, le=100, description="Scales a load or generation, before `change_mw`.")
    to_bus: int | None = Field(None, description="Takes over what a `load_change` takes from `bus`.")
    mvar: float = Field(0, description="Of a `shunt_trip`: only fixed shunts that supply so much trip.")
    mw: float = Field(0, description="What those draw.")
    switched: bool = Field(False, description="Of a `shunt_trip`: only the switched shunts trip.")
    duration_s: float = Field(0.1, gt=0, le=10, description="Of a fault, or of a link's interruption.")
    far_end_s: float | None = Field(
        None, gt=0, le=10, description="When the second bus of `line` clears, if not with the first."
    )
    ramp_s: float = Field(0.2, ge=0, le=10, description="A link's recovery after either.")

    @model_validator(mode="after")
    def _names_its_target(self) -> Self:
        kind = "line fault" if self.kind == "fault" and self.line else self.kind
        target, *others = _COLUMNS.get(kind, "link").split()
        fields = type(self).model_fields
        given = [
            key for key in _CHECKED.split() if key in fields and getattr(self, key) != fields[key].default
        ]
        if target not in given:
            raise ValueError(f"a {kind} needs `{target}`" + " or `line`" * (kind == "fault"))
        if foreign := [key for key in given if key not in (target, *others)]:
            raise ValueError(f"a {kind} takes no `{foreign[0]}`")
        if kind in ("load_change", "generation_change") and (self.factor, self.change_mw) == (1, 0):
            raise ValueError(f"a {kind} needs `factor` or `change_mw`")
        if self.switched and (self.mvar or self.mw):
            raise ValueError("`mvar` and `mw` are of fixed shunts, so they do not go with `switched`")
        if self.circuit is not None and not self.opened:
            raise ValueError("`circuit` needs a corridor in `trip` or `line`")
        return self

    @property
    def opened(self) -> tuple[Corridor, ...]:
        """The corridors that lose a circuit, the faulted one first."""
        return (self.line, *self.trip) if self.line else self.trip

    @property
    def end_s(self) -> float:
        """When a fault has cleared or a link restarts, on the clock of `at_s`."""
        lasts = self.kind in ("fault", "commutation_failure")
        return self.at_s + lasts * max(self.duration_s, self.far_end_s or 0)


class Action(Event):
    """What a remedial action scheme does. Voltages must recover from the contingency, not from this."""


class Named(Section):
    name: str = Field(min_length=1, description="Unique in its table.")


class Contingency(Event, Named):
    """A disturbance to withstand, in every year in which its equipment exists."""

    kind: Literal[EventKind, "sequence"] = Field(description="What happens.")  # type: ignore[assignment]
    events: tuple[Event, ...] = Field((), max_length=200, description="Of a `sequence`.")
    criteria: Criteria | None = Field(None, description="Those that differ from the scenario's.")
    islands_trip: bool = Field(
        False, description="In simulation, a part that is cut off goes dark even if it has load and a plant."
    )

    @model_validator(mode="after")
    def _leaves_times_to_its_events(self) -> Self:
        if self.events and self.at_s:
            raise ValueError("a sequence takes no `at_s`; give it to its events")
        return self

    @model_validator(mode="before")
    @classmethod
    def _events_make_a_sequence(cls, data: Any) -> Any:
        return {"kind": "sequence", **data} if isinstance(data, dict) and data.get("events") else data

    @property
    def category(self) -> str:
        return LISTED

    @property
    def sequence(self) -> tuple[Event, ...]:
        return self.events or (self,)

    @property
    def buses(self) -> list[int]:
        return [event.bus for event in self.sequence if event.bus is not None]

    @property
    def plants(self) -> list[str]:
        return [event.plant for event in self.sequence if event.plant is not None]

    @property
    def links(self) -> list[str]:
        return [event.link for event in self.sequence if event.link is not None]

    @property
    def corridors(self) -> list[Corridor]:
        """Those that lose a circuit, lower bus first."""
        return [(min(ends), max(ends)) for event in self.sequence for ends in event.opened]
