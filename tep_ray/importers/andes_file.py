"""ANDES's xlsx and JSON cases. They are plain tables, so ANDES itself is not loaded to read them."""

import math
from pathlib import Path
from typing import Any

from tep_ray.errors import InputError
from tep_ray.importers.andes_devices import DEFAULT_KV, Device, Devices, attach_dynamics
from tep_ray.importers.andes_unused import name_unused
from tep_ray.importers.draft import Draft, Unit, VoltageControl, row
from tep_ray.notices import Notice
from tep_ray.scenario.workbooks import read_workbook

_NEVER_NAN = ("p0", "q0", "r", "x", "g", "b", "tap", "phi", "Sn")  # elsewhere ANDES writes NaN for "none"
BASE_MVA = 100  # ANDES's default; `_config` may set another


def tables_of_workbook(content: bytes, path: Path) -> Devices:
    return {
        model: [
            Device(f"{path}, sheet {model}, row {number}", zip(map(str, rows[0][1]), cells, strict=False))
            for number, cells in rows[1:]
        ]
        for model, rows in read_workbook(content, path).items()
    }


def tables_of_json(data: dict[str, Any], path: Path) -> Devices:
    for model, rows in data.items():
        if not (isinstance(rows, list) and all(isinstance(item, dict) for item in rows)):
            raise InputError(f"{path}: {model[:40]} should be a list of devices.")
        for number, item in enumerate(rows, 1):
            if missing := [key for key in _NEVER_NAN if item.get(key) != item.get(key)]:
                raise InputError(f"{path}, {model} number {number}: {missing[0]} is NaN, not a number.")
    return {
        model: [
            Device(f"{path}, {model} number {number}", item.items()) for number, item in enumerate(rows, 1)
        ]
        for model, rows in data.items()
    }


def read_andes(tables: Devices, path: Path) -> Draft:
    if not tables.get("Bus"):
        raise InputError(f"{path}: not an ANDES case: it has no Bus table.")
    for model, devices in tables.items():
        for number, device in enumerate(devices, 1):
            device.setdefault("idx", f"{model}_{number}")
    settings = tables.pop("_config", [])
    config = {device.key("key"): device for device in settings}
    draft = Draft(str(path), config["mva"].number("value") if "mva" in config else BASE_MVA)
    if not 0 < draft.base_mva < math.inf:
        raise InputError(f"{config['mva'].place}: the base mva should be a positive number.")
    name_unused(draft, tables, settings)
    rated = [
        device for model in ("GENROU", "GENCLS", "Line") for device in tables.get(model, []) if "fn" in device
    ]
    draft.frequency_hz = (
        config["freq"].number("value") if "freq" in config else rated[0].number("fn") if rated else 60
    )
    buses = _Buses(draft, tables.pop("Bus"))
    lines = _add_lines(draft, tables.pop("Line", []), buses)
    for device in tables.pop("Jumper", []):
        draft.add_coupler(
            device.place, buses.number(device, "bus1"), buses.number(device, "bus2"), device.live
        )
    _add_loads_and_shunts(draft, tables, buses)
    static = _add_generators(draft, tables, buses)
    attach_dynamics(
        draft,
        tables,
        static,
        {"busr": buses.numbers, "busr2": buses.numbers, "igreg": buses.numbers, "line": lines},
    )
    return draft


class _Buses:
    """ANDES names a bus by any `idx`. Whole numbers are kept; other buses are numbered after them."""

    def __init__(self, draft: Draft, devices: list[Device]) -> None:
        self.numbers: dict[str, Any] = {}
        self.kv: dict[int, float] = {}
        last = max((int(d.key("idx")) for d in devices if d.key("idx").isdecimal()), default=0)
        placed_on_map = any(device.get("xcoord") or device.get("ycoord") for device in devices)
        for device in devices:
            key, name = device.key("idx"), device.key("name")
            if not key.isdecimal():
                last += 1
                draft.notices.add(
                    Notice.note("numbered_bus", "Buses without a number got one: {}."), f"{key} is {last}"
                )
            number = self.numbers[key] = int(key) if key.isdecimal() else last
            self.kv[number] = device.number("Vn", DEFAULT_KV)
            position = (
                {"x": device.number("xcoord", 0), "y": device.number("ycoord", 0)} if placed_on_map else {}
            )
            name = name or ("" if key.isdecimal() else key)
            draft.buses.append(
                row(
                    device.place,
                    bus=number,
                    name=name,
                    kv=self.kv[number],
                    area=device.key("area") or "1",
                    **position,
                )
            )
            if not device.live:
                draft.dead_buses.add(number)

    def number(self, device: Device, column: str = "bus") -> int:
        return int(device.look_up(column, self.numbers))

    def impedance_scale(self, device: Device, base_mva: float, end: str = "") -> float:
        """From the device's base to the system's, by ANDES's rule."""
        kv = self.kv[self.number(device, f"bus{end}")]
        return device.voltage_ratio(f"Vn{end}", kv) ** 2 * base_mva / (device.number("Sn", 100) or 100)


def _add_lines(draft: Draft, devices: list[Device], buses: _Buses) -> dict[str, Any]:
    corridors = {}
    for device in devices:
        start, end = buses.number(device, "bus1"), buses.number(device, "bus2")
        scale, tap = buses.impedance_scale(device, draft.base_mva, "1"), device.number("tap", 1) or 1
        own = [complex(device.number(f"g{k}", 0), device.number(f"b{k}", 0)) / scale for k in (1, 2)]
        shared = own[0] if own[0] == own[1] else 0
        draft.branches.append(
            row(
                device.place,
                from_bus=start,
                to_bus=end,
                name=device.key("name") or device.key("idx"),
                r_pu=device.number("r", 0) * scale,
                x_pu=device.number("x", 0) * scale,
                g_pu=device.number("g", 0) / scale + 2 * shared.real,
                b_pu=device.number("b", 0) / scale + 2 * shared.imag,
                tap=tap,
                shift_deg=math.degrees(device.number("phi", 0)),
                **draft.ratings(f"{start}-{end}", [device.number(f"rate_{k}", 0) for k in "abc"]),
                in_service=device.live,
            )
        )
        draft.add_shunt(device.place, start, (own[0] - shared) / tap**2, device.live)
        draft.add_shunt(device.place, end, own[1] - shared, device.live)
        corridors[device.key("idx")] = f"{start}-{end}"
    return corridors


def _add_loads_and_shunts(draft: Draft, tables: Devices, buses: _Buses) -> None:
    for device in tables.pop("PQ", []):
        p_mw, q_mvar = (device.number(column, 0) * draft.base_mva for column in ("p0", "q0"))
        draft.loads.append(
            row(
                device.place,
                bus=buses.number(device),
                name=device.key("name"),
                p_mw=p_mw,
                q_mvar=q_mvar,
                in_service=device.live,
            )
        )
    for model in ("Shunt", "ShuntTD", "ShuntSw"):
        for device in tables.pop(model, []):
            admittance = complex(device.number("g", 0), device.number("b", 0))
            scale = buses.impedance_scale(device, draft.base_mva)
            draft.add_shunt(device.place, buses.number(device), admittance / scale, device.live)


def _add_generators(draft: Draft, tables: Devices, buses: _Buses) -> dict[str, Unit]:
    static = {}
    for model in ("PV", "Slack"):
        for device in tables.pop(model, []):
            bus, base, low = buses.number(device), draft.base_mva, device.number("pmin", 0)
            columns = row(
                device.place,
                name="" if device.key("name").startswith(f"{model}_") else device.key("name"),
                bus=bus,
                p_mw=device.number("p0", 0) * base,
                q_mvar=device.number("q0", 0) * base,
                max_mw=device.number("pmax", 999) * base,
                min_mw=0 if low == -1 else low * base,  # -1 is ANDES's default
                mva=device.number("Sn", 100),
                voltage_pu=device.number("v0", 1),
                in_service=device.live,
            )
            source = complex(device.number("ra", 0), device.number("xs", 0.3))
            static[device.key("idx")] = unit = Unit(columns, device.key("subidx"), source)
            unit.control = VoltageControl(
                device.number("qmin", -999) * base, device.number("qmax", 999) * base
            )
            if model == "Slack" and device.live:
                draft.swing_buses.add(bus)
    return static
