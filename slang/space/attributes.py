"""The data on places and edges: a value for each, which is checked only if a model reads it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Complex, Real
from typing import Any, Protocol

import numpy as np

from slang.data.column import Column
from slang.data.labels import label_of
from slang.data.numbers import readings
from slang.diagnostics import DataError, Span

Locator = Callable[[int], Span | None]


class Attribute(Protocol):
    def text(self) -> np.ndarray: ...

    def numbers(self) -> np.ndarray: ...

    def span(self, row: int) -> Span | None: ...


@dataclass(frozen=True, eq=False)
class Values:
    """An attribute that is no column of a table. `what` names it in a message, and `where` finds a row."""

    values: np.ndarray
    what: str
    where: Locator | None = None

    def text(self) -> np.ndarray:
        if self.values.dtype == object:
            return np.array(list(map(str, self.values)), dtype=np.dtypes.StringDType())
        return self.values.astype(np.dtypes.StringDType())

    def numbers(self) -> np.ndarray:
        if self.values.dtype.kind in "biuf":
            numbers = self.values.astype(float)
        else:
            numbers = np.fromiter(map(_number_or_nan, self.values), float, len(self.values))
        if not np.isfinite(numbers).all():
            row = int(np.argmin(np.isfinite(numbers)))
            shown = str(self.values[row])
            problem = f"is `{shown:.40}`, not a number" if shown else "is missing"
            span = self.span(row)
            which = "" if span else f" number {row + 1:,}"
            raise DataError("E0406", f"{self.what}{which} {problem}", span)
        return numbers

    def span(self, row: int) -> Span | None:
        return self.where(row) if self.where else None


class ObjectColumn(Column):
    """A column of a data frame, or a property of a map. `what` and `where` are as for `Values`."""

    def __init__(self, name: str, cells: Sequence[Any], what: str, where: Locator | None = None) -> None:
        filled = (cell if label_of(cell) else "" for cell in cells)
        self._name, self._values = name, Values(np.fromiter(filled, object, len(cells)), what, where)

    @property
    def name(self) -> str:
        return self._name

    def __len__(self) -> int:
        return len(self._values.values)

    def __iter__(self) -> Iterator[str]:
        return map(label_of, self._values.values)

    def text(self) -> np.ndarray:
        return np.array(list(self), dtype=np.dtypes.StringDType())

    def numbers(self, *, needed: np.ndarray | None = None) -> np.ndarray:
        return self._values.numbers()

    def span(self, row: int) -> Span | None:
        return self._values.span(row)


@dataclass(frozen=True, eq=False)
class Reordered:
    attribute: Attribute
    order: np.ndarray

    def text(self) -> np.ndarray:
        return self.attribute.text()[self.order]

    def numbers(self) -> np.ndarray:
        return self.attribute.numbers()[self.order]

    def span(self, row: int) -> Span | None:
        return self.attribute.span(int(self.order[row]))


def has_column(data: Mapping[str, object], name: str) -> bool:
    return any(heading.casefold() == name for heading in data)


def _number_or_nan(value: Any) -> float:
    is_complex = isinstance(value, Complex) and not isinstance(value, Real)
    if is_complex or value is np.ma.masked or isinstance(value, np.timedelta64 | np.datetime64):
        return np.nan
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        found = set(readings(value).values()) if isinstance(value, str) else set()
        return found.pop() if len(found) == 1 else np.nan
