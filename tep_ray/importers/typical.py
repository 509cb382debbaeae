"""Typical dynamic data, for a first look at a grid that has none. They describe no real plant."""

from tep_ray.grid.horizon import POWER_FACTOR, models_of
from tep_ray.importers.model_sets import group_of, role_of, role_of_part
from tep_ray.importers.unread import missing_parts
from tep_ray.scenario.messages import some
from tep_ray.scenario.rows import Plant
from tep_ray.scenario.schema import ModelSet, Scenario

CONVERTER = "typical converter"
_EXCITER: ModelSet = {"SEXS": {"K": 100, "TATB": 0.1, "TB": 10, "TE": 0.05, "EMIN": -5, "EMAX": 6}}
TYPICAL: dict[str, ModelSet] = {
    "typical thermal": {
        "GENROU": {
            "H": 4,
            "D": 2,
            "xd": 1.8,
            "xq": 1.7,
            "xd1": 0.3,
            "xq1": 0.55,
            "xd2": 0.22,
            "xq2": 0.22,
            "xl": 0.15,
            "Td10": 7,
            "Tq10": 0.7,
            "Td20": 0.03,
            "Tq20": 0.04,
        },
        **_EXCITER,
        "TGOV1": {"R": 0.05, "T1": 0.5, "T2": 2.1, "T3": 7, "VMIN": -1.2, "VMAX": 1.2},
    },
    "typical hydro": {
        "GENROU": {
            "H": 3,
            "D": 2,
            "xd": 1,
            "xq": 0.65,
            "xd1": 0.3,
            "xq1": 0.6,
            "xd2": 0.22,
            "xq2": 0.22,
            "xl": 0.15,
            "Td10": 6,
            "Tq10": 1,
            "Td20": 0.03,
            "Tq20": 0.04,
        },
        **_EXCITER,
        "HYGOV": {
            "R": 0.05,
            "r": 0.4,
            "Tr": 5,
            "Tf": 0.05,
            "Tg": 0.5,
            "VELM": 0.2,
            "Tw": 1,
            "At": 1.2,
            "qNL": 0.08,
        },
    },
    CONVERTER: {
        "REGCA1": {},
        "REECA1": {"PFFLAG": 0, "VFLAG": 0, "QFLAG": 0, "PFLAG": 0, "PQFLAG": 0},
    },
}
_BY_KIND = {"hydro": "typical hydro", "wind": CONVERTER, "solar": CONVERTER, "storage": CONVERTER}


def typical_set(plant: Plant) -> str:
    return _BY_KIND.get(plant.kind, "typical thermal")


def _typical_parts(scenario: Scenario, plant: Plant) -> ModelSet:
    """Return typical models for those of a plant's that are unread. Its other models stay."""
    if not (parts := missing_parts(scenario, plant).keys()):
        return {}
    groups = set(map(group_of, models_of(scenario, plant)))
    if groups & {"RenGen", "RenExciter"} or parts & {"converter", "electrical control"}:
        name = CONVERTER
    elif groups or "exciter" in parts:
        name = "typical hydro" if plant.kind == "hydro" else "typical thermal"
    else:
        name = typical_set(plant)
    roles = set(map(role_of_part, parts))
    if name == CONVERTER and "source" in roles and "RenExciter" not in groups:
        roles.add("RenExciter")
    return {model: parameters for model, parameters in TYPICAL[name].items() if role_of(model) in roles}


def with_typical_data(scenario: Scenario) -> Scenario:
    """Give typical data for unread models, and say so.

    A plant with no models at all gets a whole set, if it holds a voltage or names that set.
    """
    plants, chosen, completed = [], {}, {}
    for plant in scenario.plants:
        wanted = (plant.voltage_pu is not None and not plant.link) or plant.dynamics == typical_set(plant)
        if parts := _typical_parts(scenario, plant):
            completed[plant.name] = parts | scenario.dynamics.models.get(plant.name, {})
        elif plant.in_service and wanted and not models_of(scenario, plant):
            chosen[plant.name] = typical_set(plant)
            needed = (
                max(plant.max_mw, -plant.min_mw, abs(complex(plant.p_mw or 0, plant.q_mvar))) / POWER_FACTOR
            )
            mva = max(plant.mva or 0, needed) or None  # a base from a power flow file is often a default
            plant = plant.model_copy(update={"dynamics": chosen[plant.name], "mva": mva})
        plants.append(plant)
    if not (names := [*completed, *chosen]):
        return scenario
    models = {name: TYPICAL[name] for name in chosen.values()} | scenario.dynamics.models | completed
    label = (
        f"TYPICAL MACHINE DATA stand in for the real data of {len(names)} plants ({some(names)}), "
        "so the transfer limits are indicative only."
    )
    changes = {
        "plants": plants,
        "dynamics": {"models": models, "unread": scenario.dynamics.unread},
        "assumptions": (label, *scenario.assumptions),
    }
    return Scenario.model_validate({**dict(scenario), **changes})
