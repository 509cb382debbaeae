"""PSS/E's transformer records: each winding has an ideal ratio, and the impedance lies between them."""

import math
from dataclasses import replace

from tep_ray.errors import InputError
from tep_ray.importers.draft import TAP_CONTROL, Draft, row
from tep_ray.importers.psse_corrections import Corrections
from tep_ray.importers.psse_file import RawFile
from tep_ray.importers.psse_layouts import fields_of
from tep_ray.importers.psse_records import Record
from tep_ray.importers.psse_unused import ratings_of

_OPEN_WINDING = {2: 1, 3: 2, 4: 0}  # by the status of a three-winding transformer


def add_transformers(draft: Draft, raw: RawFile, corrections: Corrections) -> None:
    records, of_winding = raw.sections["transformer"], fields_of("winding", raw.version)
    kv = {bus["bus"]: bus["kv"] for bus in draft.buses}
    position = 0
    while position < len(records):
        head = records[position]
        count = 3 if head.whole("K") else 2
        lines = [replace(line, names=of_winding) for line in records[position + 1 : position + 2 + count]]
        if len(lines) <= count:
            raise InputError(f"{head.place}: this transformer needs {count + 2} lines.")
        position += 2 + count
        if (
            head.whole("CW", 1) not in (1, 2, 3)
            or head.whole("CZ", 1) not in (1, 2, 3)
            or head.whole("CM", 1) not in (1, 2)
        ):
            raise InputError(f"{head.place}: the codes CW and CZ must be 1, 2 or 3, and CM 1 or 2.")
        buses = [head.bus(k) for k in range(count)]
        if unknown := [bus for bus in buses if bus not in kv]:
            raise InputError(f"{head.place}: bus {unknown[0]} is not in the bus data.")
        ratios = [_ratio(head, winding, kv[bus]) for bus, winding in zip(buses, lines[1:], strict=True)]
        factors = [
            corrections.factor(winding, ratio, winding.number("ANG"))
            for winding, ratio in zip(lines[1:], ratios, strict=True)
        ]
        if count == 2:
            z = _impedance_pu(head, lines[0], 0, draft.base_mva) * ratios[1] ** 2 * factors[0]
            _add_winding(draft, head, lines[1], buses, z, ratios[0] / ratios[1], head.live)
        else:
            _add_three_windings(draft, head, lines, ratios, factors)
        magnetising = _magnetising_pu(head, lines, kv[buses[0]], draft.base_mva)
        draft.add_shunt(head.place, buses[0], magnetising, head.whole("STAT", 1) not in (0, 4))


def _ratio(head: Record, winding: Record, bus_kv: float) -> float:
    """A winding's ratio in per unit of its bus's base voltage."""
    code, given, nominal_kv = head.whole("CW", 1), winding.number("WINDV"), winding.number("NOMV")
    if code == 1 or (code == 3 and not nominal_kv):
        return given or 1
    if not bus_kv:
        raise InputError(
            f"{winding.place}: the ratio is in kV (CW = {code}), but its bus has no base voltage."
        )
    return (given or bus_kv) / bus_kv if code == 2 else (given or 1) * nominal_kv / bus_kv


def _impedance_pu(head: Record, line: Record, pair: int, base_mva: float) -> complex:
    code = head.whole("CZ", 1)
    r, x, own_mva = (
        line.number(3 * pair),
        line.number(3 * pair + 1, None),
        line.number(3 * pair + 2) or base_mva,
    )
    if code == 3:  # load loss in watts, and the impedance's magnitude
        r = r / 1e6 / own_mva
        x = math.sqrt(max(x * x - r * r, 0))
    return complex(r, x) * (1 if code == 1 else base_mva / own_mva)


def _magnetising_pu(head: Record, lines: list[Record], bus_kv: float, base_mva: float) -> complex:
    if head.whole("CM", 1) == 1:
        return complex(head.number("MAG1"), head.number("MAG2"))
    conductance = head.number("MAG1") / 1e6 / base_mva  # no-load loss in watts, and exciting current
    magnitude = head.number("MAG2") * (lines[0].number(2) or base_mva) / base_mva
    to_bus_base = (bus_kv / lines[1].number("NOMV")) ** 2 if bus_kv and lines[1].number("NOMV") else 1
    return complex(conductance, -math.sqrt(max(magnitude**2 - conductance**2, 0))) * to_bus_base


def _add_winding(
    draft: Draft, head: Record, winding: Record, ends: list[int], z: complex, tap: float, live: bool
) -> None:
    corridor = f"{ends[0]}-{ends[1]}"
    if live and winding.whole("COD") > 0:
        draft.ignored.add(TAP_CONTROL, corridor)
    draft.branches.append(
        row(
            head.place,
            from_bus=ends[0],
            to_bus=ends[1],
            name=head.text("CKT"),
            r_pu=z.real,
            x_pu=z.imag,
            tap=tap,
            shift_deg=winding.number("ANG"),
            **ratings_of(draft, winding, corridor),
            in_service=live,
        )
    )


def _add_three_windings(
    draft: Draft, head: Record, lines: list[Record], ratios: list[float], factors: list[complex]
) -> None:
    """ZCOD says whether correction tables act on the windings' impedances, or on those between buses."""
    on_pairs, on_windings = (factors, [1 + 0j] * 3) if head.whole("ZCOD") else ([1 + 0j] * 3, factors)
    z12, z23, z31 = (_impedance_pu(head, lines[0], k, draft.base_mva) * on_pairs[k] for k in range(3))
    buses = [head.bus(k) for k in range(3)]
    star = draft.star_bus(head.place, buses[0], head.text("NAME") or "-".join(map(str, buses)))
    status = head.whole("STAT", 1)
    for k, z in enumerate(((z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2)):
        live = status != 0 and _OPEN_WINDING.get(status) != k
        _add_winding(draft, head, lines[1 + k], [buses[k], star], z * on_windings[k], ratios[k], live)
