"""What an import must know about the models: which needs which, and what kind of plant they make."""

from tep_ray.importers.draft import Notices, Unit
from tep_ray.models.catalogue import catalogue
from tep_ray.notices import Notice
from tep_ray.scenario.schema import ModelSet, Part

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
_GROUPS: dict[Part, str] = {
    "machine": "SynGen",
    "converter": "RenGen",
    "exciter": "Exciter",
    "electrical control": "RenExciter",
}
STEADY_ROTOR: ModelSet = {"WTDTA1": {"H": 1000, "DAMP": 0, "Htfrac": 0, "Freq1": 1, "Dshaft": 0}}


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


def role_of_part(part: Part) -> str:
    return "source" if part in ("machine", "converter") else _GROUPS[part]


def _groups(unit: Unit) -> set[str]:
    """Those of its models, read or not. What a user calls a machine may be a converter."""
    groups = {*map(group_of, unit.models), *(_GROUPS[part] for part in unit.unread)}
    return groups | {"RenGen"} if "machine" in unit.unread and "RenExciter" in groups else groups


def lacks(unit: Unit) -> Part | None:
    """Return the first part that a plant would have, and has no model for."""
    groups = _groups(unit)
    if "RenGen" in groups:
        return None if "RenExciter" in groups or "REGCA1" not in unit.models else "electrical control"
    if "SynGen" in groups:
        return None if "Exciter" in groups or "GENCLS" in unit.models else "exciter"
    return "converter" if "RenExciter" in groups else "machine"


def add_drive_train(unit: Unit, notices: Notices) -> None:
    """Let a wind turbine without one turn at a steady speed, so that its other models can act."""
    groups = _groups(unit)
    if {"RenExciter", "RenAerodynamics"} <= groups and "RenGovernor" not in groups:
        unit.models |= {name: dict(parameters) for name, parameters in STEADY_ROTOR.items()}
        notices.add(
            Notice.simulation(
                "steady_rotor",
                "Wind turbines with no drive train turn at a steady speed: {}.",
                "Give their WTDTA1 under dynamics.models.",
            ),
            unit.row["name"],
        )


def prune(unit: Unit, notices: Notices) -> None:
    """Drop each controller that has nothing to act on."""
    for key, (group, what) in PARENTS.items():
        if group in _groups(unit):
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
