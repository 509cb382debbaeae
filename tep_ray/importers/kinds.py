"""What kind of plant a generator is, where its file does not say. Stores get rows of their own."""

import re

from tep_ray.importers.draft import STORAGE, Draft, Unit
from tep_ray.importers.model_sets import is_machine, is_source
from tep_ray.importers.ranges import is_placeholder
from tep_ray.scenario.places import Placed
from tep_ray.scenario.storage import USUAL_EFFICIENCY

_MODELS = {
    STORAGE: r"REECC|CBEST|CDSMS|CSMES|ESD1|EV[12]",
    "wind": r"WT|GEWT|REPCT|REAX3",
    "solar": r"PV|PANEL|IRRAD",
    "hydro": r"HYG|GENSA|IEEEG[23]|WPIDHY|WSHY|PIDGOV|WEHGOV|H6E|TWDM",
}
_WORDS = {
    STORAGE: {"BESS", "BATT", "BATTERY", "ESS", "STORAGE", "PUMP", "PUMPED", "PSH"},
    "wind": {"WIND", "WND", "WTG"},
    "solar": {"SOLAR", "SLR", "PV"},
}
_IDENTIFIERS = {STORAGE: r"B[AEST\d]|ES", "wind": r".*W.*", "solar": r"S\d?|PV"}  # of a converter
_TWO_WAY_IDENTIFIER = r"(P|PS|B|BS|BT|E|ES)\d?"  # of storage, if the plant can take power


def set_kinds(draft: Draft) -> None:
    names = {bus["bus"]: bus.get("name", "") for bus in draft.buses}
    for unit in draft.units:
        plant = unit.row
        named = _named_kinds(f"{plant['name']} {names.get(plant['bus'], '')}")
        kind, live = plant.get("kind") or _kind(unit, named), plant.get("in_service", True)
        if _taken_share(unit) >= 0.1 and not unit.external and kind != STORAGE:  # less is its own consumption
            if _stores(unit, kind, named) and plant["bus"] not in draft.swing_buses:
                kind = STORAGE
            elif live and plant.get("max_mw", 0) > 0:
                draft.assumptions.add(
                    "Plants that can both take and give power may do either all year. If one is storage, "
                    "give it a row under `storage`: {}.",
                    plant["name"],
                )
        if not kind:
            has_converter = any(map(_is_converter, unit.models)) or "converter" in unit.unread
            kind = "solar" if has_converter else "wind"
            if live:
                draft.assumptions.add(
                    f"Renewable plants with no sign of being wind or solar are taken as {kind}: {{}}.",
                    plant["name"],
                )
        plant["kind"] = kind


def store_rows(draft: Draft) -> list[Placed]:
    """Move each store's range from its plant to a row of `storage`, which is idle until it has an energy.

    The plant still supports the voltage, and `p_mw` keeps what the source case has.
    """
    rows = []
    for unit in (unit for unit in draft.units if unit.row["kind"] == STORAGE):
        plant, given = unit.row, unit.stores | unit.remarked.get("storage", {})
        gives_mw, takes_mw = max(plant["max_mw"], 0), max(-plant["min_mw"], 0)
        store = {"name": plant["name"], "bus": plant["bus"], "max_mw": gives_mw or takes_mw, "energy_mwh": 0}
        store |= ({"max_charge_mw": takes_mw} if takes_mw and takes_mw != store["max_mw"] else {}) | given
        plant.update(min_mw=0, max_mw=0, price=0)
        unit.cost_terms, unit.cost_points = (), []
        if store["max_mw"]:
            rows.append(Placed(plant.place, store))
        if plant.get("in_service", True) and not (store["max_mw"] and store["energy_mwh"]):
            draft.assumptions.add(
                "Batteries and pumped storage are dispatched at 0 MW, unless `storage` gives their "
                "energy_mwh: {}.",
                plant["name"],
            )
        elif plant.get("in_service", True) and "efficiency" not in store:
            draft.assumptions.add(
                f"A round trip keeps {100 * USUAL_EFFICIENCY:g} %, unless `storage` says otherwise: {{}}.",
                plant["name"],
            )
    return rows


def _named_kinds(names: str) -> list[str]:
    words = set(re.findall("[A-Z]+", names.upper()))
    return [kind for kind, telling in _WORDS.items() if words & telling]


def _is_converter(model: str) -> bool:
    return is_source(model) and not is_machine(model) and model != "CSVGN1"


def _kind(unit: Unit, named: list[str]) -> str:
    """Go by its models, then by its names. Empty for a renewable plant of which no more is known."""
    models = [*unit.written_models, *unit.models]
    for kind, pattern in _MODELS.items():
        if any(re.match(pattern, model) for model in models):
            return kind
    if unit.models.get("REECA1", {}).get("PFLAG"):  # its power follows the turbine's speed
        return "wind"
    if not (unit.is_renewable or any(map(_is_converter, unit.models)) or "converter" in unit.unread):
        return "thermal"
    for kind, pattern in _IDENTIFIERS.items():
        if re.fullmatch(pattern, unit.identifier.upper()):
            return kind
    return named[0] if len(named) == 1 else "solar" if "REECB1" in unit.models else ""


def _stores(unit: Unit, kind: str, named: list[str]) -> bool:
    """Return whether a plant that can take power is storage, and not a load or a neighbouring system."""
    if kind in ("hydro", "") or (kind == "solar" and "kind" not in unit.row):
        return True
    if STORAGE in named or re.fullmatch(_TWO_WAY_IDENTIFIER, unit.identifier.upper()):
        return True
    is_even = _taken_share(unit) >= 0.5 and unit.row.get("max_mw", 0) > -unit.row.get("min_mw", 0) / 2
    return is_even and bool(unit.identifier)  # in MATPOWER's cases such a range is that of an equivalent


def _taken_share(unit: Unit) -> float:
    """Return the power that it can take, as a share of the most that it can give or take."""
    low, high, output = (unit.row.get(column, 0) for column in ("min_mw", "max_mw", "p_mw"))
    taken = -min(0 if is_placeholder(low, unit.row.get("mva", 0), output) else low, output, 0)
    return float(taken and taken / max(high, taken))
