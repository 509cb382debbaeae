"""What an import must know about the models: which needs which, and what kind of plant they make."""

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
