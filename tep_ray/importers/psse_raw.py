"""PSS/E RAW files, versions 23 and 29 to 36.

ANDES's reader is not used: it skips DC lines, line shunts and a transformer's second ratio.
"""

import cmath
import math
from pathlib import Path

from tep_ray.errors import InputError
from tep_ray.importers.draft import (
    AT_A_LIMIT,
    REMOTE_CONTROL,
    TAP_CONTROL,
    VOLTAGE_DEPENDENT,
    Draft,
    StepUp,
    Unit,
    VoltageControl,
    row,
)
from tep_ray.importers.psse_corrections import Corrections, read_corrections
from tep_ray.importers.psse_file import RawFile, parse_raw
from tep_ray.importers.psse_links import add_two_terminal, add_voltage_source
from tep_ray.importers.psse_records import Record
from tep_ray.importers.psse_transformers import add_transformers
from tep_ray.importers.psse_unused import corridor_of, name_unused, ratings_of
from tep_ray.importers.remarks import restore_rows
from tep_ray.importers.voltage_controls import steps_of
from tep_ray.notices import Notice
from tep_ray.scenario.rows import DISTRIBUTED

NO_IMPEDANCE_PU = 1e-4  # PSS/E's threshold, THRSHZ


def read_raw(text: str, path: Path) -> Draft:
    raw = parse_raw(text, path)
    sections = raw.sections
    draft = Draft(str(path), raw.head.number(1) or 100, raw.head.number(5) or None)
    corrections = read_corrections(sections["correction"], raw.version)
    kinds = _add_buses(draft, sections["bus"])
    _add_shunts(draft, raw)
    _add_generators(draft, sections["generator"], kinds)
    _add_loads(draft, sections["load"], sections["bus"])
    _add_branches(draft, raw, corrections)
    _add_switches(draft, raw)
    add_transformers(draft, raw, corrections)
    add_two_terminal(draft, sections["two_terminal"])
    add_voltage_source(draft, sections["vsc"])
    name_unused(draft, raw, path)
    restore_rows(draft, text, path)
    return draft


def _area_field(buses: list[Record]) -> str:
    areas, zones = ({bus.whole(key, 1) for bus in buses} for key in ("AREA", "ZONE"))
    return "ZONE" if len(areas) == 1 < len(zones) else "AREA"


def _add_buses(draft: Draft, records: list[Record]) -> dict[int, int]:
    """Returns each bus's type code."""
    area, kinds = _area_field(records), {}
    if area == "ZONE":
        draft.assumptions.add("The file has one area, so its zones serve as areas.")
    for record in records:
        bus = record.bus("I")
        kinds[bus] = abs(record.whole("IDE", 1))
        if kinds[bus] not in (1, 2, 3, 4):
            raise InputError(f"{record.place}: a bus's type IDE must be 1, 2, 3 or 4, not {kinds[bus]}.")
        draft.buses.append(
            row(
                record.place,
                bus=bus,
                name=record.text("NAME"),
                kv=record.number("BASKV"),
                area=str(record.whole(area, 1)),
            )
        )
        draft.solution[bus] = cmath.rect(record.number("VM", 1), math.radians(record.number("VA")))
        draft.add_shunt(record.place, bus, record.complex("GL", "BL") / draft.base_mva)
        if load := record.complex("PL", "QL"):
            draft.loads.append(row(record.place, bus=bus, p_mw=load.real, q_mvar=load.imag))
    if not any(voltage.imag for voltage in draft.solution.values()):
        draft.solution = {}
    draft.dead_buses = {bus for bus, code in kinds.items() if code == 4}
    draft.swing_buses = {bus for bus, code in kinds.items() if code == 3}
    return kinds


def _add_loads(draft: Draft, records: list[Record], bus_records: list[Record]) -> None:
    buses, area = {record.bus("I"): record for record in bus_records}, _area_field(bus_records)
    for record in records:
        bus = record.bus("I")
        voltage = abs(draft.solution.get(bus, 1))
        current, admittance = record.complex("IP", "IQ"), record.complex("YP", "YQ")
        power = record.complex("PL", "QL") + current * voltage + admittance.conjugate() * voltage**2
        if current or admittance:
            draft.ignored.add(VOLTAGE_DEPENDENT, bus)
        if record.whole("DGENF") and record.complex("DGENP", "DGENQ"):
            _add_distributed_generation(draft, record)
        home = buses.get(bus, record)
        groups = {key.lower(): record.whole(key) or home.whole(key, 1) for key in ("AREA", "ZONE", "OWNER")}
        draft.load_groups[bus, record.text("ID", "1").upper()] = groups
        draft.loads.append(
            row(
                record.place,
                bus=bus,
                name=record.text("ID"),
                p_mw=power.real,
                q_mvar=power.imag,
                area=str(groups[area.lower()]) if groups[area.lower()] != home.whole(area, 1) else None,
                grows=bool(record.whole("SCALE", 1)),
                in_service=record.live,
            )
        )


def _add_distributed_generation(draft: Draft, load: Record) -> None:
    """Add it as a plant of fixed output, which neither grows nor is scaled with its load."""
    bus, mw = load.bus("I"), load.number("DGENP")
    plant = row(load.place, name=f"DG{bus}-{load.text('ID', '1')}", bus=bus, kind=DISTRIBUTED, price=0)
    plant.update(min_mw=mw, max_mw=mw, p_mw=mw, q_mvar=load.number("DGENQ"), voltage_pu=None)
    plant.update(never_fails=True, in_service=load.live)
    draft.units.append(Unit(plant, is_generator=False))
    draft.assumptions.add("Distributed generation is a plant of fixed output: {}.", plant["name"])


def _add_shunts(draft: Draft, raw: RawFile) -> None:
    for record in raw.sections["shunt"]:
        draft.add_shunt(
            record.place, record.bus("I"), record.complex("GL", "BL") / draft.base_mva, record.live
        )
    for record in raw.sections["switched_shunt"]:
        bus, mode = record.bus("I"), record.whole("MODSW", 1)
        band = sorted((record.number("VSWLO", 1), record.number("VSWHI", 1)))
        if not (record.live and mode in (1, 2) and band[0] > 0):
            draft.add_shunt(record.place, bus, 1j * record.number("BINIT") / draft.base_mva, record.live)
            continue
        blocks = blocks_of(record, raw.version)
        shunt = row(record.place, bus=bus, b_mvar=record.number("BINIT"), min_pu=band[0], max_pu=band[1])
        shunt.update(steps_mvar=steps_of(blocks, mode == 2), regulated_bus=abs(record.whole("SWREM")) or None)
        draft.add_switched_shunt(shunt)


def blocks_of(shunt: Record, version: int) -> list[tuple[int, float]]:
    """Return a switched shunt's blocks that are in service: each one's count of steps, and their Mvar."""
    first, width = len(shunt.names), 2 + (version >= 35)  # each block then begins with its status
    return [
        (shunt.whole(at + width - 2), shunt.number(at + width - 1))
        for at in range(first, min(len(shunt.fields), first + 8 * width), width)
        if width == 2 or shunt.whole(at, 1)
    ]


def _add_generators(draft: Draft, records: list[Record], kinds: dict[int, int]) -> None:
    for record in records:
        bus, in_service, set_point = record.bus("I"), record.live, record.number("VS", 1)
        if in_service and kinds.get(bus) == 1:
            in_service = False
            draft.notices.add(
                Notice.note(
                    "generator_at_load_bus",
                    "Generators at a bus of type 1 are out of service, as in PSS/E: buses {}.",
                ),
                bus,
            )
        solved = abs(draft.solution.get(bus, set_point))
        if in_service and record.whole("IREG") not in (0, bus):
            set_point = solved
            draft.ignored.add(REMOTE_CONTROL, bus)
        elif in_service and abs(solved - set_point) > 1e-3:
            set_point = solved
            draft.assumptions.add(AT_A_LIMIT, bus)
        columns = row(
            record.place,
            bus=bus,
            p_mw=record.number("PG"),
            q_mvar=record.number("QG"),
            voltage_pu=set_point or 1,
            mva=record.number("MBASE") or draft.base_mva,
            max_mw=record.number("PT", 9999),
            min_mw=record.number("PB"),
            in_service=in_service,
        )
        unit = Unit(columns, record.text("ID", "1"), complex(record.number("ZR"), record.number("ZX", 1)))
        held = abs(record.whole("IREG")) or bus, record.number("VS", 1) or 1
        unit.control = VoltageControl(record.number("QB", -9999), record.number("QT", 9999), held)
        _use_renewable_mode(unit, record)
        if impedance := record.complex("RT", "XT"):
            unit.step_up = StepUp(impedance, record.number("GTAP") or 1)
        draft.units.append(unit)


def _use_renewable_mode(unit: Unit, record: Record) -> None:
    """WMOD 2 takes the reactive limits from the power factor WPF, and WMOD 3 the reactive output itself."""
    mode, factor = record.whole("WMOD"), record.number("WPF", 1) or 1
    unit.is_renewable = mode > 0
    if mode not in (2, 3) or unit.control is None:
        return
    if abs(factor) > 1:
        raise InputError(f"{record.place}: the power factor WPF must be from -1 to 1, not {factor:g}.")
    mvar = record.number("PG") * math.sqrt(1 - factor**2) / factor
    if mode == 2:
        unit.control.least_mvar, unit.control.most_mvar = -abs(mvar), abs(mvar)
    else:
        unit.control.least_mvar = unit.control.most_mvar = unit.row["q_mvar"] = mvar


def _add_branches(draft: Draft, raw: RawFile, corrections: Corrections) -> None:
    def circuit(record: Record) -> tuple[frozenset[int], str]:
        return frozenset((record.bus("I"), record.bus("J"))), record.text("CKT", "1")

    adjustments = {circuit(record): record for record in raw.sections["adjustment"]}
    for record in raw.sections["branch"]:
        impedance = complex(record.number("R"), record.number("X", None))
        tap, shift_deg = record.number("RATIO") or 1, record.number("ANGLE")
        if adjustment := adjustments.get(circuit(record)):
            impedance *= corrections.factor(adjustment, tap, shift_deg)
            draft.ignored.add(TAP_CONTROL, corridor_of(record))
        draft.branches.append(
            row(
                record.place,
                from_bus=record.bus("I"),
                to_bus=record.bus("J"),
                name=record.text("CKT"),
                r_pu=impedance.real,
                x_pu=impedance.imag,
                b_pu=record.number("B"),
                tap=tap,
                shift_deg=shift_deg,
                **ratings_of(draft, record, corridor_of(record)),
                in_service=record.live,
            )
        )
        for end in "IJ":
            draft.add_shunt(record.place, record.bus(end), record.complex(f"G{end}", f"B{end}"), record.live)


def _add_switches(draft: Draft, raw: RawFile) -> None:
    sets = {record.text("NAME").upper(): record for record in raw.sections["rating_set"]}
    for record in raw.sections["switch"]:
        name, reactance = record.text("RSETNAM").upper(), record.number("X")
        if name and name not in sets:
            raise InputError(f"{record.place}: the file has no switching device rating set {name!r}.")
        draft.add_coupler(
            record.place,
            record.bus("I"),
            record.bus("J"),
            record.live,
            ratings_of(draft, sets[name] if name else record, corridor_of(record)),
            1j * reactance if abs(reactance) > NO_IMPEDANCE_PU else 0,
            record.text("CKT", "1"),
        )
