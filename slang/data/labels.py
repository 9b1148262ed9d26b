"""Matching what a table or a data frame calls something with a set's labels."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence

from slang.data.table import listed
from slang.diagnostics import did_you_mean


class Axis:
    """The labels of one index. Another letter case, dash or spelling of a number matches, if unique."""

    def __init__(self, labels: Sequence[str]) -> None:
        self.labels = [str(label) for label in labels]
        self._exact = {label: k for k, label in enumerate(self.labels)}
        self._loose: dict[object, int] | None = None

    def __len__(self) -> int:
        return len(self.labels)

    def find(self, label: str) -> int | None:
        if label in self._exact:
            return self._exact[label]
        if self._loose is None:
            keys = [_loosely(known) for known in self.labels]
            uses = Counter(keys)
            self._loose = {key: k for k, key in enumerate(keys) if uses[key] == 1}
        return self._loose.get(_loosely(label))

    def coverage(self, cells: Iterable[str]) -> int:
        """How many of the labels are among these cells."""
        return len({self.find(cell) for cell in set(cells)} - {None})

    def hint(self, label: str) -> str:
        return did_you_mean(label, self.labels[:10_000]) or f"the labels are {listed(self.labels)}"


def _loosely(label: str) -> object:
    try:
        return float(label)
    except ValueError:
        return "".join(label.casefold().replace("–", "-").replace("_", " ").split())
