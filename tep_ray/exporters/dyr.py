"""An export's DYR file: the source's records as they are, and records for whatever the study adds."""

import textwrap
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from tep_ray.exporters.editing import Editing, differs
from tep_ray.exporters.raw_text import Line, line_number, written
from tep_ray.exporters.sources import Imported
from tep_ray.importers.model_sets import is_machine, role_of, role_of_part
from tep_ray.importers.psse_dyr_file import ModelRecord, model_records
from tep_ray.importers.psse_records import split_line
from tep_ray.importers.remarks import remark
from tep_ray.models.catalogue import layouts
from tep_ray.models.registry import classes
from tep_ray.notices import Notice
from tep_ray.scenario.rows import LoadModel
from tep_ray.scenario.schema import ModelSet, Parameters

_WIDTH = 80
_REMOTE_BUSES = ("busr", "busr2")
_STATCOM_X_PU = 0.1


def dyr_text(editing: Editing, source: str) -> str:
    """Return the file; nothing if no plant has a model."""
    lines, added = dict(enumerate(source.split("\n"), 1)), list[str]()
    records = list(model_records(source, Path("DYR")))

    def drop(record: ModelRecord) -> None:
        number = line_number(record.record.place)
        while number in lines and not split_line(lines.pop(number))[1]:
            number += 1

    for name, line, models in _changed_plants(editing):
        had, unread = (editing.source.data["dynamics"][key].get(name, {}) for key in ("models", "unread"))
        had = had if line.origin and "I" not in line.before else {}
        fresh = {model: values for model, values in models.items() if values != had.get(model)}
        gone = {*fresh, *(had.keys() - models.keys())}
        gone |= {model for part, model in unread.items() if role_of_part(part) in map(role_of, fresh)}
        unit = line.record.text("I"), line.record.text("ID", "1").upper()
        for each in records:
            if (each.record.text(0), each.record.text(2).upper()) == unit and gone & {
                each.name,
                each.written,
            }:
                drop(each)
        added += [text for model, values in fresh.items() if (text := _record(editing, line, model, values))]
        if fresh:
            editing.changes.add(f"DYR: {', '.join(fresh)} written for {{}}.", name)
    if editing.state.scenario.load_models != tuple(
        LoadModel(**r) for r in editing.source.rows("load_models")
    ):
        for each in records:
            if each.name.startswith("IEEL"):
                drop(each)
        added += _load_records(editing)
        editing.changes.add("DYR: IEEL records written for the study's load models.")
    kept = "\n".join(lines.values())
    return "\n".join([*filter(None, [kept.rstrip("\n")]), *added, ""]) if added else kept


def _plants(editing: Editing) -> Iterator[tuple[str, Line, ModelSet]]:
    plants = editing.case.plants
    for name, models in zip(plants.names, plants.models, strict=True):
        if line := editing.units.get(name):
            yield name, line, models


def _changed_plants(editing: Editing) -> Iterator[tuple[str, Line, ModelSet]]:
    had, modelled = editing.source.data["dynamics"]["models"], any(editing.case.plants.models)
    for name, line, models in _plants(editing):
        if models != had.get(name, {}) or not line.origin or "I" in line.before:
            yield name, line, models
        if modelled and not models and line.record.live:
            text = "These plants have no dynamic model, so PSS/E must net them with their bus's load: {}."
            editing.notices.add(Notice.simulation("plant_without_model", text), name)


@cache
def _defaults(model: str) -> dict[str, float]:
    parameters = classes()[model](None, None).params
    return {key: each.default for key, each in parameters.items() if isinstance(each.default, int | float)}


def _whole(model: str, given: Parameters) -> dict[str, Any]:
    """Return its parameters with their defaults, and a machine's inertia as H."""
    values: dict[str, Any] = _defaults(model) | given
    if is_machine(model) and "M" in values:
        values.setdefault("H", float(values.pop("M")) / 2)
    return values


def source_impedance(models: ModelSet) -> dict[str, float]:
    """Return ZR and ZX, which PSS/E takes from the generator's record."""
    for model, given in models.items():
        if is_machine(model) or model == "REGFMA1":
            values = _whole(model, given)
            reactance = next(values[key] for key in ("Xe", "xd2", "xd1") if key in values)
            return {"ZR": float(values.get("Re", values.get("ra", 0))), "ZX": float(reactance)}
    return {}


def _record(editing: Editing, unit: Line, model: str, given: Parameters) -> str:
    values, bus, own = _whole(model, given), unit.record.bus("I"), unit.record.text("ID", "1")
    if model == "STATCOM":
        return _statcom(bus, own, given, values)
    if (layout := layouts().get(model)) is None:
        text = "PSS/E has no such models, so the DYR file holds them only as comments: {}."
        editing.notices.add(Notice.simulation("model_not_in_psse", text), model)
        return ""
    columns: dict[str, Any] = {column: layout.ignored.get(column) or 0 for column in layout.columns}
    for key, column in reversed(layout.sources.items()):
        value = float(values.get(key, 0))
        columns[column] = editing.number(int(value)) if key in _REMOTE_BUSES and value else value
    if "S12" in columns and not columns["S10"]:
        columns["S12"] = 0  # no saturation, which S10 alone says to ANDES
    if "ID2" in columns and (second := editing.units.get(str(given.get("syn2")))):
        columns |= {"BUS2": second.record.bus("I"), "ID2": second.record.text("ID", "1")}
    if "CKTID" in columns:
        ends = (
            [editing.number(int(end)) for end in str(given["line"]).split("-")] if "line" in given else [0, 0]
        )
        columns |= {"BUS1": ends[0], "BUS2": ends[1], "CKTID": "1"}
    return _wrapped(f"{bus} '{model}' '{own}'", list(columns.values()))


def _wrapped(start: str, values: list[Any]) -> str:
    text = " ".join([start, *map(written, values)])
    return "\n".join(textwrap.wrap(text, _WIDTH, subsequent_indent="    ", break_on_hyphens=False)) + " /"


def _statcom(bus: int, own: str, given: Parameters, values: dict[str, Any]) -> str:
    """PSS/E's CSTATT integrates the voltage's error with a gain K behind Xt, which lags by Xt / (K droop)."""
    droop, lag_s = float(values["droop"]), float(values["T"])
    # T1 to T4, K, droop, VMAX, VMIN, ICMAX, ILMAX, Vcutout, Elimit, Xt, Acc
    constants = [0.1] * 4 + [
        _STATCOM_X_PU / (droop * lag_s),
        droop,
        999,
        -999,
        1,
        1,
        0.3,
        2,
        _STATCOM_X_PU,
        0.5,
    ]
    text = " ".join([f"{bus} 'CSTATT' '{own}'", *map(written, constants), "/"])
    return text + remark(split_line(text)[0], {"bus": bus, "id": own, "models": {"STATCOM": given}})


def _load_records(editing: Editing) -> list[str]:
    """Return the commonest mix for all loads, and any other for its bus."""
    case = editing.case
    if case.load_mix is None:
        return []
    mixes = case.load_mix.shares.T.reshape(-1, 6).round(10)  # by bus: P's impedance, current and power; Q's
    kinds, counts = np.unique(mixes, axis=0, return_counts=True)
    usual, rest = kinds[counts.argmax()], [0, 0, 2, 1, 0, 2, 1, 0]
    loaded = {line.record.bus("I") for line in editing.file.sections["load"]}
    return [_wrapped("0 'IEELAL' '*'", [*usual, *rest])] + [
        _wrapped(f"{editing.number(bus)} 'IEELBL' '*'", [*mix, *rest])
        for bus, mix in zip(case.bus_ids.tolist(), mixes, strict=True)
        if (mix != usual).any() and editing.number(bus) in loaded
    ]


def with_remarks(editing: Editing, text: str, read: Imported, rows: dict[Line, Any]) -> str:
    """Add as comments the models and parameters that an import of the records lacks."""
    remarks = []
    for name, line, models in _plants(editing):
        got = read.data["dynamics"]["models"].get(rows[line]["name"], {})
        lacking = {
            model: rest
            for model, given in models.items()
            if (rest := _lacking(model, given, got.get(model))) is not None
        }
        if lacking:
            unit = {"bus": line.record.bus("I"), "id": line.record.text("ID", "1"), "models": lacking}
            remarks.append(remark([], unit).strip() + "\n")
            for model in lacking.keys() & got.keys():
                words = f"No column of {model} holds {', '.join(lacking[model])}, so PSS/E differs at {{}}."
                editing.notices.add(Notice.simulation("parameter_not_in_psse", words), name)
    return (text.rstrip("\n") + "\n").lstrip("\n") + "".join(remarks) if remarks else text


def _lacking(model: str, given: Parameters, got: Parameters | None) -> Parameters | None:
    """Return the parameters that were not read back; None if the model is whole."""
    if got is None or got == given:
        return given if got is None else None
    wanted, read = _whole(model, given), _whole(model, got)
    keys = wanted.keys() - {*_REMOTE_BUSES, "line", "syn2"} - ({"S12"} if not wanted.get("S10") else set())
    return {key: wanted[key] for key in sorted(keys) if differs(wanted[key], read.get(key))} or None
