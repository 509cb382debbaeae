"""A case's plants, compiled."""

from dataclasses import dataclass
from typing import Any

# A variable is named by (device idx, variable name), and a bus's by ("angle" or "voltage", bus number).
# `step` lists the other places.
Name = tuple[Any, ...]
MODE = ("mode",)


def is_added_to(place: Name) -> bool:
    """Whether the network or other units have a share in it."""
    return place == MODE or (place[0] in ("residual", "jacobian") and all(map(is_bus, place[1:])))


def is_single(place: Name) -> bool:
    """A residual that is complete goes straight to the substitution, which is in single precision."""
    return place[0] == "residual" and not is_added_to(place)


def is_bus(name: Name) -> bool:
    return name[0] in ("angle", "voltage")


@dataclass(frozen=True)
class Kernel:
    listing: str
    places: tuple[Name, ...]
    constants: tuple[float, ...]


@dataclass(frozen=True)
class Unit:
    """Devices that are coupled other than through the network: as a rule, one plant's."""

    start: Kernel
    residual: Kernel
    jacobian: Kernel
    memory: Kernel
    variables: tuple[Name, ...]


@dataclass(frozen=True)
class Program:
    """The plants of a case, compiled; or, in `unsupported`, why they cannot be."""

    units: tuple[Unit, ...] = ()
    plant_of: tuple[tuple[str, int], ...] = ()  # each device and static generator, with its plant
    machines: tuple[tuple[str, float], ...] = ()  # each synchronous machine, with its inertia in MW s
    unsupported: tuple[str, ...] = ()
