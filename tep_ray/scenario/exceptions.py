"""The kinds of violation, and the rows of `exceptions` that allow some of them."""

from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from tep_ray.scenario.messages import nearest, shown
from tep_ray.scenario.rows import Section
from tep_ray.scenario.shapes import key_of

INTACT = "intact"  # in the place of a contingency's name, for the undisturbed network


class ViolationKind(NamedTuple):
    test: Literal["steady_state", "simulation"]
    unit: str = ""
    worse: Literal["higher", "lower", "outside"] | None = None  # None if it has no size
    step: float = 0  # to which `init` rounds a size outwards
    worst_only: bool = False  # only the worst element is known, so a row holds for whichever that is


KINDS = {
    "overload": ViolationKind("steady_state", "% of the rating that applies", "higher", 1),
    "voltage": ViolationKind("steady_state", "pu", "outside", 0.005),
    "no_power_flow": ViolationKind("steady_state"),
    "plant_limit": ViolationKind("steady_state", "MW or Mvar", "outside", 1),
    "fault_current": ViolationKind("steady_state", "kA", "higher", 0.1),
    "synchronism": ViolationKind("simulation", worst_only=True),
    "damping": ViolationKind("simulation", "ratio", "lower", 0.002),
    "voltage_recovery": ViolationKind("simulation", "pu", "outside", 0.01, worst_only=True),
    "frequency": ViolationKind("simulation", "Hz", "outside", 0.02),
    "rocof": ViolationKind("simulation", "Hz/s", "higher", 0.05),
    "short_circuit_ratio": ViolationKind("simulation", "ratio", "lower", 0.01),
    "growing_swing": ViolationKind("simulation", "damping ratio", "lower", 0.002),
    "voltage_collapse": ViolationKind("simulation", "pu", "lower", 0.01, worst_only=True),
    "frequency_runaway": ViolationKind("simulation", "Hz", "outside", 0.05),
    "solver_failure": ViolationKind("simulation"),
    "initialisation": ViolationKind("simulation", "pu", "outside", 0.01),
}


def read_kind(written: str) -> str:
    if (kind := key_of(written)) not in KINDS:
        raise ValueError(f"{shown(written)} is no kind of violation.{nearest(kind, KINDS)}".rstrip("."))
    return kind


def _read_contingency(written: str) -> str:
    return INTACT if written.lower() == INTACT else _plain_spaces(written)


def _plain_spaces(written: str) -> str:
    """A name that is pasted from a report may have no-break spaces."""
    return written.replace("\xa0", " ")


def _empty_is_any(written: Any) -> Any:
    return "" if written is None else written


ContingencyName = Annotated[str, Field(min_length=1), AfterValidator(_read_contingency)]
ElementName = Annotated[str, BeforeValidator(_empty_is_any), AfterValidator(_plain_spaces)]


class Excepted(Section):
    """A violation that is allowed, up to its size ([security.md](security.md#exceptions))."""

    contingency: ContingencyName = Field(description="Its name, or `intact` for the undisturbed network.")
    kind: Annotated[str, AfterValidator(read_kind)] = Field(description="The kind of violation.")
    element: ElementName = Field(
        "", description="The branch, bus or plant, as results name it; left out, any."
    )
    value: float | None = Field(None, description="The worst that is allowed; left out, any.")

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if self.value is not None and KINDS[self.kind].worse is None:
            raise ValueError(f"{self.kind} has no size, so leave `value` empty")
        return self
