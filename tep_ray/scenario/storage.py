"""Batteries and pumped storage that are there in every plan."""

from pydantic import Field

from tep_ray.scenario.rows import InService, Retires, Section, Year

USUAL_EFFICIENCY = 0.85


class Store(Section):
    """A battery or, under the name of a plant, the energy of that plant, which keeps its other data."""

    name: str = Field(min_length=1, description="A new one, or that of a plant.")
    bus: int = Field(description="Where it is.")
    max_mw: float = Field(gt=0, description="The most that it gives.")
    energy_mwh: float = Field(ge=0, description="What it can give, from full to empty. With 0 it is idle.")
    efficiency: float = Field(USUAL_EFFICIENCY, gt=0, le=1, description="Of a round trip, as a share.")
    max_charge_mw: float | None = Field(None, gt=0, description="The most that it takes; left out, `max_mw`.")
    grid_forming: bool = Field(False, description="Chooses the typical dynamic data of a new one.")
    voltage_pu: float | None = Field(
        None, gt=0, description="What a new one holds; left out, it starts at 0 Mvar."
    )
    year: Year = 1
    retires: Retires = None
    in_service: InService = True
