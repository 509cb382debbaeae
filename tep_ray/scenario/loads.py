"""The rows of a scenario's loads."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from tep_ray.scenario.rows import InService, Section, Year
from tep_ray.scenario.shapes import key_of

RIDE_THROUGH = ("drop_below_pu", "drop_after_s", "drop_share", "return_pu", "return_after_s", "return_ramp_s")


def _in_either_spelling(written: Any) -> Any:
    return "data_centre" if key_of(str(written)) == "data_center" else written


LoadKind = Annotated[Literal["ordinary", "block", "data_centre"], BeforeValidator(_in_either_spelling)]


def _usually(value: Any, description: str, **bounds: Any) -> Any:
    """Return a column that few rows have, and that is stored only where it differs."""
    return Field(value, exclude_if=lambda given: given == value, description=description, **bounds)


class Load(Section):
    """Demand, as it would be in year 1 at a load factor of 1."""

    bus: int = Field(description="Where it is.")
    name: str = Field("", description="The load's name.")
    kind: LoadKind = _usually(
        "ordinary",
        "A block load takes no growth and no load factor. A data centre is one that holds its power, and "
        "drops off when its voltage dips.",
    )
    p_mw: float = Field(description="Active power.")
    q_mvar: float = Field(0, description="Reactive power.")
    area: str | None = Field(None, description="Whose growth and load factors it takes; left out, its bus's.")
    grows: bool = Field(True, description="If false, it takes only a growth that names its bus.")
    drop_below_pu: float = _usually(0.7, "A data centre drops off below this voltage.", ge=0, lt=1)
    drop_after_s: float = _usually(0.02, "Once the dip has lasted so long.", ge=0, le=60)
    drop_share: float = _usually(1.0, "The share of it that drops off.", ge=0, le=1)
    return_pu: float = _usually(0.9, "It comes back from this voltage.", gt=0, le=1.1)
    return_after_s: float | None = _usually(10.0, "Once that has held so long; null for never.", ge=0, le=60)
    return_ramp_s: float = _usually(5.0, "How long it takes to come back in full.", ge=0, le=60)
    year: Year = 1
    in_service: InService = True

    @property
    def is_block(self) -> bool:
        """Whether it is the same in every year and hour."""
        return self.kind != "ordinary"

    @model_validator(mode="after")
    def _rides_through_as_a_data_centre(self) -> Self:
        given = [key for key in RIDE_THROUGH if getattr(self, key) != Load.model_fields[key].default]
        if given and self.kind != "data_centre":
            raise ValueError(f"`{given[0]}` needs `kind: data_centre`")
        if self.return_pu < self.drop_below_pu:
            raise ValueError(f"`return_pu`, {self.return_pu:g}, must not be below `drop_below_pu`")
        return self
