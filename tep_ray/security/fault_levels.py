"""Three-phase fault levels: the initial current of a bolted fault at each bus, at 1 per unit before it.

    I_i = (1 + sum over converters j of |Z_ij| I_j) / |Z_ii|

Z is the impedance matrix of the series branches and of the machines' subtransient reactances. Loads, shunts,
line charging and HVDC links are left out.
"""

import numpy as np

from tep_ray.dynamics.strength import factorised_admittance, sources_of
from tep_ray.grid.case import Network
from tep_ray.values import Floats, Ints

TYPICAL_REACTANCE_PU = 0.2  # of a plant with no dynamic data that holds a voltage, on its `mva`
CONVERTER_CURRENT_PU = 1.2  # of one that follows the grid
AT_ONCE = 256  # buses


def fault_levels_mva(network: Network, buses: Ints | None = None) -> Floats:
    """Return the fault level of these buses, by default of all, with the plants that run."""
    case, plants, count = network.case, network.case.plants, len(network.case.bus_ids)
    buses, size_pu = np.arange(count) if buses is None else buses, plants.mva / case.base_mva
    susceptance, converter = sources_of(case.skeleton)
    typical = ~np.isnan(plants.voltage_pu) & np.array([not models for models in plants.models], bool)
    susceptance = np.where(typical, size_pu / TYPICAL_REACTANCE_PU, susceptance) * plants.standing
    current_pu = np.bincount(
        plants.bus, CONVERTER_CURRENT_PU * size_pu * (converter & plants.standing), count
    )
    factors = factorised_admittance(
        case.branches, network.circuits, np.bincount(plants.bus, susceptance, count)
    )
    levels = np.zeros(len(buses))
    for first in range(0, len(buses), AT_ONCE):
        own = buses[first : first + AT_ONCE]
        impedance = np.abs(factors.solve((np.arange(count)[:, None] == own).astype(complex)))
        levels[first : first + AT_ONCE] = (1 + current_pu @ impedance) / impedance[own, np.arange(len(own))]
    return (levels * case.base_mva).round(3)


def fault_levels_ka(network: Network, buses: Ints | None = None) -> Floats:
    """Return the same as a current; NaN at a bus with no nominal voltage."""
    kv = network.case.kv if buses is None else network.case.kv[buses]
    return fault_levels_mva(network, buses) / (np.sqrt(3) * np.where(kv > 0, kv, np.nan))
