"""Links in a run: what those without controls draw in each phase, and the devices of those with."""

from typing import Any

import numpy as np

from tep_ray.dynamics.events import Phase
from tep_ray.grid.ac import PowerFlow
from tep_ray.grid.case import LINK_MODELS, Case
from tep_ray.grid.equipment import LinkControls
from tep_ray.values import Bools, Floats

INPUTS = ("poles", "filters", "change")


def converter_id(converter: int) -> str:
    return f"converter_{converter}"


def link_id(controls: LinkControls) -> str:
    return f"{LINK_MODELS[controls.model]}_{controls.link}"


def rating_mw(case: Case, link: int) -> float:
    return next((each.rating_mw for each in case.links.controls if each.link == link), 0) or case.base_mva


def link_device(case: Case, controls: LinkControls, live: Bools) -> dict[str, Any] | None:
    """An end that is not simulated points at the other's bus, and draws nothing. None if neither is."""
    converters, link = case.converters, controls.link
    ends = [*np.flatnonzero(converters.link == link).tolist(), None][:2]
    if not (inside := [k for k in ends if k is not None and live[converters.bus[k]]]):
        return None
    row = {"idx": link_id(controls), "name": case.links.names[link], "Sn": rating_mw(case, link)}
    row |= {"loss": float(case.links.loss[link]), "Imax": controls.max_current_pu}
    for end, k in zip("12", ends, strict=True):
        at = k if k in inside else inside[0]
        assert at is not None
        row |= {f"bus{end}": int(case.bus_ids[converters.bus[at]]), f"gen{end}": converter_id(at)}
        row[f"inside{end}"] = int(k in inside)
    return row | ({"Vfail": controls.commutation_pu} if controls.model == "lcc" else {})


def _ordered_mw(case: Case, phase: Phase, flow: PowerFlow) -> Floats:
    """[link, ...], within each link's range."""
    if not phase.link_change_mw.any():
        return flow.link_mw
    links, before = case.links, flow.link_mw.T
    return (
        (before + phase.link_change_mw)
        .clip(np.minimum(before, links.min_mw), np.maximum(before, links.max_mw))
        .T
    )


def link_inputs(case: Case, phase: Phase, flow: PowerFlow) -> Floats:
    """[link, input, ...], in the order of `INPUTS`."""
    ratings = np.array([rating_mw(case, link) for link in range(len(case.links.names))])
    change = (_ordered_mw(case, phase, flow) - flow.link_mw).T / ratings
    return np.stack([each.T for each in np.broadcast_arrays(phase.link_share, phase.filter_share, change)], 1)


def converter_powers(case: Case, phase: Phase, flow: PowerFlow) -> tuple[Floats, Floats]:
    """[converter, ...]: the MW and Mvar that each is ordered to draw, at its voltage in the power flow."""
    converters = case.converters
    mw, mvar = flow.converter_mw, flow.converter_mvar
    if phase.link_change_mw.any():
        mw = converters.drawn_mw(_ordered_mw(case, phase, flow))
        mvar = (np.abs(mw).T * case.links.reactive_ratio[converters.link]).T
    share = phase.link_share[converters.link]
    return (mw.T * share).T, (mvar.T * share).T
