"""A `.con` file as rows of `contingencies`."""

import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from tep_ray.errors import InputError
from tep_ray.importers.con.actions import Action, action_of
from tep_ray.importers.con.automatic import SPECIFICATION, Skipped, outages
from tep_ray.importers.con.roster import Roster
from tep_ray.importers.con.statements import Statement, lines_of, statements_of
from tep_ray.importers.con.subsystems import read_subsystems
from tep_ray.notices import Notice
from tep_ray.scenario.limits import CON_CONTINGENCIES, PROBLEMS_SHOWN
from tep_ray.scenario.messages import refuse, shown, some
from tep_ray.scenario.places import Placed

_SETTINGS = ("busnumbers", "busnames", "echo")
_SKIPPED = re.compile(
    r"(?:from\t)?(?:bus\t)?([^\t]+)\tto\t(?:bus\t)?([^\t]+)(?:\tto\t(?:bus\t)?([^\t]+))?(?:\t(?:ckt|circuit)\t(.+))?",
    re.IGNORECASE,
)
Listed = tuple[Statement, str, list[tuple[str, Action]]]  # where it begins, its name, and each line's action


def read_contingencies(
    path: Path, subsystems: Path | None, roster: Roster, fault_s: float, notices: list[Notice]
) -> tuple[list[Placed], dict[str, str]]:
    """Return the file's contingencies and, by name, the lines of those that it spells out.

    The actions of one happen together, after a fault at its first bus if that lasts at all.
    """
    reader = _Reader(path, subsystems, roster, notices)
    rows, idle = [], []
    for start, name, actions in reader.read():
        columns = {"name": name, **(start.remarked or {})}
        lasting_s = columns.pop("fault_s", fault_s)
        timed = [(at, {"at_s": lasting_s} | event) for at, action in actions for event in action.events]
        events = list({repr(event): Placed(at, event) for at, event in timed}.values())
        if events and lasting_s:
            fault = {"kind": "fault", "bus": actions[0][1].bus, "duration_s": lasting_s}
            events.insert(0, Placed(start.place, fault))
        if events:
            rows.append(Placed(start.place, columns | {"events": events}))
        else:
            idle.append(name)
    if idle:
        text = f"These contingencies change nothing that is in service, and are left out: {some(idle)}."
        notices.append(Notice.note("idle_contingency", text, place=path.name))
    refuse(
        [] if rows else [f"{path}: it holds no contingency" + (" that changes anything." if idle else ".")]
    )
    return rows, reader.blocks


class _Reader:
    def __init__(self, path: Path, subsystems: Path | None, roster: Roster, notices: list[Notice]) -> None:
        self._path, self._sub, self._roster, self._notices = path, subsystems, roster, notices
        self._lines = lines_of(path, notices)
        self._statements = statements_of(path, self._lines, notices)
        self._end = 0  # the line of the latest END
        self.blocks: dict[str, str] = {}
        self._problems: list[str] = []
        self._listed: list[Listed] = []
        self._skipped: Skipped = set()
        self._dispatched: list[str] = []

    def read(self) -> list[Listed]:
        specifications = []
        for statement in self._statements:
            if statement.keyword == "contingency":
                self._contingency(statement)
            elif statement.keyword == "skip":
                self._skip(statement)
            elif found := SPECIFICATION.fullmatch(str(statement)):
                specifications.append((statement, found))
            elif str(statement).lower().startswith("default dispatch"):
                self._pass_dispatch(statement)
            elif statement.words and not (statement.is_end or statement.keyword in _SETTINGS):
                self._fail(
                    statement, f"expected CONTINGENCY, SINGLE, DOUBLE or SKIP, not {shown(str(statement))}"
                )
        names = {name for _, name, _ in self._listed}
        for statement, found in specifications:
            try:
                self._expand(statement, found, names)
            except ValueError as error:
                self._fail(statement, str(error))
        refuse(self._problems)
        if self._dispatched:
            text = (
                "DISPATCH blocks are not used, so the running plants share what is lost by their room: lines"
            )
            note = Notice.note("unused_dispatch", f"{text} {some(self._dispatched)}.", place=self._path.name)
            self._notices.append(note)
        return self._listed

    def _fail(self, statement: Statement, cause: str) -> None:
        self._problems.append(f"{statement.place}: {cause}.")
        if len(self._problems) == PROBLEMS_SHOWN - 1:
            refuse([*self._problems, f"{self._path}: the rest is not read until these are mended."])

    def _add(self, listed: Listed) -> None:
        self._listed.append(listed)
        if len(self._listed) > CON_CONTINGENCIES:
            raise InputError(f"{listed[0].place}: over the limit of {CON_CONTINGENCIES:,} contingencies.")

    def _block(self, start: Statement, what: str) -> Iterator[Statement]:
        """Yield the statements up to END."""
        for statement in self._statements:
            if statement.is_end:
                self._end = statement.line
                return
            if statement.keyword == "contingency":
                self._fail(statement, f"{what} above has no END")
                what = f"the contingency {shown(' '.join(statement.words[1:]))}"
            else:
                yield statement
        self._fail(start, f"{what} has no END")

    def _contingency(self, start: Statement) -> None:
        name = " ".join(start.words[1:]).strip() or start.place.rpartition(", ")[2]
        actions, known = [], len(self._problems)
        for statement in self._block(start, f"the contingency {shown(name)}"):
            words, remarked = statement.words, statement.remarked or {}
            if not words and "kind" not in remarked:  # it is about the whole contingency
                start = start._replace(remarked=(start.remarked or {}) | remarked)
                continue
            if words and words[-1].lower() == "dispatch":
                self._pass_dispatch(statement)
                words = words[:-1]
            try:
                if remarked or (words and str(statement).lower() != "default dispatch"):
                    is_whole = not words or remarked.get("kind") == "shunt_trip"  # it may be one of several
                    action = Action(None, []) if is_whole else action_of(words, self._roster)
                    events = [remarked] if "kind" in remarked else [e | remarked for e in action.events]
                    actions.append((statement.place, action._replace(events=events)))
            except ValueError as error:
                self._fail(statement, str(error))
        if actions:
            self._add((start, name, actions))
            self.blocks[name] = "\n".join(self._lines[start.line - 1 : self._end])
        elif len(self._problems) == known:
            self._fail(start, f"the contingency {shown(name)} does nothing")

    def _pass_dispatch(self, start: Statement) -> None:
        self._dispatched.append(str(start.line))
        for statement in self._block(start, "the DISPATCH block"):
            if statement.keyword not in ("bus", "subsystem", "system", "participating", "machine", "unit"):
                self._fail(
                    statement, f"{shown(str(statement))} is within a DISPATCH block, which needs an END"
                )

    def _skip(self, start: Statement) -> None:
        for statement in self._block(start, "the SKIP block"):
            try:
                if not (found := _SKIPPED.fullmatch("\t".join(statement.words))):
                    raise ValueError(f"expected a branch, as in 1 TO 2 CKT 1, not {shown(str(statement))}")
                buses, circuit = [self._roster.bus(w) for w in found.groups()[:3] if w], found[4] or "1"
                if len(buses) == 2:
                    self._roster.sections(buses[0], buses[1], circuit)
                else:
                    self._roster.star_point(buses, circuit)
                self._skipped.add((frozenset(buses), circuit.upper()))
            except ValueError as error:
                self._fail(statement, str(error))

    def _expand(self, statement: Statement, found: re.Match[str], names: set[str]) -> None:
        order, what = found[1].lower(), found[2].lower()
        if (inside := self._subsystems.get(found[3].upper())) is None:
            raise ValueError(f"{self._sub} has no subsystem {shown(found[3])}, only {some(self._subsystems)}")
        made = False
        for elements in outages(self._roster, order, what, inside, bool(found[4]), self._skipped):
            name, made = " + ".join(element.name for element in elements), True
            if name not in names:
                names.add(name)
                self._add((statement, name, [(statement.place, element.action) for element in elements]))
        if not made:
            text = f"{shown(str(statement))} finds nothing to open."
            self._notices.append(Notice.note("empty_subsystem", text, place=self._path.name))

    @cached_property
    def _subsystems(self) -> dict[str, set[int]]:
        if self._sub is None:
            beside = [self._path.with_suffix(suffix) for suffix in (".sub", ".SUB")]
            if (sub := next((each for each in beside if each.is_file()), None)) is None:
                raise ValueError(
                    f"its subsystem needs a file {beside[0].name} beside it, or another named as "
                    "`subsystems` under contingency_files"
                )
            self._sub = sub
        return read_subsystems(self._sub, self._roster, self._notices)
