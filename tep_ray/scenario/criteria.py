"""What a secure run must keep to, beyond synchronism."""

from itertools import pairwise
from typing import Self

from pydantic import Field, field_validator, model_validator

from tep_ray.scenario.rows import Section


class VoltageBand(Section):
    """A step of the voltage envelope. It holds at every bus, until the next step begins."""

    after_s: float = Field(ge=0, description="From this long after the latest event, such as a clearing.")
    min_pu: float | None = Field(None, ge=0, description="The least voltage.")
    max_pu: float | None = Field(None, gt=0, description="The most.")

    @model_validator(mode="after")
    def _is_a_band(self) -> Self:
        if self.min_pu is None and self.max_pu is None:
            raise ValueError("give `min_pu`, `max_pu` or both")
        if self.max_pu is not None and (self.min_pu or 0) >= self.max_pu:
            raise ValueError("`min_pu` must be below `max_pu`")
        return self


class Criteria(Section):
    """Further tests of security, each off unless it is set."""

    min_damping: float | None = Field(None, description="Of the least damped swing; 0.03 is 3 %.")
    voltage_recovery: tuple[VoltageBand, ...] | None = Field(None, description="The voltage envelope.")
    min_frequency_hz: float | None = Field(None, gt=0, description="Of the centre of inertia.")
    max_frequency_hz: float | None = Field(None, gt=0, description="Of the centre of inertia.")
    max_rocof_hz_s: float | None = Field(None, gt=0, description="Its rate of change, over any 0.5 s.")
    min_short_circuit_ratio: float | None = Field(
        None, gt=0, description="At each converter, with its neighbours, before and after the contingency."
    )

    @field_validator("min_damping")
    @classmethod
    def _is_a_ratio(cls, value: float | None) -> float | None:
        if value is not None and abs(value) >= 1:
            raise ValueError(f"is a ratio below 1: for {value:g} %, write {value / 100:g}")
        return value

    @field_validator("voltage_recovery")
    @classmethod
    def _in_order(cls, bands: tuple[VoltageBand, ...] | None) -> tuple[VoltageBand, ...] | None:
        if bands and any(a == b for a, b in pairwise(sorted(band.after_s for band in bands))):
            raise ValueError("two rows have the same `after_s`")
        return bands

    @property
    def given(self) -> dict[str, object]:
        return {key: value for key, value in self if value is not None}

    @property
    def any_set(self) -> bool:
        return any(value != () for value in self.given.values())

    def overlaid(self, own: "Criteria | None") -> "Criteria":
        """With what a contingency sets for itself."""
        return self if own is None else self.model_copy(update=own.given)


def usual_criteria(frequency_hz: float) -> Criteria:
    """Round values in the range of those that grid codes have."""
    return Criteria(
        min_damping=0.03,
        voltage_recovery=(VoltageBand(after_s=0.5, min_pu=0.8, max_pu=1.2),),
        min_frequency_hz=round(0.99 * frequency_hz, 2),
        max_frequency_hz=round(1.01 * frequency_hz, 2),
        max_rocof_hz_s=1,
        min_short_circuit_ratio=2,
    )
