"""YAML as placed data, within stated limits.

Values follow YAML 1.2, so `NO` is a name, `010` is ten and `1e-3` a number. No tag builds an object.
"""

import re
from collections.abc import Callable, Iterator
from typing import Any

import yaml

from tep_ray.errors import InputError
from tep_ray.scenario.limits import NESTING, YAML_VALUES
from tep_ray.scenario.messages import refuse, refuse_if_long, shown
from tep_ray.scenario.places import Placed

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,17})")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|(0|[1-9][0-9]*)(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_HARD_SPACE = "[\u00a0\u2007\u202f]"
_HARD_SPACE_AS_SYNTAX = re.compile(rf"(^[ -]*|(^[ -]*|[{{,] *)[a-z_][a-z_0-9]*:){_HARD_SPACE}")
_RETYPE = (
    "a no-break space, as text copied from a web page or a document has, stands where YAML needs an "
    "ordinary space. Type that space again."
)


def parse_yaml(text: str, place_of_line: Callable[[int], str]) -> Any:
    try:
        return _Builder(yaml.parse(text, _LOADER), place_of_line).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cause = str(error.problem)
        if error.context and error.context_mark:
            cause += f", {error.context} that starts on line {error.context_mark.line + 1}"
        if "\t" in "".join(text.split("\n")[line - 1 : line]):
            cause += ". Indent with spaces, not tabs"
        for number, written in enumerate(text.split("\n")[:line], 1):
            if _HARD_SPACE_AS_SYNTAX.search(written):
                raise InputError(f"{place_of_line(number)}: {_RETYPE}") from None
        raise InputError(f"{place_of_line(line)}: not valid YAML: {cause}.") from None
    except (yaml.reader.ReaderError, UnicodeError) as error:
        line = text.count("\n", 0, getattr(error, "position", 0)) + 1
        raise InputError(f"{place_of_line(line)}: not valid YAML: it holds a control character.") from None


class _Builder:
    def __init__(self, events: Iterator[Any], place_of_line: Callable[[int], str]) -> None:
        self.events, self.place_of_line = events, place_of_line
        self.anchors: dict[str, tuple[Any, int, int]] = {}  # value, size, height
        self.values = self.deepest = 0
        self.problems: list[str] = []

    def document(self) -> Any:
        found = [
            (self.place(event), self.value(next(self.events), 0))
            for event in self.events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
        found = [(place, value) for place, value in found if value is not None]
        refuse([*self.problems, *(f"{place}: a second document; remove `---`." for place, _ in found[1:])])
        return found[0][1] if found else None

    def place(self, event: Any) -> str:
        return self.place_of_line(event.start_mark.line + 1)

    def count(self, event: Any, values: int, depth: int) -> None:
        self.values, self.deepest = self.values + values, max(self.deepest, depth)
        if depth > NESTING:
            raise InputError(f"{self.place(event)}: nested deeper than the limit of {NESTING} levels.")
        if self.values > YAML_VALUES:
            raise InputError(
                f"{self.place(event)}: over the limit of {YAML_VALUES:,} values, aliases included."
            )

    def value(self, event: Any, depth: int, key: str = "") -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise InputError(f"{self.place(event)}: no complete value above is marked &{event.anchor}.")
            value, size, height = self.anchors[event.anchor]
            self.count(event, size, depth + height)
            return value  # shared until the whole document is known to be within the limits
        before, outer, self.deepest = self.values, self.deepest, depth
        self.count(event, 1 + len(getattr(event, "value", "")) // 100, depth)
        if event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            self.problems.append(f"{self.place(event)}: tags such as {shown(event.tag)} are not read.")
        if isinstance(event, yaml.ScalarEvent):
            self.check_spaces(event)
            value = event.value if event.style or event.tag else _scalar(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value, place = [], self.place(event)
            for item in self.until(yaml.SequenceEndEvent):
                value.append(self.value(item, depth + 1))
                refuse_if_long(key, len(value), place)
        else:
            value = self.mapping(event, depth)
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - before, self.deepest - depth
        self.deepest = max(outer, self.deepest)
        return value

    def check_spaces(self, scalar: Any) -> None:
        if not scalar.style and _HARD_SPACE_AS_SYNTAX.match(scalar.value):
            raise InputError(f"{self.place(scalar)}: {_RETYPE}")

    def until(self, end: type) -> Iterator[Any]:
        while not isinstance(event := next(self.events), end):
            yield event

    def mapping(self, start: Any, depth: int) -> Placed:
        mapping, inherited = Placed(self.place(start)), []
        for event in self.until(yaml.MappingEndEvent):
            place = self.place(event)
            if not isinstance(event, yaml.ScalarEvent):
                raise InputError(f"{place}: a key must be a plain name.")
            self.check_spaces(event)
            key, value = event.value, self.value(next(self.events), depth + 1, event.value)
            if key == "<<":
                inherited += [(place, base) for base in (value if isinstance(value, list) else [value])]
            elif key in mapping:
                self.problems.append(f"{place}: `{key}` is given twice; first at {mapping.place_of(key)}.")
            else:
                mapping.put(key, value, place)
        for place, base in inherited:
            if not isinstance(base, Placed):
                raise InputError(f"{place}: `<<` takes a mapping, or a list of mappings.")
            for key in [key for key in base if key not in mapping]:
                mapping.put(key, base[key], base.place_of(key))
        return mapping


def _scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _FLOAT.fullmatch(text) else text
