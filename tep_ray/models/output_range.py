"""The steady output that a plant's controls allow, as far as their data say."""

import math
from collections.abc import Mapping

from tep_ray.models.catalogue import catalogue
from tep_ray.scenario.schema import ModelSet

ROUNDING_MW = 0.05


def limits_power(model: str, parameter: str) -> bool:
    """Return whether a model's limit is one on real power."""
    return catalogue()[model].group == "TurbineGov" or parameter.upper() in ("PMIN", "PMAX", "TEMIN")


def range_of(model: str, parameters: Mapping[str, float | str]) -> tuple[float, float] | None:
    """Return what one model allows, per unit of its own base; None if that is not known."""
    given = _numbers(parameters)
    if model.startswith(("TGOV1", "GAST")):
        return given.get("VMIN", 0), min(given.get("VMAX", 1.2), given.get("AT", math.inf))
    if model in ("IEEEG1", "IEESGO", "REECA1", "REECB1", "REECC1") and "syn2" not in parameters:
        return given.get("PMIN", -math.inf), given.get("PMAX", math.inf)
    if model in ("HYGOV", "HYGOVDB"):
        gain, idle = given.get("At", 1), given.get("qNL", 0.1)
        return gain * (given.get("GMIN", 0) - idle), gain * (given.get("GMAX", 1) - idle)
    if model == "GGOV1":
        gain, idle = given.get("Kturb", 1.5), given.get("Wfnl", 0.2)
        most = min(gain * (given.get("Vmax", 1) - idle), given.get("Ldref", 1))
        return gain * (given.get("Vmin", 0.15) - idle), most
    if model == "REGFMA1":
        return given.get("Pmin", 0), given.get("Pmax", 1)
    return (0, 0) if model == "CSVGN1" else None


def output_range_mw(models: ModelSet, mva: float) -> tuple[float, float]:
    """Return what all of a plant's models allow."""
    low, high = -math.inf, math.inf
    for model, parameters in models.items():
        if limits := range_of(model, parameters):
            given = _numbers(parameters)
            base = given.get("Tn") or given.get("Trate") or mva
            low, high = max(low, limits[0] * base), min(high, limits[1] * base)
    return low, high


def narrowed_mw(
    min_mw: float, max_mw: float, own_mw: float | None, models: ModelSet, mva: float
) -> tuple[float, float]:
    """Return a plant's range within what its controls allow.

    It keeps the plant's own output, which is known to be possible, and at least one end of the range.
    """
    low, high = output_range_mw(models, mva)
    if own_mw is not None:
        low, high = min(low, own_mw), max(high, own_mw)
    return min(max(min_mw, low), max_mw), max(min(max_mw, high), min_mw)


def _numbers(parameters: Mapping[str, float | str]) -> dict[str, float]:
    return {key: value for key, value in parameters.items() if isinstance(value, int | float)}
