"""A year of hours as a loaded scenario holds it: each column as factors, packed so that it stays small."""

import base64
import zlib
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any

import numpy as np
from pydantic import Field

from tep_ray.scenario.rows import Section, Snapshot
from tep_ray.values import Floats

HOURS_A_YEAR = 8760


def packed(values: Floats) -> str:
    return base64.b64encode(zlib.compress(np.asarray(values, "<f8").tobytes())).decode()


@lru_cache(maxsize=4096)
def unpacked(text: str) -> Floats:
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), "<f8")


class Series(Section):
    """Hourly tables once they are read. The columns mean what those of a snapshot do."""

    count: int = Field(ge=1, description="The number of hours.")
    start: datetime | None = Field(None, description="The first hour, where the tables date their rows.")
    hours: str | None = Field(None, description="Packed: the hours a year that each row stands for; else 1.")
    load_factor: str | None = Field(None, description="Packed: scales every load.")
    area_load: dict[str, str] = Field({}, description="Packed: a further factor, by area.")
    bus_load: dict[int, str] = Field({}, description="Packed: by bus, in place of its area's.")
    availability: dict[str, str] = Field({}, description="Packed: share of capacity, by plant name or kind.")

    @property
    def weights(self) -> Floats:
        """The hours a year that each row stands for."""
        return np.ones(self.count) if self.hours is None else unpacked(self.hours)

    def name_of(self, hour: int) -> str:
        """`hour` counts from 0, and names from 1."""
        if self.start is None:
            return f"hour {hour + 1}"
        return f"{self.start + timedelta(hours=hour):%Y-%m-%d %H:%M}"

    def snapshot(self, hour: int, hours: float | None = None) -> Snapshot:
        def at_hour(columns: dict[Any, str]) -> dict[Any, float]:
            return {key: float(unpacked(column)[hour]) for key, column in columns.items()}

        return Snapshot.model_construct(
            name=self.name_of(hour),
            hours=float(self.weights[hour]) if hours is None else hours,
            load_factor=1.0 if self.load_factor is None else float(unpacked(self.load_factor)[hour]),
            area_load=at_hour(self.area_load),
            bus_load=at_hour(self.bus_load),
            availability=at_hour(self.availability),
        )
