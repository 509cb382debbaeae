"""Loads as a mix of impedance, current and power: P = Z v^2 + I v + P0, and the same for Q."""

import numpy as np

from tep_ray.grid.case import Case
from tep_ray.values import Floats


def load_terms(case: Case, voltage_pu: Floats, load_pu: Floats) -> Floats:
    """From `[bus, ...]` and `[bus row, ...]` to `[(Z, I, P0), bus row, ...]`, as they are simulated.

    Data centres are left out.
    """
    voltage, load = np.repeat(voltage_pu, 2, axis=0).T, load_pu.T
    if (centres := case.data_centres) is not None:
        load = load - np.bincount(centres.rows, centres.power_mva.ravel(), len(load_pu)) / case.base_mva
    if (mix := case.load_mix) is None:
        terms = np.zeros((3, *voltage.T.shape))
        terms[0] = (load / (voltage * voltage)).T
        return terms
    voltage = np.where(mix.in_power_flow, 1, voltage)
    return np.array([(load * mix.shares[k] / voltage ** (2 - k)).T for k in range(3)])


def drawn_pu(case: Case, voltage_pu: Floats) -> Floats:
    """From `[bus, ...]` to `[bus row, ...]`: what the loads draw in a power flow."""
    return (case.load_pu * _drawn_share(case, voltage_pu)).T


def centre_power_pu(case: Case, voltage_pu: Floats) -> Floats:
    """From `[bus, ...]` to `[P and Q of each data centre, ...]`: their part of that, which they then hold."""
    centres = case.data_centres
    assert centres is not None
    return (_drawn_share(case, voltage_pu)[..., centres.rows] * centres.power_mva.ravel()).T / case.base_mva


def _drawn_share(case: Case, voltage_pu: Floats) -> Floats:
    """Return `[..., bus row]`."""
    voltage = np.repeat(voltage_pu, 2, axis=0).T
    if (mix := case.load_mix) is None:
        return np.ones_like(voltage)
    impedance, current, power = mix.shares
    return np.where(mix.in_power_flow, (impedance * voltage + current) * voltage + power, 1)
