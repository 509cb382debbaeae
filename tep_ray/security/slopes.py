"""The derivatives of the steady state's excesses by the dispatch, with one linear solution for each."""

import numpy as np

from tep_ray.grid.admittance import admittance_of
from tep_ray.grid.generated import first_outage
from tep_ray.grid.outage import Outage
from tep_ray.grid.sensitivities import IntactSensitivity, OutageSensitivity, Outputs
from tep_ray.scenario.contingencies import Contingency
from tep_ray.security.readings import AcReadings
from tep_ray.security.steady_state import SteadyState
from tep_ray.values import Complexes, Floats


def has_slopes(steady: SteadyState, contingency: Contingency | None) -> bool:
    """Return whether a state is an AC power flow with no redispatch before it."""
    if not isinstance(steady.readings, AcReadings):
        return False
    corrects = steady.network.case.method.n_minus_1 == "corrective"
    return contingency is None or not (corrects or first_outage(contingency))


class Slopes:
    """At one point, for the states that `has_slopes` allows. The slack takes up what is left unbalanced."""

    def __init__(self, steady: SteadyState, point: Floats) -> None:
        assert isinstance(steady.readings, AcReadings)
        self._steady, self._readings, self._point = steady, steady.readings, point
        flow, solved = self._readings.intact_flows(point[None])
        self.intact: IntactSensitivity | None = None
        if solved[0]:
            self.intact = IntactSensitivity(steady.network, flow.lane(0), self._readings.outage_flows)
        self._latest: tuple[Outage, OutageSensitivity] | None = None

    def of(self, contingency: Contingency | None, coefficients: Floats) -> Floats | None:
        """Return the gradient of `excess @ coefficients`, for each MW; None with no power flow."""
        steady, elements, intact = self._steady, self._steady.elements, self.intact
        if intact is None or (contingency is not None and not steady.tests(contingency)):
            return None
        sensitivity: IntactSensitivity | OutageSensitivity = intact
        if contingency is None:
            [values], outage = self._readings.intact(self._point[None]).values, None
            voltage_pu, angle_rad = intact.flow.voltage_pu, intact.flow.angle_rad
        else:
            if (after := steady.power_flow(self._point, contingency)) is None:
                return None
            outage = steady.outage(contingency)
            if self._latest is None or self._latest[0] != outage:
                self._latest = outage, OutageSensitivity(intact, outage, after)
            [values], sensitivity = self._readings.after(self._point[None], [outage]).values, self._latest[1]
            voltage_pu, angle_rad = after.voltage_pu[:, 0], after.angle_rad[:, 0]
        by_value = coefficients * elements.slopes(values, elements.kept(contingency))
        outputs = self._outputs(by_value, values, voltage_pu * np.exp(1j * angle_rad), outage)
        return gradient if np.isfinite(gradient := sensitivity.gradient(outputs)).all() else None

    def _outputs(self, by_value: Floats, values: Floats, phasor: Complexes, outage: Outage | None) -> Outputs:
        """Express a sum of the elements' values by what the power flow gives."""
        case, elements = self._steady.network.case, self._steady.elements
        by_z = np.zeros(2 * len(phasor))
        by_z[1::2] = by_value[elements.buses]
        for row in np.flatnonzero(by_value[elements.rows]).tolist():
            ends = np.array([case.branches.from_bus[row], case.branches.to_bus[row]])
            mva, slopes = admittance_of(case).circuit_slopes(row, phasor[ends])
            by_z.reshape(-1, 2)[ends] += by_value[row] * values[row] * slopes / (mva or 1)

        def shared(block: slice) -> float:
            """Only the plants at one bus are watched, and they share a change by their size."""
            size = case.plants.mva * ~np.isnan(values[block])
            clipped = (values[block] == np.array(elements.after_outage)[:, block]).any(axis=0)
            return float(by_value[block] @ (size * ~clipped) / (size.sum() or 1))

        mw = shared(elements.plant_mw) if outage is None else float(by_value[elements.deficit.start])
        return Outputs(by_z, mw, shared(elements.plant_mvar))
