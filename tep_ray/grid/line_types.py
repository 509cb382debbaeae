"""Typical overhead lines by voltage, and the circuit that one of some length makes.

Conductors and towers are the single-circuit designs of Breakthrough Energy's PreREISE (`line_designs.csv`,
`conductors.csv`), at 75 °C. L and C follow from their geometry, for a transposed line. Costs are MISO's in
NREL's reVX (`base_line_costs.json`), and for 765 kV that of Breakthrough Energy's PowerSimData.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from tep_ray.scenario.corridors import new_radial_ties, typical_lines
from tep_ray.scenario.rows import Candidate
from tep_ray.scenario.schema import Scenario

# kV: ohm, mH and nF per km, and the thermal limit in A
LINES = {
    69: (0.1230, 1.217, 9.54, 715),  # Osprey
    115: (0.0837, 1.187, 9.72, 920),  # Drake
    138: (0.0669, 1.237, 9.34, 1050),  # Ortolan
    161: (0.0627, 1.242, 9.31, 1095),  # Bluejay
    230: (0.0436, 1.263, 9.11, 1385),  # Falcon
    345: (0.0218, 0.945, 12.03, 2770),  # 2 Falcon
    500: (0.0242, 0.895, 12.64, 2985),  # 3 Rail
    765: (0.0127, 0.886, 12.71, 5020),  # 4 Martin
}
DOLLARS_PER_KM = {69: 780e3, 138: 900e3, 230: 1050e3, 500: 1730e3, 765: 3480e3}
TRANSFORMER_X_PU, TRANSFORMER_DOLLARS_PER_MVA = 0.12, 10e3  # on its own base; round figures of our own


class TypicalCircuit(NamedTuple):
    """The columns of a candidate that are left out."""

    r_pu: float
    x_pu: float
    b_pu: float
    rating_mw: float
    cost: float  # in `prices.unit`, whose currency is taken to be the dollar


def typical_circuit(scenario: Scenario, kv: float, length_km: float, transformers: int = 0) -> TypicalCircuit:
    """Return a line's equivalent pi, Z = Zc sinh(γl) and Y = 2 tanh(γl / 2) / Zc, with its rating and cost.

    Data between the table's voltages are interpolated. The `transformers` are in series, at its rating.
    """
    ohm, mh, nf, amperes = (
        float(np.interp(kv, list(LINES), each)) for each in zip(*LINES.values(), strict=True)
    )
    omega, base_ohm = 2 * math.pi * scenario.grid.frequency_hz, kv**2 / scenario.grid.base_mva
    series, shunt = complex(ohm, omega * mh * 1e-3), complex(0, omega * nf * 1e-9)
    surge_pu, angle = cmath.sqrt(series / shunt) / base_ohm, cmath.sqrt(series * shunt) * length_km
    impedance, admittance = surge_pu * cmath.sinh(angle), 2 * cmath.tanh(angle / 2) / surge_pu
    rating_mw = math.sqrt(3) * kv * amperes / 1000
    dollars = length_km * np.interp(kv, list(DOLLARS_PER_KM), list(DOLLARS_PER_KM.values()))
    dollars += transformers * rating_mw * TRANSFORMER_DOLLARS_PER_MVA
    x_pu = impedance.imag + transformers * TRANSFORMER_X_PU * scenario.grid.base_mva / rating_mw
    figures = impedance.real, x_pu, admittance.imag, rating_mw, dollars / scenario.prices.currency_per_unit
    return TypicalCircuit(*(float(f"{each:.4g}") for each in figures))


def completed_candidates(scenario: Scenario) -> list[Candidate]:
    """Return the candidates with what their voltage, their length and the existing radial ties imply."""
    lines, splitting, completed = typical_lines(scenario), new_radial_ties(scenario), []
    for row in scenario.candidates:
        implied: dict[str, float] = {"may_split": True} if row.corridor in splitting else {}
        if line := lines.get(row.corridor):
            assert row.length_km is not None
            typical = typical_circuit(scenario, line.kv, row.length_km, line.transformers)
            implied |= {column: getattr(typical, column) for column in line.columns}
        completed.append(row.model_copy(update=implied) if implied else row)
    return completed
