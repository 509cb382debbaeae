"""What can be built beside circuits. `grid.projects` says what each kind needs and does."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from tep_ray.scenario.contingencies import Named, read_optional_corridor
from tep_ray.scenario.rows import Corridor, Investment, Names, Section
from tep_ray.scenario.shapes import key_of
from tep_ray.scenario.storage import USUAL_EFFICIENCY


class Equipment(Named):
    """The columns of a project that say what it is. Each kind takes its own, and no others."""

    kind: Annotated[str, AfterValidator(key_of)] = Field(
        description="`condenser`, `statcom`, `capacitor`, `reactor`, "
        "`series_capacitor`, `uprate`, `link`, `battery`, `substation` or `scheme`."
    )
    bus: int | None = Field(
        None,
        description="Of a condenser, a STATCOM, a capacitor bank, a reactor, a battery or a substation.",
    )
    mvar: float | None = Field(None, gt=0, description="Its rating.")
    voltage_pu: float | None = Field(
        None,
        gt=0,
        description="What a condenser, STATCOM or battery holds; left out, it starts at 0 Mvar. "
        "A capacitor bank steps in below this, and a reactor above.",
    )
    inertia_s: float = Field(1.5, gt=0, description="A condenser's H, on its rating.")
    corridor: Annotated[Corridor | None, BeforeValidator(read_optional_corridor)] = Field(
        None, description="Of a series capacitor or an uprating, which serve all its circuits."
    )
    share: float | None = Field(
        None,
        gt=0,
        le=1,
        description="Of the reactance that a series capacitor cancels, or the load that a scheme sheds.",
    )
    rating_mw: float | None = Field(None, gt=0, description="Of one circuit, after an uprating.")
    from_bus: int | None = Field(None, description="Of a link. This and the next ten are as under `links`.")
    to_bus: int | None = Field(None, description="Left out, a grid outside the model.")
    max_mw: float | None = Field(None, description="Most power from `from_bus`, or from a battery.")
    min_mw: float = Field(0, description="Least power.")
    loss: float = Field(0, ge=0, lt=1, description="Share of the power sent that is lost.")
    reactive_ratio: float = Field(0, description="Mvar drawn by a converter per MW.")
    price: float = Field(0, description="Earned per MWh sent outside.")
    model: Literal["constant_power", "lcc", "vsc"] = Field("constant_power", description="Its controls.")
    commutation_pu: float = Field(0.85, ge=0, lt=1, description="Of `lcc`.")
    filter_trip_s: float = Field(0.2, ge=0, le=10, description="Of `lcc`.")
    max_current_pu: float = Field(1.1, ge=1, le=3, description="Of `lcc` and `vsc`.")
    energy_mwh: float | None = Field(
        None, gt=0, description="Of a battery. This and the next three are as under `storage`."
    )
    efficiency: float = Field(USUAL_EFFICIENCY, gt=0, le=1, description="Of a round trip, as a share.")
    max_charge_mw: float | None = Field(None, gt=0, description="The most that it takes; left out, `max_mw`.")
    grid_forming: bool = Field(False, description="Chooses its typical dynamic data.")
    contingency: str | None = Field(None, description="The one after which a scheme acts.")
    delay_s: float = Field(0.2, ge=0, le=100, description="From the contingency's start to its action.")
    trip: Names = Field((), description="The plants that it trips.")
    shed: Names = Field((), description="The buses whose load it sheds: all of it, or `share`.")
    link: str | None = Field(None, description="The link whose power it changes.")
    store: str | None = Field(None, description="In place of `link`: the store whose output it changes.")
    change_mw: float | None = Field(
        None, description="That change, from `from_bus` or the store; negative to run back or to charge."
    )
    hold_h: float = Field(0.5, gt=0, le=24, description="For how long the store must be able to keep it up.")


class Project(Investment, Equipment):
    """Something other than a circuit that a plan may build once."""

    cost: float = Field(ge=0, description="In `prices.unit`.")
    earliest_year: int = Field(1, ge=1, description="It is not built before this year.")
    suggested: bool = Field(
        False, description="By `init`: a scheme whose contingency has gone is then no error."
    )

    @property
    def equipment(self) -> Equipment:
        return Equipment.model_construct(**{key: getattr(self, key) for key in Equipment.model_fields})


class Assets(Section):
    """How circuits and projects are paid for. A row's own `lifetime_years` and `upkeep` come first."""

    lifetime_years: float | None = Field(
        None, ge=1, description="Left out, the whole cost falls in the study."
    )
    valuation: Literal["annuity", "salvage"] = Field(
        "annuity",
        description="Count equal yearly payments, or the cost less what is left in a straight line.",
    )
    upkeep: float = Field(
        0, ge=0, le=1, description="Share of the cost paid each year, counted as investment."
    )
