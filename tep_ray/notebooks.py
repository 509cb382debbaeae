"""What makes a result easy to explore in a notebook: a short repr, and its tables as DataFrames."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

if TYPE_CHECKING:
    from pandas import DataFrame

LONGEST_REPR, LONGEST_TEXT = 80, 300  # of one field


class Tables(dict[str, "DataFrame"]):
    """DataFrames by name."""

    def __repr__(self) -> str:
        return "\n".join(f"{name}: {len(frame):,} rows" for name, frame in self.items()) or "no tables"


class _Summary(str):
    __repr__ = str.__str__


class Explorable(BaseModel):
    def __repr_args__(self) -> Iterator[tuple[str | None, Any]]:
        return ((name, _short(value)) for name, value in super().__repr_args__())

    @property
    def tables(self) -> Tables:
        """Its tables as pandas DataFrames, by name. One with no rows is left out."""
        return Tables({name: frame for name, frame in self._frames() if len(frame)})

    def _frames(self) -> Iterator[tuple[str, "DataFrame"]]:
        """Yield each field that is a list of records or a mapping, and those of the records within it."""
        import pandas as pd

        for name, value in self:
            if isinstance(value, BaseModel):
                inner = value._frames() if isinstance(value, Explorable) else Explorable._frames(value)  # type: ignore[arg-type]
                yield from ((f"{name}.{own}" if own else name, frame) for own, frame in inner)
            elif isinstance(value, tuple) and value and isinstance(value[0], BaseModel):
                yield name, pd.json_normalize(list(map(_cells, value)))
            elif isinstance(value, dict) and value:
                is_nested = isinstance(next(iter(value.values())), dict)
                yield name, pd.DataFrame(value) if is_nested else pd.Series(value, name=name).to_frame()


def _cells(row: BaseModel) -> dict[str, Any]:
    """Return its fields, without the lists of records, which are tables of their own."""
    lists = {
        name for name, value in row if isinstance(value, tuple) and value and isinstance(value[0], BaseModel)
    }
    return row.model_dump(exclude=lists)


def _short(value: Any) -> Any:
    if isinstance(value, str):
        return value if len(value) <= LONGEST_TEXT else value[:LONGEST_TEXT] + "…"
    if isinstance(value, tuple | list | dict) and (
        len(value) > LONGEST_REPR or len(repr(value)) > LONGEST_REPR
    ):
        return _Summary(f"<{len(value):,} {'item' if len(value) == 1 else 'items'}>")
    if isinstance(value, BaseModel) and len(repr(value)) > LONGEST_REPR:
        return _Summary(f"<{type(value).__name__}>")
    return value
