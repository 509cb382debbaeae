"""Hourly tables. A row is an interval at an instant, in a stated or evident time zone, with a unit."""

from tep_ray.scenario.series.packing import Series, packed, unpacked

__all__ = ["Series", "packed", "unpacked"]
