"""What an import must know about the models: which needs which, and what limits a plant's output."""

import math

from tep_ray.importers.draft import Notices, Unit
from tep_ray.models.catalogue import catalogue
from tep_ray.notices import Notice
from tep_ray.scenario.schema import ModelSet

# For each parameter by which a device names its parent: the parent's group in ANDES, and what that is.
PARENTS = {
    "syn": ("SynGen", "machine"),
    "avr": ("Exciter", "exciter"),
    "reg": ("RenGen", "converter"),
    "ree": ("RenExciter", "electrical control"),
    "rego": ("RenGovernor", "drive train"),
    "rea": ("RenAerodynamics", "aerodynamic model"),
    "rep": ("RenPitch", "pitch control"),
}
_SINGLE = {"TurbineGov", *(group for group, _ in PARENTS.values())}


def group_of(model: str) -> str:
    return catalogue()[model].group if model in catalogue() else ""


def is_source(model: str) -> bool:
    """Whether it stands in for a generator of the power flow. ANDES's playback of a recording cannot."""
    return model in catalogue() and catalogue()[model].parameters.get("gen", False) and model != "PLBVFU1"


def is_machine(model: str) -> bool:
    return is_source(model) and group_of(model) == "SynGen"


def role_of(model: str) -> str:
    """A plant has at most one model in each role."""
    if is_source(model):
        return "source"
    return group_of(model) if group_of(model) in _SINGLE else model


def prune(unit: Unit, notices: Notices) -> None:
    """Drop each controller that has nothing to act on."""
    for key, (group, what) in PARENTS.items():
        if group in map(group_of, unit.models):
            continue
        for model in [m for m in unit.models if m in catalogue() and key in catalogue()[m].mandatory]:
            del unit.models[model]
            title = f"stabiliser {model}" if group_of(model) == "PSS" else model
            notices.add(
                Notice.simulation(
                    "dropped_controller",
                    f"The {title} is dropped at {{}}: there is no {what} to act on.",
                    "Add one to the dynamic data to keep it.",
                ),
                unit.row["name"],
            )


def kind_of(models: ModelSet) -> str:
    for kind, prefixes in (("hydro", "HYGOV"), ("wind", "WT"), ("solar", ("PVD", "REGC", "REGFM"))):
        if any(model.startswith(prefixes) for model in models):
            return kind
    return "thermal"


def output_range_pu(models: ModelSet, mva: float) -> tuple[float, float]:
    """The steady output that a plant's controls allow, on its `mva`, as far as its data say."""
    low, high = -math.inf, math.inf
    for model, parameters in models.items():
        given = {key: value for key, value in parameters.items() if isinstance(value, int | float)}
        if model.startswith(("TGOV1", "GAST")):
            limits = given.get("VMIN", 0), min(given.get("VMAX", 1.2), given.get("AT", high))
        elif model in ("IEEEG1", "IEESGO", "REECA1", "REECB1", "REECC1") and "syn2" not in parameters:
            limits = given.get("PMIN", low), given.get("PMAX", high)
        elif model in ("HYGOV", "HYGOVDB"):
            gain, idle = given.get("At", 1), given.get("qNL", 0.1)
            limits = gain * (given.get("GMIN", 0) - idle), gain * (given.get("GMAX", 1) - idle)
        elif model == "GGOV1":
            # Not its valve's limits, which public cases contradict with their own dispatch. They are widened.
            limits = -math.inf, given.get("Ldref", 1)
        elif model == "REGFMA1":
            limits = given.get("Pmin", 0), given.get("Pmax", 1)
        elif model == "CSVGN1":
            limits = 0, 0
        else:
            continue
        scale = (given.get("Tn") or given.get("Trate") or mva) / mva
        low, high = max(low, limits[0] * scale), min(high, limits[1] * scale)
    return low, high
