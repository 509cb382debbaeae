"""Time zones by the names that keys, headings and cells give them."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from tep_ray.scenario.messages import nearest, shown

# Abbreviations mean what they do in these zones, and a table's clock changes are compared with theirs.
COMMON_ZONES = (
    *(f"Europe/{city}" for city in ("Berlin", "London", "Lisbon", "Helsinki")),
    *(f"America/{city}" for city in ("New_York", "Chicago", "Denver", "Los_Angeles", "Anchorage")),
    *("America/Mexico_City", "America/Santiago", "America/Sao_Paulo", "America/Asuncion"),
    *("Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland", "Asia/Beirut", "Asia/Tokyo"),
)
_ALIASES = {f"{z}{p}t": f"{z}st {z}dt" for z in "ecmp" for p in ("", "p")} | {"mez": "cet", "mesz": "cest"}
_OFFSET = re.compile(r"(?:utc|gmt|^|\() ?([-+])(0?\d|1[0-4]):?([0-5]\d)?(?![\d.])")


@cache
def _zones() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones() - {"localtime"}}


@cache
def _abbreviations() -> dict[str, datetime]:
    times = [datetime(2020, month, 1, tzinfo=ZoneInfo(zone)) for zone in COMMON_ZONES for month in (1, 7)]
    utc = dict.fromkeys(("utc", "z"), datetime(2020, 1, 1, tzinfo=UTC))
    return utc | {f"{time:%Z}".lower(): time for time in reversed(times)}


def zone_in(text: str) -> tzinfo | None:
    """Return the zone that a heading or a cell names. `CET` is a fixed offset, and `CET/CEST` is not."""
    text = text.lower()
    if names := [name for name in re.findall(r"[a-z]+/[\w/+-]+", text) if name in _zones()]:
        return ZoneInfo(_zones()[names[0]])
    if offset := _OFFSET.search(text):
        return timezone(int(f"{offset[1]}1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
    words = " ".join(_ALIASES.get(word, word) for word in re.findall("[a-z]+", text)).split()
    times = [_abbreviations()[word] for word in words if word in _abbreviations()]
    if len(offsets := {time.utcoffset() or timedelta() for time in times}) == 1:
        return timezone(offsets.pop())
    return times[0].tzinfo if len({time.tzinfo for time in times}) == 1 else None


def zone_named(name: str) -> tzinfo:
    """Return the zone of a `timezone` key. ValueError says how to write one."""
    if zone := ZoneInfo(_zones()[name.lower()]) if name.lower() in _zones() else zone_in(name):
        return zone
    raise ValueError(
        f"{shown(name)} is no time zone. Write one such as Europe/Berlin or, for a clock that never "
        f"changes, UTC-06:00.{nearest(name, sorted(_zones().values()))}"
    )
