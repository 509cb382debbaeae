"""A dispatch's losses, as loads at the ends of the circuits that have them."""

from typing import TYPE_CHECKING

import numpy as np

from tep_ray.grid.case import Network
from tep_ray.grid.dc import flow_map
from tep_ray.grid.loads import drawn_pu
from tep_ray.values import Floats

if TYPE_CHECKING:
    from tep_ray.grid.ac import PowerFlow


def ac_losses_mw(network: Network, flow: "PowerFlow") -> Floats:
    """By bus, with what shunts and loads draw beyond their value at 1 per unit."""
    case, branches = network.case, network.case.branches
    voltage = flow.voltage_pu * np.exp(1j * flow.angle_rad)
    sending = voltage[branches.from_bus] / (branches.tap * np.exp(1j * branches.shift_rad))
    receiving = voltage[branches.to_bus]
    current = (sending - receiving) / (branches.r_pu + 1j * branches.x_pu)
    each_pu = (
        branches.r_pu * abs(current) ** 2 + branches.g_pu * (abs(sending) ** 2 + abs(receiving) ** 2) / 2
    )
    in_shunts = case.shunt_mw * (flow.voltage_pu**2 - 1)
    if case.load_mix is not None:
        in_shunts += drawn_pu(case, flow.voltage_pu)[0::2] * case.base_mva - case.load_mw
    return _at_both_ends(network, each_pu * network.circuits * case.base_mva) + in_shunts


def dc_losses_mw(network: Network, injection_mw: Floats) -> Floats:
    """The estimate r f^2 from the DC flows f, for a dispatch whose AC power flow is not known."""
    flow_mw, case = flow_map(network).flows_mw(injection_mw), network.case
    return _at_both_ends(
        network, case.branches.r_pu * flow_mw**2 / np.maximum(network.circuits, 1) / case.base_mva
    )


def _at_both_ends(network: Network, by_row: Floats) -> Floats:
    branches, live = network.case.branches, network.synchronous
    ends = np.append(branches.from_bus, branches.to_bus)
    return np.bincount(ends, np.tile(by_row / 2, 2), len(live)).astype(float) * live
