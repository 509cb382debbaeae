"""How the scenario that is given differs from the one that a run began with."""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from tep_ray.notices import Notice
from tep_ray.scenario.messages import some
from tep_ray.scenario.places import Location
from tep_ray.scenario.schema import Scenario

IsGiven = Callable[[Location], bool]
NOTES = ("assumptions",)


class Change(NamedTuple):
    location: tuple[str | int, ...]
    words: str
    new_rows: tuple[int, ...] | None = None  # of a table whose length has changed

    def __str__(self) -> str:
        steps = (f"[row {step + 1}]" if isinstance(step, int) else f".{step}" for step in self.location)
        return f"{''.join(steps)[1:]} {self.words}"

    def is_edit(self, is_given: IsGiven) -> bool:
        """Whether the user made it, and not a new default or a corrected import."""
        if self.new_rows is None:
            return is_given(self.location)
        return any(is_given((*self.location, row)) for row in self.new_rows or [0])

    @property
    def kind(self) -> str:
        """Its place without the row, or without the plant and the parameter."""
        keys = [step for step in self.location if isinstance(step, str)]
        return " ".join(["the model", *keys[3:4]]) if keys[0] == "dynamics" else ".".join(keys)


def changes(began: Scenario, given: Scenario) -> list[Change]:
    """Of all that may not change within a run."""
    free: dict[str, Any] = {"search": {"generations"}, "notices": True, "warnings": True}
    old, new = (s.model_dump(mode="json", exclude=free) for s in (began, given))
    return list(_changes(old, new, ()))


def _changes(old: Any, new: Any, location: tuple[str | int, ...]) -> Iterator[Change]:
    if old == new:
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _changes(old.get(key), new.get(key), (*location, key))
    elif isinstance(old, list) and isinstance(new, list):
        if len(old) != len(new):
            known = set(map(json.dumps, old))
            rows = tuple(k for k, row in enumerate(new) if json.dumps(row) not in known)
            yield Change(location, f"had {len(old)} entries and now has {len(new)}", rows)
        else:
            for row, pair in enumerate(zip(old, new, strict=True)):
                yield from _changes(*pair, (*location, row))
    else:
        yield Change(location, f"was {json.dumps(old)[:80]} and is now {json.dumps(new)[:80]}")


def corrections(found: Sequence[Change]) -> Iterator[Notice]:
    """Tell a run that an earlier release began of what would be read otherwise now."""
    if found:
        kinds = Counter(change.kind for change in found)
        counted = (kind if times == 1 else f"{kind} ({times} places)" for kind, times in kinds.items())
        yield Notice.simulation(
            "import_changed",
            "The run continues with the scenario as it was read when the run began. A default or the import "
            f"has since been corrected, or its files have changed, in: {some(counted, 40)}. For example, "
            f"{found[0]}.",
            "To study the scenario as it reads now, name another folder with --out.",
        )
