"""A year of hours as a loaded scenario holds it: each column as factors, packed so that it stays small."""

import base64
import zlib
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from tep_ray.scenario.limits import SERIES_CELLS, SERIES_HOURS
from tep_ray.scenario.rows import LARGEST, Section, Snapshot
from tep_ray.values import Floats

HOURS_A_YEAR = 8760
HOURS_A_LEAP_YEAR = 8784


def packed(values: Floats) -> str:
    return base64.b64encode(zlib.compress(np.asarray(values, "<f8").tobytes())).decode()


@lru_cache(maxsize=4096)
def unpacked(text: str) -> Floats:
    """ValueError says what is wrong with the text."""
    stream = zlib.decompressobj()
    try:
        content = stream.decompress(base64.b64decode(text, validate=True), 8 * SERIES_HOURS + 1)
    except (ValueError, zlib.error):
        raise ValueError("its packed text is damaged") from None
    if len(content) > 8 * SERIES_HOURS:
        raise ValueError(f"it unpacks to more than the limit of {SERIES_HOURS:,} hours")
    if not stream.eof or stream.unused_data or len(content) % 8:
        raise ValueError("its packed text is damaged")
    return np.frombuffer(content, "<f8")


def _check_column(values: Floats, count: int, least: float, most: float) -> None:
    if len(values) != count:
        raise ValueError(f"it holds {len(values):,} values, but `count` is {count:,}")
    if not least <= values.min() <= values.max() <= most:
        raise ValueError(f"its values must lie between {least:g} and {most:g}")


class Series(Section):
    """Hourly tables once they are read. The columns mean what those of a snapshot do."""

    count: int = Field(ge=1, le=SERIES_HOURS, description="The number of hours.")
    start: datetime | None = Field(None, description="The first hour, where the tables date their rows.")
    hours: str | None = Field(None, description="Packed: the hours a year that each row stands for; else 1.")
    load_factor: str | None = Field(None, description="Packed: scales every load.")
    area_load: dict[str, str] = Field({}, description="Packed: a further factor, by area.")
    bus_load: dict[int, str] = Field({}, description="Packed: by bus, in place of its area's.")
    availability: dict[str, str] = Field({}, description="Packed: share of capacity, by plant name or kind.")
    names: tuple[str, ...] = Field((), description="Of each row, where they are not consecutive hours.")
    in_order: bool = Field(
        True, description="False if the rows are samples, which do not follow one another."
    )

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        columns = {key: text for key in ("hours", "load_factor") if (text := getattr(self, key)) is not None}
        for key in ("area_load", "bus_load", "availability"):
            columns |= {f"{key}.{name}": text for name, text in getattr(self, key).items()}
        if self.count * len(columns) > SERIES_CELLS:
            raise ValueError(f"over the limit of {SERIES_CELLS:,} hours times columns")
        for key, text in columns.items():
            try:
                least = -LARGEST if key.startswith(("area_load", "bus_load")) else 0
                _check_column(
                    unpacked(text), self.count, least, 1 if key.startswith("availability") else LARGEST
                )
            except ValueError as error:
                raise ValueError(f"{key}: {error}") from None
        if self.hours and (self.weights.min() <= 0 or self.weights.sum() > HOURS_A_LEAP_YEAR + 1e-6):
            raise ValueError("hours: each must be above 0, and together at most a year")
        if self.names and not len(self.names) == len(set(self.names)) == self.count:
            raise ValueError(f"names: there must be {self.count}, all different")
        if self.start is not None and self.start.year >= datetime.max.year - 1:
            raise ValueError("start: too late a year")
        return self

    @property
    def weights(self) -> Floats:
        """The hours a year that each row stands for."""
        return np.ones(self.count) if self.hours is None else unpacked(self.hours)

    @property
    def is_chronological(self) -> bool:
        """Whether each row is the hour after the one before."""
        return self.in_order and not np.ptp(self.weights)

    def name_of(self, hour: int) -> str:
        """`hour` counts from 0, and names from 1."""
        if self.names:
            return self.names[hour]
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
