"""PSS/E's DC lines as links. Each record has three lines: the line, then its two converters."""

import math
from collections.abc import Iterator

from tep_ray.errors import InputError
from tep_ray.importers.draft import Draft, VoltageControl, row
from tep_ray.importers.psse_records import Record
from tep_ray.notices import Notice

TYPICAL_REACTIVE_RATIO = 0.5


def _triples(records: list[Record]) -> Iterator[list[Record]]:
    if len(records) % 3:
        raise InputError(f"{records[-1].place}: each DC line needs three lines.")
    return (records[start : start + 3] for start in range(0, len(records), 3))


def add_two_terminal(draft: Draft, records: list[Record]) -> None:
    for line, rectifier, inverter in _triples(records):
        mode, ohms, order, kv = line.whole(1), line.number(2), line.number(3), line.number(4, None)
        if not mode and not kv:
            draft.notices.add(
                Notice.note("blocked_link", "Blocked DC lines with no voltage VSCHD are left out: {}."),
                line.text(0),
            )
            continue
        if kv <= 0 or ohms < 0:
            raise InputError(f"{line.place}: a DC line needs a positive voltage VSCHD, and RDC of 0 or more.")
        inverter_kv, amps_k = operating_point(mode, ohms, order, kv, line.number(6))
        rectifier_kv = inverter_kv + ohms * amps_k
        ratios = [
            _reactive_ratio(draft, rectifier, rectifier_kv),
            _reactive_ratio(draft, inverter, inverter_kv),
        ]
        draft.links.append(
            row(
                line.place,
                name=line.text(0),
                from_bus=rectifier.bus(0),
                to_bus=inverter.bus(0),
                max_mw=rectifier_kv * amps_k,
                p_mw=rectifier_kv * amps_k,
                loss=1 - inverter_kv / rectifier_kv,
                reactive_ratio=sum(ratios) / 2,
                in_service=mode != 0,
            )
        )
        if mode and (line.number(5) or line.number(7) or rectifier.number(2) or inverter.number(2)):
            draft.notices.add(
                Notice.note(
                    "unused_link_controls",
                    "The controls of DC lines (mode switch, current margin, firing angles and taps) are "
                    "not used; a link holds its power unless it is given a converter model: {}.",
                    "`model: lcc` gives it one.",
                ),
                line.text(0),
            )
        draft.assumptions.add(
            "The file gives no rating for DC lines {}, so each may carry up to its scheduled power, with "
            "losses and reactive demand in proportion.",
            line.text(0),
        )


def operating_point(
    mode: int, ohms: float, order: float, kv: float, compounding: float
) -> tuple[float, float]:
    """The inverter's kV, which is `kv` less `compounding` times the current, and that current in kA."""
    if mode == 2:
        amps_k = abs(order) / 1000
    else:  # MW at the rectifier or, if negative, at the inverter
        rise = (ohms if order > 0 else 0) - compounding
        amps_k = 2 * abs(order) / (kv + math.sqrt(max(kv**2 + 4 * rise * abs(order), 0)))
    return kv - compounding * amps_k, amps_k


def _reactive_ratio(draft: Draft, converter: Record, dc_kv: float) -> float:
    """tan φ, where cos φ is the DC voltage over the bridges' no-load voltage."""
    valve_kv = converter.number(6) * converter.number(7, 1) / (converter.number(8) or 1)
    voltage = abs(draft.solution.get(converter.bus(0), 1))
    no_load_kv = 3 * math.sqrt(2) / math.pi * converter.number(1) * valve_kv * voltage
    if 0.7 * no_load_kv < dc_kv < no_load_kv:
        return math.tan(math.acos(dc_kv / no_load_kv))
    draft.assumptions.add(
        f"Converters whose taps miss their DC voltage draw {TYPICAL_REACTIVE_RATIO} Mvar per MW: {{}}.",
        converter.bus(0),
    )
    return TYPICAL_REACTIVE_RATIO


def _rating_mva(draft: Draft, converter: Record) -> float:
    """The lower of SMAX and of IMAX, in amperes, at the bus's base voltage. Zero means no limit."""
    kv = next((bus["kv"] for bus in draft.buses if bus["bus"] == converter.bus(0)), 0)
    return min(converter.number(8) or math.inf, math.sqrt(3) * kv * converter.number(9) / 1000 or math.inf)


def add_voltage_source(draft: Draft, records: list[Record]) -> None:
    for line, first, second in _triples(records):
        ordering, other = (first, second) if first.whole(1) == 2 else (second, first)
        fed_mw = ordering.number(3)  # into the AC grid
        rating = min(_rating_mva(draft, first), _rating_mva(draft, second))
        if rating == math.inf:
            rating = abs(fed_mw)
            draft.assumptions.add(
                "VSC lines with no SMAX or IMAX may carry up to their scheduled power: {}.", line.text(0)
            )
        draft.links.append(
            row(
                line.place,
                name=line.text(0),
                from_bus=other.bus(0),
                to_bus=ordering.bus(0),
                max_mw=rating,
                min_mw=-rating,
                p_mw=fed_mw,
                in_service=bool(line.whole(1, 1) and first.whole(1) and second.whole(1)),
            )
        )
        draft.notices.add(
            Notice.note("vsc_as_link", "VSC lines {} become links with no losses."), line.text(0)
        )
        for converter in (first, second):
            _add_voltage_control(draft, converter)


def _add_voltage_control(draft: Draft, converter: Record) -> None:
    """MODE 1 holds the voltage ACSET, within MINQ and MAXQ. MODE 2 holds the power factor ACSET."""
    bus, set_point, link = converter.bus(0), converter.number(4, 1) or 1, draft.links[-1]
    if converter.whole(2, 1) != 1:
        if abs(set_point) != 1 and link["in_service"]:
            draft.unused("Power factors of VSC converters (ACSET)", bus, "they give no reactive power")
        return
    held = abs(converter.whole(13)) or bus, set_point
    own_pu = abs(draft.solution.get(bus, set_point)) if link["in_service"] else set_point
    draft.assumptions.add(
        "VSC converters hold their voltage, in simulation as a STATCOM unless their link has a model: at {}.",
        bus,
    )
    draft.add_converter(
        link, bus, own_pu, VoltageControl(converter.number(12, -9999), converter.number(11, 9999), held)
    )
