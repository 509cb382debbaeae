"""Notices: what the reader of a result must be told, and how grave it is."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import AliasChoices, BeforeValidator, Field, computed_field

from tep_ray.values import Record

Severity = Literal["security", "simulation", "cost", "note"]  # the gravest first
STORED = "stored"


class Notice(Record):
    """A warning with its kind and its severity ([results.md](results.md#notices))."""

    code: str = Field(min_length=1, description="Its kind, which stays when the wording changes.")
    severity: Severity = Field(description="What it puts in doubt, the gravest first.")
    place: str = Field("", description="The file, year or plan that it is about.")
    text: str = Field(description="What was found, for the reader of the report.")
    advice: str = Field("", description="What to change, for whoever runs the study.")

    @staticmethod
    def security(code: str, text: str, advice: str = "", *, place: str = "") -> "Notice":
        """Say that something is insecure, or was not shown to be secure."""
        return Notice(code=code, severity="security", place=place, text=text, advice=advice)

    @staticmethod
    def simulation(code: str, text: str, advice: str = "", *, place: str = "") -> "Notice":
        """Say that a simulation may be wrong, by its models or its solver."""
        return Notice(code=code, severity="simulation", place=place, text=text, advice=advice)

    @staticmethod
    def cost(code: str, text: str, advice: str = "", *, place: str = "") -> "Notice":
        """Say that a cheaper plan or dispatch may exist."""
        return Notice(code=code, severity="cost", place=place, text=text, advice=advice)

    @staticmethod
    def note(code: str, text: str, advice: str = "", *, place: str = "") -> "Notice":
        """Say how the input was read, or how the run went."""
        return Notice(code=code, severity="note", place=place, text=text, advice=advice)

    @staticmethod
    def stored(warning: str) -> "Notice":
        """Take in a warning that was stored as a bare sentence. Nothing rates it, so it is of the gravest."""
        return Notice.security(STORED, warning)

    def at(self, place: str) -> "Notice":
        """Return it with `place` before its own."""
        return self.model_copy(update={"place": f"{place}: {self.place}" if self.place else place})

    @property
    def kind(self) -> str:
        """What alike notices share: the code, unless that says nothing of the content."""
        return self.text if self.code == STORED else self.code

    @property
    def statement(self) -> str:
        """The place and the text, without the advice."""
        return self._placed + "." if self._runs_on else self._placed

    def __str__(self) -> str:
        """Return its entry in `warnings`."""
        return f"{self._placed}; {self.advice}" if self._runs_on else f"{self._placed} {self.advice}".rstrip()

    @property
    def _placed(self) -> str:
        return f"{self.place}: {self.text}" if self.place else self.text

    @property
    def _runs_on(self) -> bool:
        """Whether the advice ends the text's sentence."""
        return bool(self.advice) and not self.text.endswith(".")


def _migrated(value: Any) -> Any:
    return Notice.stored(value) if isinstance(value, str) else value


StoredNotice = Annotated[Notice, BeforeValidator(_migrated)]  # also reads a bare sentence


class Noticed(Record):
    """A result with notices. One that was stored with `warnings` alone gets its notices from those."""

    notices: tuple[StoredNotice, ...] = Field((), validation_alias=AliasChoices("notices", "warnings"))

    @computed_field  # type: ignore[prop-decorator]
    @property
    def warnings(self) -> tuple[str, ...]:
        """The notices as sentences."""
        return tuple(map(str, self.notices))


def distinct(notices: Iterable[Notice]) -> tuple[Notice, ...]:
    """Return each once, in order. One that was stored as a sentence gives way to the same with a code."""
    by_sentence: dict[str, Notice] = {}
    for notice in notices:
        if by_sentence.setdefault(str(notice), notice).code == STORED:
            by_sentence[str(notice)] = notice
    return tuple(by_sentence.values())
