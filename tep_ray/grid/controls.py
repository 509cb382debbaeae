"""The rows that say how a case's equipment follows its voltage, as arrays. `at` gives each bus's position."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tep_ray.grid.equipment import LinkControls, LoadMix, SwitchedShunts
from tep_ray.scenario.rows import Bus, Link, LoadModel, Plant, SwitchedShunt
from tep_ray.values import Floats, Ints


def _regulated(rows: Sequence[Plant | SwitchedShunt], at: dict[int, int]) -> Ints:
    """Until a remote bus is built, each regulates its own."""
    return np.array(
        [at[row.bus if row.regulated_bus not in at else row.regulated_bus] for row in rows], np.int64
    )


def plant_controls(rows: Sequence[Plant], at: dict[int, int]) -> dict[str, Any]:
    """Fields of `Plants`."""
    if all(row.min_mvar is None and row.max_mvar is None and row.regulated_bus is None for row in rows):
        return {}
    least = [-np.inf if row.min_mvar is None else row.min_mvar for row in rows]
    most = [np.inf if row.max_mvar is None else row.max_mvar for row in rows]
    return {"mvar_range": np.array([least, most], float), "regulated_bus": _regulated(rows, at)}


def switched_shunts(rows: Sequence[SwitchedShunt], at: dict[int, int]) -> SwitchedShunts | None:
    if not rows:
        return None
    steps = [sorted({row.b_mvar, *row.steps_mvar}) for row in rows]
    most = max(map(len, steps))
    return SwitchedShunts(
        bus=np.array([at[row.bus] for row in rows], np.int64),
        regulated_bus=_regulated(rows, at),
        band_pu=np.array([(row.min_pu, row.max_pu) for row in rows], float).T,
        steps_mvar=np.array([each + each[-1:] * (most - len(each)) for each in steps], float),
        first_step=np.array(
            [each.index(row.b_mvar) for each, row in zip(steps, rows, strict=True)], np.int64
        ),
    )


def with_bank(
    shunts: SwitchedShunts | None, bus: int, steps_mvar: Floats, band_pu: tuple[float, float]
) -> SwitchedShunts:
    """Add a capacitor bank or a reactor, which is out while its bus is within the band."""
    at, out = np.array([bus]), np.flatnonzero(steps_mvar == 0)
    bank = SwitchedShunts(
        at,
        at,
        np.array(band_pu)[:, None],
        steps_mvar[None],
        out,
        np.sign([steps_mvar.sum()]).astype(np.int64),
    )
    both = [bank] if shunts is None else [shunts, bank]
    most = max(each.steps_mvar.shape[1] for each in both)
    return SwitchedShunts(
        bus=np.concatenate([each.bus for each in both]),
        regulated_bus=np.concatenate([each.regulated_bus for each in both]),
        band_pu=np.hstack([each.band_pu for each in both]),
        steps_mvar=np.vstack(
            [np.pad(each.steps_mvar, ((0, 0), (0, most - each.steps_mvar.shape[1])), "edge") for each in both]
        ),
        first_step=np.concatenate([each.first_step for each in both]),
        bank_sign=np.concatenate(
            [np.zeros_like(each.bus) if each.bank_sign is None else each.bank_sign for each in both]
        ),
    )


def load_mix(rows: Sequence[LoadModel], buses: Sequence[Bus]) -> LoadMix | None:
    if not rows:
        return None
    by_reach = {(row.bus, row.area): row for row in rows}
    general = by_reach.get((None, None), LoadModel())
    models = [by_reach.get((bus.bus, None), by_reach.get((None, bus.area), general)) for bus in buses]
    current = np.array([(model.p_current, model.q_current) for model in models], float).ravel()
    power = np.array([(model.p_power, model.q_power) for model in models], float).ravel()
    in_power_flow = np.repeat([model.in_power_flow for model in models], 2)
    return LoadMix(np.array([1 - current - power, current, power]), in_power_flow)


def link_controls(rows: Sequence[Link]) -> tuple[LinkControls, ...]:
    return tuple(
        LinkControls(
            k,
            row.model,
            row.commutation_pu,
            row.filter_trip_s,
            row.max_current_pu,
            max(row.max_mw, -row.min_mw),
        )
        for k, row in enumerate(rows)
        if row.model != "constant_power"
    )
