"""PSS/E DYR files, through the columns that each model declares."""

from collections.abc import Iterator
from pathlib import Path

from tep_ray.errors import InputError
from tep_ray.importers.draft import OWN_EVENTS, Draft, Unit
from tep_ray.importers.model_sets import is_machine, role_of
from tep_ray.importers.psse_conventions import translate
from tep_ray.importers.psse_records import Record, split_line
from tep_ray.models.catalogue import layouts
from tep_ray.notices import Notice
from tep_ray.scenario.messages import refuse
from tep_ray.scenario.schema import Parameters

_OPTIONAL = ("busr", "busr2", "Tn")  # 0 means none


def add_dynamics(draft: Draft, text: str, path: Path) -> None:
    units: dict[tuple[int, str], Unit] = {}
    for unit in draft.units:  # formats without unit identifiers count from 1 at each bus
        bus = unit.row["bus"]
        position = next(k for k in range(1, len(units) + 2) if (bus, str(k)) not in units)
        units[bus, unit.identifier.upper() or str(position)] = unit
    replaced: set[Unit] = set()
    problems: list[str] = []
    for record in _records(text, path):
        name = record.text(1).upper()
        if name in ("TOGGLE", "FAULT"):
            draft.notices.add(OWN_EVENTS, record.text(1))
            continue
        if name not in layouts():
            draft.notices.add(
                Notice.simulation(
                    "unknown_model",
                    f"{path.name}: there is no model {name[:20]}, so it is dropped at buses {{}}.",
                    "Give another model under dynamics.models if it matters.",
                ),
                record.text(0),
            )
            continue
        try:
            if target := units.get((record.bus(0), record.text(2).upper())):
                target.models = target.models if target in replaced else {}
                replaced.add(target)
                _add_model(draft, target, record, units)
            else:
                where = f"bus {record.bus(0)} unit {record.text(2)}"
                draft.notices.add(
                    Notice.simulation(
                        "record_without_generator",
                        f"{path.name}: these records name no generator of the grid, and are dropped: {{}}.",
                    ),
                    where,
                )
        except InputError as error:
            problems += error.problems
    refuse(problems)
    if not replaced:
        raise InputError(
            f"{path}: no record is a known model of a generator in {draft.file}. Do the files belong "
            "together?"
        )


def _records(text: str, path: Path) -> Iterator[Record]:
    fields: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        if not fields:
            start = number
        more, ended = split_line(line)
        fields += more
        if ended and fields:
            yield Record(f"{path}, line {start}", fields)
            fields = []
    if fields:
        raise InputError(f"{path}, line {start}: the record does not end with `/`. Is the file cut short?")


def _add_model(draft: Draft, unit: Unit, record: Record, units: dict[tuple[int, str], Unit]) -> None:
    name = record.text(1).upper()
    layout = layouts()[name]
    if len(record.fields) - 3 != len(layout.columns):
        raise InputError(
            f"{record.place}: {name} takes {len(layout.columns)} values, not {len(record.fields) - 3}. "
            "Is a value or a `/` missing?"
        )
    if rival := [model for model in unit.models if role_of(model) == role_of(name)]:
        raise InputError(f"{record.place}: this unit already has {rival[0]}. Remove one of the two records.")
    at = {column: position for position, column in enumerate(layout.columns, 3)}
    parameters: Parameters = {key: record.number(at[column], None) for key, column in layout.sources.items()}
    parameters = {key: value for key, value in parameters.items() if value or key not in _OPTIONAL}
    if is_machine(name):
        parameters["ra"] = unit.source_z_pu.real
    if name == "GENCLS":
        parameters["xd1"] = unit.source_z_pu.imag
        if not parameters["H"]:
            draft.assumptions.add("A machine with H = 0 is an infinite bus: buses {}.", unit.row["bus"])
    if name == "IEEEG1" and record.whole(at["BUS2"]):
        unit.second_shaft = units.get((record.bus(at["BUS2"]), record.text(at["ID2"]).upper()))
        if unit.second_shaft is None:
            raise InputError(f"{record.place}: the grid has no generator for this governor's second shaft.")
    if name == "REPCA1":
        parameters.update(PLflag=1, PUflag=1)
        if record.whole(at["BUS1"]):
            parameters["line"] = f"{record.bus(at['BUS1'])}-{record.bus(at['BUS2'])}"
            if record.text(at["CKTID"]) != "1":
                draft.notices.add(
                    Notice.note(
                        "unused_model_parameter",
                        "REPCA1's CKTID is ignored, and the corridor's first circuit measured, at buses {}.",
                    ),
                    unit.row["bus"],
                )
    if name == "REGFMA1":
        parameters.update(Re=unit.source_z_pu.real, Xe=unit.source_z_pu.imag)
    if name in ("GENSAL", "GENSAE"):
        unit.row.setdefault("kind", "hydro")
    for column, harmless in layout.ignored.items():
        if harmless is None or record.number(at[column], None) != harmless:
            draft.notices.add(
                Notice.note("unused_model_parameter", f"{name}'s {column} is ignored, at buses {{}}."),
                unit.row["bus"],
            )
    translate(draft, name, parameters, unit.row["bus"])
    unit.models[name] = parameters
