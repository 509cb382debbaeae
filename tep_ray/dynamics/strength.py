"""The short-circuit ratio at converters, allowing for their neighbours.

    SCR_i = S_i / (P_i + sum over j of |Z_ij / Z_ii| P_j) = 1 / sum over all j of |Z_ij| P_j

Z is the impedance matrix of the series branches and of the voltage sources behind their subtransient
reactances, S_i = 1 / |Z_ii| is the fault level at 1 per unit, and P is what each converter carries.
"""

from functools import lru_cache

import numpy as np

from tep_ray.dynamics.events import Phase
from tep_ray.dynamics.links import converter_powers
from tep_ray.grid.ac import NEGLIGIBLE_MW, PowerFlow
from tep_ray.grid.case import Case, Network, Wiring
from tep_ray.models.catalogue import catalogue
from tep_ray.scenario.schema import ModelSet
from tep_ray.values import Bools, Floats

LEAKAGE_PU = 1e-9  # to ground, so that an island with no source has an impedance


def _source_reactance(models: ModelSet) -> float:
    """On the plant's base; infinite if it is no voltage source."""
    for name, given in models.items():
        if name == "REGFMA1":
            return float(given.get("Xe", 0.15))
        if catalogue()[name].group == "SynGen":
            return float(given.get("xd1", 0.302) if name == "GENCLS" else given.get("xd2", 0.3)) or 1e-6
    return np.inf


@lru_cache(maxsize=64)
def _sources(case: Case) -> tuple[Floats, Bools]:
    """By plant: its susceptance to ground, and whether it is a converter that follows the grid."""
    reactance = np.array([_source_reactance(models) for models in case.plants.models])
    converter = [
        any(catalogue()[n].group == "RenGen" and n not in ("CSVGN1", "STATCOM") for n in m)
        for m in case.plants.models
    ]
    return case.plants.mva / case.base_mva / reactance, np.array(converter, bool) & np.isinf(reactance)


class Strength:
    """Of one network in one phase. `names` and `buses` are those of its converters: plants, then links."""

    def __init__(self, case: Case, phase: Phase) -> None:
        self._case, self._phase, converters = case, phase, case.converters
        self._plants = np.flatnonzero(_sources(case.skeleton)[1] & phase.running)
        self._ends = np.flatnonzero(phase.live[converters.bus] & (phase.link_share[converters.link] > 0))
        self.buses = np.append(case.plants.bus[self._plants], converters.bus[self._ends])
        self.names = [case.plants.names[k] for k in self._plants]
        self.names += [case.links.names[k] for k in converters.link[self._ends]]
        sources = phase.running.tobytes(), self.buses.tobytes(), case.skeleton
        self.impedance_pu = _impedances(Network(case, phase.circuits).wiring, *sources)

    def ratios(self, flow: PowerFlow) -> Floats:
        """By converter; infinite while none carries anything."""
        link_mw = converter_powers(self._case, self._phase, flow)[0][self._ends]
        mw = np.abs(np.append(flow.plant_mw[self._plants], link_mw))
        with np.errstate(divide="ignore"):
            return self._case.base_mva / (self.impedance_pu @ (mw * (mw > NEGLIGIBLE_MW)))


@lru_cache(maxsize=256)
def _impedances(wiring: Wiring, running: bytes, converters: bytes, case: Case) -> Floats:
    """|Z| between the converters' buses. Hours with the same plants running share it."""
    from scipy.sparse import coo_array
    from scipy.sparse.linalg import splu

    branches, count, buses = wiring.branches, len(case.bus_ids), np.frombuffer(converters, np.int64)
    if not len(buses):
        return np.zeros((0, 0))
    series = wiring.network.circuits / (branches.r_pu + 1j * branches.x_pu)
    start, end, every = branches.from_bus, branches.to_bus, np.arange(count)
    ground = (
        np.bincount(case.plants.bus, _sources(case)[0] * np.frombuffer(running, bool), count) + LEAKAGE_PU
    )
    values = [series / branches.tap**2, series, -series / branches.tap, -series / branches.tap, -1j * ground]
    places = np.concatenate([start, end, start, end, every]), np.concatenate([start, end, end, start, every])
    factors = splu(coo_array((np.concatenate(values), places), (count, count)).tocsc())
    return np.abs(factors.solve((every[:, None] == buses).astype(complex))[buses])
