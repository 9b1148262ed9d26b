"""Edges as a file or an object lists them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from slang.diagnostics import Diagnostic
from slang.space.attributes import Attribute, Locator
from slang.space.located import Shapes


def nowhere(row: int) -> None:
    return None


@dataclass(frozen=True, eq=False)
class EdgeList:
    """Loops and repeats are included. The ends are positions in `ids`.

    `directed` is what the file says, if it does. With `is_numbered` the file gives no ids of its own.
    With `is_matrix` a pair that is not listed has the value 0.
    """

    ids: Sequence[str]
    sources: np.ndarray
    targets: np.ndarray
    edge_data: Mapping[str, Attribute] = field(default_factory=dict)
    place_data: Mapping[str, Attribute] = field(default_factory=dict)
    directed: bool | None = None
    is_numbered: bool = False
    is_matrix: bool = False
    is_from_python: bool = False
    edge_span: Locator = nowhere
    id_span: Locator = nowhere
    notes: tuple[Diagnostic, ...] = ()
    shapes: Shapes | None = None

    def __getstate__(self) -> dict[str, object]:
        """Ids are looked for only while a file is read."""
        return {**vars(self), "id_span": nowhere}

    def named(self, row: int) -> str:
        return f"`{self.ids[self.sources[row]]}` to `{self.ids[self.targets[row]]}`"
