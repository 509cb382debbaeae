"""What a first study asks of voltages, given what the file's own case keeps."""

from tep_ray.dispatch.opf import Dispatcher
from tep_ray.grid.ac import power_flow
from tep_ray.grid.case import Network
from tep_ray.notices import Notice
from tep_ray.planning.words import counted
from tep_ray.security.judge import Judge
from tep_ray.study.init.choices import FirstStudy
from tep_ray.transfer.cuts.ac_limits import AcLimits
from tep_ray.transfer.cuts.line_search import Oracle
from tep_ray.values import Floats

VOLTAGE_ROOM_PU = 0.05


def admit_source_voltages(network: Network, point: Floats, study: FirstStudy) -> None:
    """Voltage limits that the source case itself breaks would make every dispatch insecure."""
    [flow] = power_flow(network, point[None])
    if flow is None:
        return
    low = min(study.ttc.min_voltage_pu, round(float(flow.voltage_pu.min()) - VOLTAGE_ROOM_PU, 2))
    high = max(study.ttc.max_voltage_pu, round(float(flow.voltage_pu.max()) + VOLTAGE_ROOM_PU, 2))
    if (low, high) != (study.ttc.min_voltage_pu, study.ttc.max_voltage_pu):
        study.ttc = study.ttc.model_copy(update={"min_voltage_pu": low, "max_voltage_pu": high})
        study.assumptions.append(
            f"Voltages from {low} to {high} per unit count as secure, to admit the source case's own."
        )


def ignore_ac_limits_if_unmet(network: Network, point: Floats, study: FirstStudy) -> None:
    """Dispatch makes up for a lack of voltage support only at a price that hides all else."""
    if study.ac_limits == "ignored":
        return
    dispatcher = Dispatcher(network)
    limits = AcLimits(dispatcher, Oracle(Judge(network), study.ttc.tolerance_mw))
    violations = map(limits.violation, limits.breaches(point))
    if unmet := [each for each in violations if each.outage and each.cause != "overload"]:
        study.ac_limits = "ignored"
        study.notices.append(
            Notice.security(
                "ac_limits_ignored",
                "AC ratings and voltages after outages are NOT kept, only warned of: the file's own "
                f"case fails after {counted(len({each.outage for each in unmet}), 'outage')} "
                f"({unmet[0].detail}).",
                "Add the voltage support that it lacks, then set n_minus_1.ac_limits.",
            )
        )
