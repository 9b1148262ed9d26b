"""Matching what a table or a data frame calls something with a set's labels."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from slang.data.headings import names_place, words
from slang.data.table import listed
from slang.diagnostics import did_you_mean


class Axis:
    """The labels of one index. Another letter case, dash or spelling of a number matches, if unique.

    So does the name that R makes of a label. `name` is the set's, and `index` the index's own.
    """

    def __init__(self, labels: Sequence[str], name: str = "", index: str = "") -> None:
        self.labels: Sequence[str] = [str(label) for label in labels]
        self.name, self.index = name, index
        self._exact = {label: k for k, label in enumerate(self.labels)}

    def __len__(self) -> int:
        return len(self.labels)

    def find(self, label: str) -> int | None:
        if label in self._exact:
            return self._exact[label]
        position = self._loose.get(_loosely(label))
        return self._as_in_r.get(label) if position is None and ("." in label or "X" in label) else position

    @cached_property
    def _loose(self) -> dict[object, int]:
        return _unique([_loosely(label) for label in self.labels])

    @cached_property
    def _as_in_r(self) -> dict[object, int]:
        return _unique([re.sub(r"^(?=[\W\d_])", "X", re.sub(r"[^\w.]", ".", label)) for label in self.labels])

    def coverage(self, cells: Iterable[str]) -> int:
        """How many of the labels are among these cells."""
        return len({self.find(cell) for cell in set(cells)} - {None})

    def is_named_by(self, heading: str) -> bool:
        """Whether a column with this heading would hold the labels, as `age_group` would those of `age`."""
        name, parts = words(self.name), words(heading)
        is_set = bool(name) and any("".join(parts[k:]).startswith("".join(name)) for k in range(len(parts)))
        is_set = is_set and (len(self.name) > 2 or name[0] in parts)
        return is_set or heading.casefold() == self.index.casefold() != ""

    def hint(self, label: str) -> str:
        return did_you_mean(label, self.labels[:10_000]) or f"the labels are {listed(self.labels)}"


class Locations(Axis):
    """A space's ids. On a grid, `grid` is its shape, and `cells` are those that are locations, if not all."""

    def __init__(
        self, ids: Sequence[str], grid: tuple[int, int] | None = None, cells: np.ndarray | None = None
    ) -> None:
        super().__init__(ids)
        self.grid, self.cells = grid, cells

    def is_named_by(self, heading: str) -> bool:
        return names_place(heading)

    def hint(self, label: str) -> str:
        return did_you_mean(label, self.labels[:10_000]) or f"the ids are {listed(self.labels)}"


class Numbered(Locations):
    """The ids 0, 1, ..., which may be too many to list."""

    def __init__(self, size: int, grid: tuple[int, int] | None = None) -> None:
        super().__init__((), grid)
        self.labels = _Numerals(range(size))

    def find(self, label: str) -> int | None:
        number = _loosely(label)
        return (
            int(number)
            if isinstance(number, float) and number.is_integer() and 0 <= number < len(self)
            else None
        )


class _Numerals(Sequence[str]):
    def __init__(self, numbers: range) -> None:
        self._numbers = numbers

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, key: Any) -> Any:
        return _Numerals(self._numbers[key]) if isinstance(key, slice) else str(self._numbers[key])


def label_of(value: Any) -> str:
    """A Python object as a label or a cell. `2.0` is `2`, a date is as in ISO 8601, and a gap is empty."""
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value).strip()
    if isinstance(value, bytes):
        return label_of(value.decode(errors="replace"))
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    value = getattr(value, "start_time", value)  # a period of pandas
    if value is None or value is np.ma.masked or str(value) in ("nan", "NaN", "NaT", "<NA>"):
        return ""
    if isinstance(value, datetime):
        return value.replace(tzinfo=None).isoformat().removesuffix("T00:00:00")
    if isinstance(value, float | np.floating | Decimal) and math.isfinite(value) and value == int(value):
        return str(int(value))
    return str(value)


def _unique(keys: Sequence[object]) -> dict[object, int]:
    uses = Counter(keys)
    return {key: k for k, key in enumerate(keys) if uses[key] == 1}


def _loosely(label: str) -> object:
    try:
        return float(label)
    except ValueError:
        return "".join(
            unicodedata.normalize("NFKC", label).casefold().replace("–", "-").replace("_", " ").split()
        )
