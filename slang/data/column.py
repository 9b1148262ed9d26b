"""What a reader needs of a column, whether a file or a data frame holds it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import count, islice

import numpy as np

from slang.data.numbers import are_mostly_numbers, readings
from slang.diagnostics import DataError, Span

SAMPLE = 200


class Column(ABC):
    """Cells below a heading, numbered from 0. Iterating gives them as text."""

    position: int

    @property
    @abstractmethod
    def name(self) -> str:
        """Empty where there is no heading."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def __iter__(self) -> Iterator[str]: ...

    @abstractmethod
    def numbers(self, *, needed: np.ndarray | None = None) -> np.ndarray:
        """The cells as floats. A row that is not `needed` may hold anything."""

    def span(self, row: int) -> Span | None:
        """Where a cell was written, if in a file. Row -1 is the heading."""
        return None

    @property
    def title(self) -> str:
        """What a message calls it."""
        return f"column `{self.name}`" if self.name else f"column {self.position + 1}"

    @cached_property
    def sample(self) -> list[str]:
        return list(islice(self, SAMPLE))

    @cached_property
    def is_numeric(self) -> bool:
        return are_mostly_numbers(self.sample[:20])

    @property
    def is_row_numbers(self) -> bool:
        return False

    @cached_property
    def distinct(self) -> tuple[list[str], np.ndarray]:
        """The different cells in order of appearance, and each row's position among them."""
        numbering: dict[str, int] = defaultdict(count().__next__)
        rows = np.fromiter(map(numbering.__getitem__, self), np.intp, len(self))
        return list(numbering), rows

    def span_of(self, cell: str) -> Span | None:
        """Where this cell first comes."""
        cells, rows = self.distinct
        return self.span(int(np.argmax(rows == cells.index(cell))))


class Headings(Column):
    """The headings of a wide table's columns of values, which are to it what a column is to a long one."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self.columns = columns

    @property
    def name(self) -> str:
        return ""

    @property
    def title(self) -> str:
        return "the header"

    def __len__(self) -> int:
        return len(self.columns)

    def __iter__(self) -> Iterator[str]:
        return (column.name for column in self.columns)

    def span(self, row: int) -> Span | None:
        return self.columns[row].span(-1)

    def numbers(self, *, needed: np.ndarray | None = None) -> np.ndarray:
        found = [list(readings(heading).values()) for heading in self]
        if [] in found:
            row = found.index([])
            raise DataError("E0406", f"`{self.columns[row].name}` is not a number", self.span(row))
        return np.array([values[0] for values in found])
