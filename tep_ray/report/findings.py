"""A result's notices for the person who signs: the gravest first, like with like, and without advice."""

from collections.abc import Iterable
from dataclasses import dataclass

from tep_ray.notices import STORED, Notice, Severity

TITLES: dict[Severity, str] = {
    "security": "Security: what fails, or lies outside the verdict",
    "simulation": "Doubts about the simulation",
    "cost": "A cheaper plan or dispatch may exist",
    "note": "Notes on the input and the run",
}


@dataclass(frozen=True)
class Finding:
    text: str
    alike: tuple[str, ...]  # the same in other years, hours or files
    unrated: bool  # it came as a bare sentence


def grouped(notices: Iterable[Notice]) -> dict[Severity, list[Finding]]:
    """Return the findings of each severity that has any. One code in several places is one finding."""
    groups: dict[Severity, dict[str, list[Notice]]] = {severity: {} for severity in TITLES}
    for notice in notices:
        groups[notice.severity].setdefault(notice.kind if notice.place else notice.text, []).append(notice)
    return {
        severity: [
            Finding(first.statement, tuple(each.statement for each in rest), first.code == STORED)
            for first, *rest in kinds.values()
        ]
        for severity, kinds in groups.items()
        if kinds
    }
