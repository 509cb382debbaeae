"""Loads as a mix of impedance, current and power: P = Z v^2 + I v + P0, and the same for Q."""

import numpy as np

from tep_ray.grid.case import Case
from tep_ray.values import Floats


def load_terms(case: Case, voltage_pu: Floats, load_pu: Floats) -> Floats:
    """From `[bus, ...]` and `[bus row, ...]` to `[(Z, I, P0), bus row, ...]`, as they are simulated."""
    voltage, load = np.repeat(voltage_pu, 2, axis=0).T, load_pu.T
    if (mix := case.load_mix) is None:
        terms = np.zeros((3, *voltage.T.shape))
        terms[0] = (load / (voltage * voltage)).T
        return terms
    voltage = np.where(mix.in_power_flow, 1, voltage)
    return np.array([(load * mix.shares[k] / voltage ** (2 - k)).T for k in range(3)])


def drawn_pu(case: Case, voltage_pu: Floats) -> Floats:
    """From `[bus, ...]` to `[bus row, ...]`: what the loads draw in a power flow."""
    voltage = np.repeat(voltage_pu, 2, axis=0).T
    if (mix := case.load_mix) is None:
        return (case.load_pu * np.ones_like(voltage)).T
    impedance, current, power = mix.shares
    return (
        case.load_pu * np.where(mix.in_power_flow, (impedance * voltage + current) * voltage + power, 1)
    ).T
