"""The JSON Schema of a scenario file, for editors. It takes the short forms that the readers take."""

from typing import Any

from tep_ray.scenario.file_format import ScenarioFile

_TABLE_FILE = {"type": "string", "description": "A CSV or xlsx file; `book.xlsx#Sheet` names a sheet."}
_CORRIDOR = {
    "anyOf": [
        {"type": "string", "pattern": r"^\s*\d+\s*-\s*\d+\s*$"},
        {"type": "array", "items": {"type": "integer"}, "minItems": 2, "maxItems": 2},
    ]
}
# Rows of these may hold only the columns that change an imported row.
_ALWAYS_REQUIRED = {
    "Bus": ["bus"],
    "Load": ["bus"],
    "Plant": ["name"],
    "Link": ["name"],
    "Branch": ["from_bus", "to_bus"],
    "GridFile": [],
}


def scenario_schema() -> dict[str, Any]:
    """The JSON Schema (draft 2020-12) of `scenario.yaml`."""
    schema = _as_written(ScenarioFile.model_json_schema())
    for name, section in schema["$defs"].items():
        section["required"] = _ALWAYS_REQUIRED.get(name, section.get("required", []))
        if {"from_bus", "to_bus"} <= set(section["required"]):
            section["required"] = [key for key in section["required"] if not key.endswith("_bus")]
            section["properties"]["corridor"] = {**_CORRIDOR, "description": "In place of both buses."}
            section["oneOf"] = [{"required": ["from_bus", "to_bus"]}, {"required": ["corridor"]}]
    schema["$defs"]["GridFile"]["anyOf"] = [{"required": ["buses"]}, {"required": ["source"]}]
    entry = {"anyOf": [{"$ref": "#/$defs/SeriesFile"}, _TABLE_FILE]}
    schema["properties"]["series"]["anyOf"] = [{"type": "array", "items": entry}, entry, {"type": "null"}]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "tep-ray scenario", **schema}


def _as_written(node: Any) -> Any:
    if isinstance(node, list):
        return [_as_written(item) for item in node]
    if not isinstance(node, dict):
        return node
    if "prefixItems" in node:
        return _CORRIDOR
    written = {key: _as_written(value) for key, value in node.items() if key != "title"}
    notes = {
        key: written.pop(key)
        for key in ("description", "default")
        if not isinstance(written.get(key, {}), dict)
    }
    if "$ref" in node:
        return {"$ref": node["$ref"], **notes}
    if "$ref" in node.get("items", {}):
        return {"anyOf": [written, _TABLE_FILE], **notes}
    if node.get("type") == "string" and "enum" not in node and "const" not in node:
        written["type"] = ["string", "number"]  # a name such as an area's may be a number
    return {**written, **notes}
