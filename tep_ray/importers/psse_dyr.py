"""PSS/E DYR files, through the columns that each model declares."""

from collections import defaultdict
from pathlib import Path

from tep_ray.errors import InputError
from tep_ray.importers.draft import OWN_EVENTS, Draft, Unit
from tep_ray.importers.model_sets import group_of, is_machine, lacks, role_of, role_of_part
from tep_ray.importers.psse_conventions import translate
from tep_ray.importers.psse_dyr_file import ModelRecord, model_records
from tep_ray.importers.psse_library import WITH_DEAD_BAND, is_dispensable, part_of
from tep_ray.importers.psse_load_models import add_load_models, is_load_model
from tep_ray.importers.remarks import restore_models
from tep_ray.models.catalogue import layouts
from tep_ray.notices import Notice
from tep_ray.scenario.messages import refuse
from tep_ray.scenario.schema import Parameters, Part

_OPTIONAL = ("busr", "busr2", "Tn")  # 0 means none
_OF_ONE_UNIT = ["BUS", "Tw", "Kw", "Kz", "Wmax", "Wmin", "Zmax", "Zmin"]  # REAXB1's columns


def add_dynamics(draft: Draft, text: str, path: Path) -> None:
    records = list(model_records(text, path))
    reader, problems = _Reader(draft, path, records), list[str]()
    for model in records:
        try:
            if not is_load_model(model):
                reader.add(model)
        except InputError as error:
            problems += error.problems
    refuse(problems)
    if not reader.replaced:
        raise InputError(
            f"{path}: no record is a known model of a generator in {draft.file}. Do the files belong "
            "together?"
        )
    reader.place_strangers()
    restore_models(draft, text)
    add_load_models(draft, filter(is_load_model, records))


class _Reader:
    def __init__(self, draft: Draft, path: Path, records: list[ModelRecord]) -> None:
        self._draft, self._file = draft, path.name
        self._units: dict[tuple[int, str], Unit] = {}
        for unit in [unit for unit in draft.units if unit.is_generator]:
            bus = unit.row["bus"]  # formats without unit identifiers count from 1 at each bus
            position = next(k for k in range(1, len(self._units) + 2) if (bus, str(k)) not in self._units)
            self._units[bus, unit.identifier.upper() or str(position)] = unit
        self._plant_controllers = {each.record.bus(0): each for each in records if each.name == "PLNTB1"}
        self._strangers: defaultdict[Unit, list[ModelRecord]] = defaultdict(list)  # whose names say nothing
        self.replaced: set[Unit] = set()

    def add(self, model: ModelRecord) -> None:
        record, is_known = model.record, model.name in (*layouts(), "REAXB1")
        if model.name in ("TOGGLE", "FAULT"):
            self._draft.notices.add(OWN_EVENTS, record.text(1))
        elif model.name == "PLNTB1":
            return  # read with each unit that follows it
        elif not is_known and not record.text(0).isdecimal():
            self._drop(model)
        elif unit := self._units.get((record.bus(0), record.text(2).upper())):
            unit.written_models.append(model.written)
            (self._add_model if is_known else self._add_unknown)(unit, model)
        elif is_known:
            self._draft.notices.add(
                Notice.simulation(
                    "record_without_generator",
                    f"{self._file}: these records name no generator of the grid, and are dropped: {{}}.",
                ),
                f"bus {record.bus(0)} unit {record.text(2)}",
            )
        else:
            self._drop(model)

    def place_strangers(self) -> None:
        """Take a model that could be anything for the part that its plant lacks."""
        for unit, models in self._strangers.items():
            for model in models:
                if part := lacks(unit):
                    self._mark_unread(unit, model, part)
                else:
                    self._drop(model)

    def _add_unknown(self, unit: Unit, model: ModelRecord) -> None:
        if part := part_of(model.name, model.user_class):
            self._mark_unread(unit, model, part)
        elif is_dispensable(model.name, model.user_class):
            self._drop(model)
        else:
            self._strangers[unit].append(model)

    def _mark_unread(self, unit: Unit, model: ModelRecord, part: Part) -> None:
        self._make_room(unit, role_of_part(part), model)
        unit.unread[part] = model.written[:20]

    def _drop(self, model: ModelRecord) -> None:
        self._draft.notices.add(
            Notice.simulation(
                "unknown_model",
                f"{self._file}: there is no model {model.written[:20]}, so it is dropped at buses {{}}.",
                "Give another model under dynamics.models if it matters.",
            ),
            model.record.text(0),
        )

    def _make_room(self, unit: Unit, role: str, model: ModelRecord) -> None:
        """Remove the grid file's own models, and an earlier record in this role, as PSS/E does."""
        if unit not in self.replaced:
            unit.models, unit.unread = {}, {}
            self.replaced.add(unit)
        earlier = [unit.unread.pop(part) for part in list(unit.unread) if role_of_part(part) == role]
        for name in [name for name in unit.models if _role(name) == role]:
            del unit.models[name]
            earlier.append(name)
        for name in earlier:
            self._draft.notices.add(
                Notice.note(
                    "replaced_record",
                    f"{self._file}: of a unit's two models of one kind the later stands: {{}}.",
                ),
                f"{model.written} for {name} at bus {unit.row['bus']} unit {model.record.text(2)}",
            )

    def _add_model(self, unit: Unit, model: ModelRecord) -> None:
        if model.name == "REAXB1":
            name, parameters = "PLNTB1", self._shared_controller(unit, model)
        else:
            name, parameters = model.name, self._parameters(unit, model, model.name)
        self._make_room(unit, _role(name), model)
        unit.models[name] = parameters

    def _shared_controller(self, unit: Unit, model: ModelRecord) -> Parameters:
        """Return a plant controller's parameters, with those of the unit's link to it."""
        record, at = model.record, model.positions(_OF_ONE_UNIT)
        if (controller := self._plant_controllers.get(bus := record.bus(at.pop("BUS")))) is None:
            raise InputError(
                f"{record.place}: {model.written} follows bus {bus}, which has no PLNTBU1 record."
            )
        parameters = self._parameters(unit, controller, "REPCA1", "MVAB")
        parameters.setdefault("busr", bus)
        parameters["Fflag"] = float(parameters["Fflag"] == 1)  # any other value switches it off
        if parameters["RefFlag"] == 2:
            parameters["RefFlag"] = 0
            self._draft.notices.add(
                Notice.simulation(
                    "power_factor_control",
                    "Plant controllers hold their reactive power, not their power factor: buses {}.",
                ),
                bus,
            )
        return parameters | {column: record.number(position, None) for column, position in at.items()}

    def _parameters(self, unit: Unit, model: ModelRecord, name: str, *further: str) -> Parameters:
        """Read a record in the columns of the model `name`, which `further` parameters may follow."""
        record, layout = model.record, layouts()[name]
        columns, ignored = [*layout.columns, *further], dict(layout.ignored)
        sources = layout.sources | {key: key for key in further}
        if model.written in WITH_DEAD_BAND:
            rating = [] if name == "GGOV1" else ["Tn"]
            columns += ["DBH", "DBL", *rating]
            sources |= {key: key for key in rating}
            ignored |= {"DBH": 0, "DBL": 0}
        if name == "REGFMA1" and len(record.fields) - model.first == len(columns) - 1:
            columns.remove("QVflag")  # which its first release lacks
            del ignored["QVflag"]
        at = model.positions(columns)
        parameters: Parameters = {key: record.number(at[column], None) for key, column in sources.items()}
        parameters = {key: value for key, value in parameters.items() if value or key not in _OPTIONAL}
        for column, harmless in ignored.items():
            if harmless is None or record.number(at[column], None) != harmless:
                self._ignore(unit, f"{model.written}'s {column} is ignored")
        if name == "IEEEG1" and record.whole(at["BUS2"]):
            unit.second_shaft = self._units.get((record.bus(at["BUS2"]), record.text(at["ID2"]).upper()))
            if unit.second_shaft is None:
                raise InputError(
                    f"{record.place}: the grid has no generator for this governor's second shaft."
                )
        if name == "REPCA1":
            parameters.update(PLflag=1, PUflag=1)
            if record.whole(at["BUS1"]):
                parameters["line"] = f"{record.bus(at['BUS1'])}-{record.bus(at['BUS2'])}"
                if record.text(at["CKTID"]) != "1":
                    self._ignore(unit, "REPCA1's CKTID is ignored, and the corridor's first circuit measured")
        self._add_source_data(unit, name, parameters)
        translate(self._draft, name, parameters, unit.row["bus"])
        return parameters

    def _add_source_data(self, unit: Unit, name: str, parameters: Parameters) -> None:
        """Add what the power flow's file holds of a machine or converter."""
        if is_machine(name):
            parameters["ra"] = unit.source_z_pu.real
        if name == "GENCLS":
            parameters["xd1"] = unit.source_z_pu.imag
            if not parameters["H"]:
                self._draft.assumptions.add(
                    "A machine with H = 0 is an infinite bus: buses {}.", unit.row["bus"]
                )
        if name == "REGFMA1":
            parameters.update(Re=unit.source_z_pu.real, Xe=unit.source_z_pu.imag)

    def _ignore(self, unit: Unit, what: str) -> None:
        self._draft.notices.add(
            Notice.note("unused_model_parameter", f"{what}, at buses {{}}."), unit.row["bus"]
        )


def _role(model: str) -> str:
    """In a DYR file a unit has one stabiliser and one plant controller, too."""
    return group_of(model) if group_of(model) in ("PSS", "RenPlant") else role_of(model)
