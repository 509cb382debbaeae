"""A stage at an operating point as an ANDES case, which needs nothing but ANDES to run."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from tep_ray.dynamics.andes_setup import AndesCase, model_catalogue
from tep_ray.dynamics.devices import bus_kv, device_id, line_id, main_model, plant_devices, static_id
from tep_ray.dynamics.events import FaultPath, Phase, phases
from tep_ray.dynamics.links import INPUTS, converter_id, converter_powers, link_device, link_id, link_inputs
from tep_ray.errors import TepRayError
from tep_ray.grid.ac import PowerFlow, power_flow
from tep_ray.grid.ac_kernels import HOLDS_CURRENT_PU, HOLDS_POWER_PU
from tep_ray.grid.bus_changes import Effect, Left, effect_of
from tep_ray.grid.case import LINK_MODELS, Case, Network
from tep_ray.grid.loads import centre_power_pu, drawn_pu, load_terms
from tep_ray.scenario.contingencies import Contingency
from tep_ray.values import Floats

# ANDES turns a load into an impedance in the power flow outside these voltages; ours never does.
_ANY_VOLTAGE = {"vmin": 0.01, "vmax": 10.0}
_RIDE_THROUGH = ("Vdrop", "Tdrop", "Kdrop", "Vreturn", "Treturn", "Tramp")  # as in `DataCentres.settings`
NEVER_S = 1e6
Row = tuple[str, dict[str, Any]]


def andes_case(network: Network, point: Floats, contingency: Contingency | None) -> AndesCase:
    """The slack's island with its dynamic models and the contingency's events, in ANDES's JSON format."""
    [flow] = power_flow(network, np.array([point]))
    if flow is None:
        raise TepRayError("The AC power flow of this dispatch has no solution.")
    return solved_case(network, flow, contingency)


def solved_case(network: Network, flow: PowerFlow, contingency: Contingency | None) -> AndesCase:
    """Our solution is only ANDES's starting point: it solves the power flow again by itself."""
    case, live = network.case, network.synchronous
    rows = [bus_row(case, bus, flow) for bus in np.flatnonzero(live).tolist()]
    for row in np.flatnonzero(live[case.branches.from_bus] & live[case.branches.to_bus]).tolist():
        # A corridor with no circuit keeps an open one, in case a plant's controller monitors it.
        count = int(network.circuits[row])
        rows += [line_row(case, row, circuit, closed=count > 0) for circuit in range(max(count, 1))]
    changes = phases(network, contingency)
    rows += _loads(network, flow, changes[-1]) + _plants(network, flow) + _links(network, flow)
    for before, after in pairwise(changes):
        rows += _switching(network, before, after) + _link_changes(network, flow, before, after)
        rows += _bus_changes(network, flow, before, after)
    rows += _faults(network, changes)
    return as_case(case, rows)


def as_case(case: Case, rows: list[Row]) -> AndesCase:
    """Rows by model, behind the settings that both engines assume."""
    models: AndesCase = {}
    for model, row in rows:
        models.setdefault(model, []).append(row)
    simulation = case.method.simulation
    settings: list[tuple[str, str, float]] = [
        ("System", "mva", case.base_mva),
        ("System", "freq", case.frequency_hz),
        ("TDS", "tf", simulation.duration_s),
        ("TDS", "tstep", simulation.step_s),
        ("TDS", "criteria", 0),
        # ANDES widens an upper limit that the initial point exceeds; a TTC needs that below too.
        *((name, "adjust_lower", 1) for name in models if not model_catalogue()[name].flags.pflow),
    ]
    return {"_config": [{"section": s, "key": k, "value": v} for s, k, v in settings], **models}


def _at(case: Case, bus: int) -> dict[str, Any]:
    return {"bus": int(case.bus_ids[bus]), "Vn": bus_kv(case, bus)}


def bus_row(case: Case, bus: int, flow: PowerFlow | None = None) -> Row:
    number = int(case.bus_ids[bus])
    start = {"v0": float(flow.voltage_pu[bus]), "a0": float(flow.angle_rad[bus])} if flow else {}
    return "Bus", {"idx": number, "name": str(number), "Vn": bus_kv(case, bus), **start}


def line_row(case: Case, row: int, circuit: int, closed: bool = True) -> Row:
    branches = case.branches
    start, end = branches.from_bus[row], branches.to_bus[row]
    columns = {"r": branches.r_pu, "x": branches.x_pu, "g": branches.g_pu, "b": branches.b_pu}
    columns |= {"tap": branches.tap, "phi": branches.shift_rad}
    return "Line", {
        "idx": line_id(row, circuit),
        "u": int(closed),
        "bus1": int(case.bus_ids[start]),
        "bus2": int(case.bus_ids[end]),
        "Sn": case.base_mva,
        "fn": case.frequency_hz,
        "Vn1": bus_kv(case, start),
        "Vn2": bus_kv(case, end),
        **{key: float(values[row]) for key, values in columns.items()},
    }


def _load(case: Case, idx: str, bus: int, p_mw: float, q_mvar: float) -> Row:
    power = {"p0": float(p_mw) / case.base_mva, "q0": float(q_mvar) / case.base_mva}
    return "PQ", {"idx": idx, **_at(case, bus), **power, **_ANY_VOLTAGE}


def _loads(network: Network, flow: PowerFlow, last: Phase) -> list[Row]:
    """ANDES turns a load into an impedance once the simulation starts, unless a model takes its place."""
    case, rows, shunt_mvar = network.case, [], flow.all_shunts_mvar(network.case)
    drawn = drawn_pu(case, flow.voltage_pu).reshape(-1, 2) * case.base_mva
    terms = load_terms(case, flow.voltage_pu, case.load_pu).reshape(3, -1, 2)
    if centres := case.data_centres:
        held = centre_power_pu(case, flow.voltage_pu).reshape(-1, 2)
        np.subtract.at(drawn, centres.bus, held * case.base_mva)
        rows += _data_centres(network, held)
    for bus in np.flatnonzero(network.synchronous).tolist():
        idx, is_loaded = _load_id(case, bus), _has_load(case, bus)
        if is_loaded:
            rows.append(_load(case, idx, bus, *drawn[bus]))
        changed = last.load_share[bus] < 1 or any(change.bus == bus for change in last.changes)
        if is_loaded and (case.load_mix is not None or changed):
            mix = dict(zip(("Pz", "Qz", "Pi", "Qi", "Pp", "Qp"), terms[:, bus].ravel().tolist(), strict=True))
            mix |= {"Vi": HOLDS_CURRENT_PU, "Vp": HOLDS_POWER_PU}
            rows.append(("MixedLoad", {"idx": idx, "bus": int(case.bus_ids[bus]), "pq": idx, **mix}))
        if case.shunt_mw[bus] or shunt_mvar[bus] or bus in last.lost_shunts:
            g, b = (float(values[bus]) / case.base_mva for values in (case.shunt_mw, shunt_mvar))
            shunt = {"idx": _shunt_id(case, bus), **_at(case, bus), "Sn": case.base_mva, "g": g, "b": b}
            rows.append(("Shunt", shunt))
    return rows


def _has_load(case: Case, bus: int) -> bool:
    """Return whether it has any, or a data centre beside which it may have some."""
    has_centre = case.data_centres is not None and bus in case.data_centres.bus
    return bool(case.load_mw[bus] or case.load_mvar[bus] or has_centre)


def _data_centres(network: Network, held_pu: Floats) -> list[Row]:
    case, centres, rows = network.case, network.case.data_centres, list[Row]()
    assert centres is not None
    for k in np.flatnonzero(network.synchronous[centres.bus]).tolist():
        idx, bus, (p, q) = centre_id(k), centres.bus[k], held_pu[k].tolist()
        own = dict(zip(_RIDE_THROUGH, centres.settings[k].clip(max=NEVER_S).tolist(), strict=True))
        own |= {"name": centres.names[k], "Pp": p, "Qp": q, "Vp": HOLDS_POWER_PU}
        rows.append(_load(case, idx, bus, p * case.base_mva, q * case.base_mva))
        rows.append(("DataCentre", {"idx": idx, "bus": int(case.bus_ids[bus]), "pq": idx, **own}))
    return rows


def centre_id(centre: int) -> str:
    return f"data_centre_{centre}"


def _load_id(case: Case, bus: int) -> str:
    return f"load_{case.bus_ids[bus]}"


def _shunt_id(case: Case, bus: int) -> str:
    return f"shunt_{case.bus_ids[bus]}"


def converter_row(case: Case, converter: int) -> dict[str, Any]:
    name = case.links.names[case.converters.link[converter]]
    return {"idx": converter_id(converter), "name": name, **_at(case, case.converters.bus[converter])}


def _links(network: Network, flow: PowerFlow) -> list[Row]:
    """A converter without controls is a ZIP load that holds its power."""
    case, rows = network.case, list[Row]()
    shares = {"kpp": 100, "kpi": 0, "kpz": 0, "kqp": 100, "kqi": 0, "kqz": 0}
    standing = case.links.standing
    for k in np.flatnonzero(
        network.synchronous[case.converters.bus] & standing[case.converters.link]
    ).tolist():
        idx, link, bus = converter_id(k), case.converters.link[k], case.converters.bus[k]
        mw, mvar = float(flow.converter_mw[k]), float(flow.converter_mvar[k])
        if case.links.controlled[link]:
            solution = {
                "p0": -mw / case.base_mva,
                "q0": -mvar / case.base_mva,
                "v0": float(flow.voltage_pu[bus]),
            }
            rows.append(("PV", converter_row(case, k) | solution))
        else:
            rows.append(_load(case, idx, bus, mw, mvar))
            rows.append(("ZIP", {"idx": idx, "name": case.links.names[link], "pq": idx, **shares}))
    for controls in case.links.controls:
        if standing[controls.link] and (device := link_device(case, controls, network.synchronous)):
            rows.append((LINK_MODELS[controls.model], device))
    return rows


def generator_row(case: Case, plant: int) -> dict[str, Any]:
    size = {"Sn": float(case.plants.mva[plant])}
    return {
        "idx": static_id(plant),
        "name": case.plants.names[plant],
        **_at(case, case.plants.bus[plant]),
        **size,
    }


def _plants(network: Network, flow: PowerFlow) -> list[Row]:
    case, rows = network.case, []
    has_slack = False
    for plant in np.flatnonzero(network.synchronous[case.plants.bus] & case.plants.standing).tolist():
        bus, p_mw, q_mvar = case.plants.bus[plant], float(flow.plant_mw[plant]), float(flow.plant_mvar[plant])
        modelled = bool(case.plants.models[plant])
        is_slack = bus == case.slack and not has_slack and (modelled or not any(case.plants.models))
        if not modelled and any(case.plants.models):
            rows.append(_load(case, static_id(plant), bus, -p_mw, -q_mvar))
            continue
        solution = {
            "p0": p_mw / case.base_mva,
            "q0": q_mvar / case.base_mva,
            "v0": float(flow.voltage_pu[bus]),
        }
        rows.append(("Slack" if is_slack else "PV", generator_row(case, plant) | solution))
        has_slack |= is_slack
        if modelled:
            rows += [(model, row) for model, devices in plant_devices(case, plant).items() for row in devices]
    return rows


def _switching(network: Network, before: Phase, after: Phase) -> list[Row]:
    """A part that goes dark loses its own circuits too, since ANDES can only solve dead buses singly."""
    case, targets = network.case, []
    closed, left = (phase.circuits * phase.live[case.branches.from_bus] for phase in (before, after))
    for row in np.flatnonzero(network.synchronous[case.branches.from_bus]).tolist():
        targets += [("Line", line_id(row, k)) for k in range(left[row], closed[row])]
    for plant in np.flatnonzero(before.running & ~after.running).tolist():
        model = main_model(case, plant)
        targets.append((model, device_id(model, plant)) if model else ("PQ", static_id(plant)))
    tripped = sorted({*after.lost_shunts} - {*before.lost_shunts})
    targets += [("Shunt", _shunt_id(case, bus)) for bus in tripped if network.synchronous[bus]]
    rows: list[Row] = [
        ("Toggle", {"model": model, "dev": device, "t": after.start_s}) for model, device in targets
    ]
    return rows


def _bus_changes(network: Network, flow: PowerFlow, before: Phase, after: Phase) -> list[Row]:
    """Each load's new share, and a shunt that is switched in for whatever else a bus draws more."""
    case, rows = network.case, list[Row]()

    def effect(phase: Phase) -> Effect:
        left = Left(case.load_pu * np.repeat(phase.load_share, 2), phase.running, phase.lost_shunts)
        return effect_of(case, phase.changes, flow, left)

    old, new = effect(before), effect(after)
    share = after.load_share * (1 + new.load_share)
    loaded = network.synchronous & ((case.load_mw != 0) | (case.load_mvar != 0))
    for bus in np.flatnonzero(loaded & (share != before.load_share * (1 + old.load_share))).tolist():
        rows.append(_alter(after, "MixedLoad", _load_id(case, bus), "share", share[bus]))
        for k in np.flatnonzero(case.data_centres.bus == bus).tolist() if case.data_centres else ():
            rows.append(_alter(after, "DataCentre", centre_id(k), "share", share[bus]))
    more = (new.admittance_pu(flow.voltage_pu) - old.admittance_pu(flow.voltage_pu)).reshape(-1, 2)
    for bus in np.flatnonzero(network.synchronous & more.any(axis=1)).tolist():
        idx, (g, drawn) = f"change_{case.bus_ids[bus]}_{after.start_s}", more[bus].tolist()
        rows.append(
            ("Shunt", {"idx": idx, "u": 0, **_at(case, bus), "Sn": case.base_mva, "g": g, "b": -drawn})
        )
        rows.append(("Toggle", {"model": "Shunt", "dev": idx, "t": after.start_s}))
    return rows


def _alter(phase: Phase, model: str, device: str, parameter: str, value: float) -> Row:
    target = {"model": model, "dev": device, "src": parameter, "attr": "v"}
    return "Alter", {"t": phase.start_s, **target, "method": "=", "amount": float(value)}


def _link_changes(network: Network, flow: PowerFlow, before: Phase, after: Phase) -> list[Row]:
    case, converters = network.case, network.case.converters
    plain = network.synchronous[converters.bus] & ~case.links.controlled[converters.link]
    controlled = [each for each in case.links.controls if link_device(case, each, network.synchronous)]

    def settings(phase: Phase) -> dict[tuple[str, str, str], float]:
        found, inputs = dict[tuple[str, str, str], float](), link_inputs(case, phase, flow)
        p, q = (power / case.base_mva for power in converter_powers(case, phase, flow))
        for k in np.flatnonzero(plain).tolist():
            held = float(phase.links_hold_power)
            impedance = (1 - held) / flow.voltage_pu[converters.bus[k]] ** 2
            terms = {"pp0": p[k] * held, "qp0": q[k] * held, "pz0": p[k] * impedance, "qz0": q[k] * impedance}
            found |= {("ZIP", converter_id(k), term): value for term, value in terms.items()}
        for each in controlled:
            named = zip(INPUTS, inputs[each.link], strict=True)
            found |= {(LINK_MODELS[each.model], link_id(each), name): value for name, value in named}
        return found

    old = settings(before)
    return [
        _alter(after, *target, value) for target, value in settings(after).items() if value != old[target]
    ]


def _faults(network: Network, changes: Sequence[Phase]) -> list[Row]:
    """Each path is a fault of its own or, across a line, a further circuit that is closed meanwhile."""
    case, rows, begun = network.case, list[Row](), dict[FaultPath, float]()
    for phase in changes:
        for path in [path for path in begun if path not in phase.faults]:
            start_s, impedance = begun.pop(path), 1 / path.admittance_pu
            if path.bus is not None and network.synchronous[path.bus]:
                times = {"tf": start_s, "tc": phase.start_s}
                rows.append(
                    (
                        "Fault",
                        {
                            "bus": int(case.bus_ids[path.bus]),
                            "rf": impedance.real,
                            "xf": impedance.imag,
                            **times,
                        },
                    )
                )
            elif path.row is not None and network.synchronous[case.branches.from_bus[path.row]]:
                own = {"idx": f"fault_{len(rows)}", "r": impedance.real, "x": impedance.imag, "g": 0, "b": 0}
                rows.append(("Line", line_row(case, path.row, 0, closed=False)[1] | own))
                rows += [
                    ("Toggle", {"model": "Line", "dev": own["idx"], "t": t}) for t in (start_s, phase.start_s)
                ]
        begun = dict.fromkeys(phase.faults, phase.start_s) | begun
    return rows
