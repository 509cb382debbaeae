"""Hashes of content, the same in every process and in every release.

The fields named here always count. Any other counts only where it differs from its default, so that adding
one leaves the keys of stored results as they were.
"""

import hashlib
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel

_OF_CASES = {
    "Case": "base_mva frequency_hz bus_ids kv slack load_mw load_mvar shunt_mw shunt_mvar "
    "branches candidate_row plants links curtailment_price exporting contingencies method",
    "Branches": "from_bus to_bus r_pu x_pu g_pu b_pu tap shift_rad rating_mw may_split existing",
    "Plants": "names bus min_mw max_mw price curtailable mva voltage_pu q_mvar models",
    "Links": "names from_bus to_bus min_mw max_mw loss reactive_ratio price",
    "Method": "security n_minus_1 engine ttc simulation",
}
_OF_SCENARIOS = {
    "AuditSettings": "dispatches",
    "Branch": "from_bus to_bus name circuits r_pu x_pu g_pu b_pu tap shift_deg rating_mw may_split "
    "year in_service",
    "Build": "from_bus to_bus year circuits",
    "Bus": "bus name kv area year x y",
    "Candidate": "from_bus to_bus max_new cost r_pu x_pu b_pu tap shift_deg rating_mw may_split "
    "earliest_year",
    "Contingency": "name kind bus trip x_pu link plant duration_s ramp_s",
    "Dynamics": "models",
    "Expansion": "plant year max_mw",
    "Grid": "base_mva frequency_hz slack_bus buses branches shunts",
    "Growth": "area bus rate",
    "Interface": "corridors areas exporting_bus",
    "Link": "name from_bus to_bus max_mw min_mw loss reactive_ratio price p_mw year in_service",
    "Load": "bus name p_mw q_mvar year in_service",
    "OutageSettings": "mode",
    "Plant": "name bus kind max_mw min_mw price mva voltage_pu q_mvar p_mw dynamics year in_service",
    "Prices": "unit currency_per_unit energy curtailment renewable_kinds circuit_per_x_pu",
    "Scenario": "format name description assumptions warnings years grid loads load_growth plants "
    "expansions links snapshots dynamics candidates committed budget prices discount_rate "
    "interface contingencies security engine ttc simulation n_minus_1 search audit verify "
    "compare",
    "SearchSettings": "variant population generations seed milp_seed milp_effort bound new_networks overlap "
    "stall_generations stall_tolerance starts",
    "Shunt": "bus g_mw b_mvar year in_service",
    "SimulationSettings": "duration_s step_s",
    "Snapshot": "name hours load_factor availability",
    "TtcSettings": "method tolerance_mw reliability_margin plants band_mw min_voltage_pu max_voltage_pu",
}
ALWAYS_COUNTED = {kind: frozenset(names.split()) for kind, names in (_OF_CASES | _OF_SCENARIOS).items()}


def digest_of(*values: Any) -> str:
    return hashlib.sha256(repr(_plain(values)).encode()).hexdigest()


def counted_fields(value: Any) -> dict[str, Any]:
    """The fields of a dataclass or of a scenario's section that go into its digest."""
    if isinstance(value, BaseModel):
        defaults = {name: field.default for name, field in type(value).model_fields.items()}
    else:
        defaults = {field.name: field.default for field in fields(value) if field.compare}
    always = ALWAYS_COUNTED.get(type(value).__name__, frozenset())
    return {
        name: getattr(value, name)
        for name, default in defaults.items()
        if name in always or _plain(getattr(value, name)) != _plain(default)
    }


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return [(name, _plain(item)) for name, item in counted_fields(value).items()]
    if isinstance(value, BaseModel):
        return _plain(counted_fields(value))
    if isinstance(value, dict):
        return sorted((key, _plain(item)) for key, item in value.items())
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return float(value) if type(value) is int else value
