"""The wording that all input errors and warnings share."""

from collections.abc import Iterable
from difflib import get_close_matches

from tep_ray.errors import InputError
from tep_ray.scenario.limits import LISTS, PROBLEMS_SHOWN


def nearest(name: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the closest known one, or else the choices."""
    by_lower = {option.lower(): option for option in known}
    if close := get_close_matches(str(name)[:80].lower(), by_lower, n=1):
        return f" Did you mean `{by_lower[close[0]]}`?"
    return f" Known: {some(by_lower.values(), 25)}." if by_lower else ""


def some(items: Iterable[object], most: int = 8) -> str:
    """A list in prose, cut short if it is long."""
    names = [str(item) for item in items]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def shown(value: object) -> str:
    """A user's value, short and without control characters."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def refuse_if_long(name: str, count: int, place: object) -> None:
    """Refuse a list that has a limit and is past it."""
    if count > LISTS.get(name, count):
        raise InputError(f"{place}: over the limit of {LISTS[name]:,} {name}.")


def refuse(problems: Iterable[str]) -> None:
    """Raise all problems at once, if there are any."""
    distinct = list(dict.fromkeys(problems))
    if len(distinct) > PROBLEMS_SHOWN:
        distinct[PROBLEMS_SHOWN:] = [f"... and at least {len(distinct) - PROBLEMS_SHOWN} more problems."]
    if distinct:
        raise InputError(*distinct)
