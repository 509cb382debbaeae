"""The rows of `tightenings`: margins that the search keeps where verification has rejected a dispatch."""

from typing import Literal, Self

from pydantic import Field, model_validator

from tep_ray.scenario.exceptions import KINDS, ContingencyName, ElementName, read_kind
from tep_ray.scenario.rows import Section

HARSHER, HALF_STEP = "harsher", "half_step"


class Tightening(Section):
    """A margin under one contingency ([method.md](method.md#search-on-a-few-judge-on-all))."""

    contingency: ContingencyName = Field(description="Its name, or `intact` for the undisturbed network.")
    kind: str = Field(description="A kind of violation whose limit is drawn in, `harsher` or `half_step`.")
    element: ElementName = Field("", description="The branch, bus or plant of a steady-state limit.")
    side: Literal["lower", "upper"] | None = Field(None, description="Of the limit; left out, both.")
    by: float = Field(0, ge=0, description="In the limit's unit or, for `harsher`, as a share.")

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.kind in (HARSHER, HALF_STEP):
            if self.by > 1:
                raise ValueError("`by` is a share, of at most 1")
        elif KINDS[kind := read_kind(self.kind)].worse is None:
            raise ValueError(f"{kind} has no limit to draw in; write `{HARSHER}`")
        else:
            vars(self)["kind"] = kind
        return self

    @property
    def place(self) -> tuple[str, str, str, str | None]:
        """What two rows share if one takes the other's place."""
        return self.contingency, self.kind, self.element, self.side
