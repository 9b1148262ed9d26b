"""Spaces whose locations are places, with ids, data and perhaps positions of their own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from slang.diagnostics import Diagnostic, Span
from slang.space.attributes import Attribute, Values
from slang.space.base import Edges, Space
from slang.space.limits import check_all_pairs
from slang.space.outlines import Outlines
from slang.space.positions import Positions, positions_in, positions_to_draw


@dataclass(frozen=True, eq=False)
class Shapes:
    """What a map adds to its places. `unit` is that of a projected map, if it names one."""

    positions: Positions
    outlines: Outlines | None
    unit: str | None = None


@dataclass(frozen=True, eq=False)
class Places:
    ids: Sequence[str]
    data: Mapping[str, Attribute] = field(default_factory=dict)
    shapes: Shapes | None = None
    notes: tuple[Diagnostic, ...] = ()

    def positions(self, span: Span | None) -> Positions:
        return self.shapes.positions if self.shapes else positions_in(self.data, span)


class Located(Space):
    def __init__(self, places: Places, span: Span | None) -> None:
        self.size, self.span, self.notes = len(places.ids), span, places.notes
        self._joined_ids = "\0".join(places.ids)
        self._place_data, self._shapes = places.data, places.shapes

    @cached_property
    def ids(self) -> np.ndarray:
        ids = self._joined_ids.split("\0")
        # One very long id must not make every cell of the array as wide.
        return np.array(ids, dtype=str if max(map(len, ids)) <= 64 else object)

    @property
    def coordinates(self) -> np.ndarray | None:
        return self._drawn_at.points if self._drawn_at else None

    @property
    def is_geographic(self) -> bool:
        return self._drawn_at is not None and self._drawn_at.is_geographic

    @property
    def outlines(self) -> Outlines | None:
        return self._shapes.outlines if self._shapes else None

    @property
    def place_columns(self) -> tuple[str, ...]:
        return ("id", *(name for name in self._place_data if name.casefold() != "id"))

    def place_text(self, column: str) -> np.ndarray:
        return self.ids if column == "id" else self._place_data[column].text()

    def place_numbers(self, column: str) -> np.ndarray:
        return (Values(self.ids, "the id of place") if column == "id" else self._place_data[column]).numbers()

    def distances(self, span: Span | None) -> np.ndarray:
        return self._positions(span).distances(self.edges.sources, self.edges.targets)

    @property
    def distance_unit(self) -> str | None:
        return self._shapes.unit if self._shapes else None

    def _positions(self, span: Span | None) -> Positions:
        return self._shapes.positions if self._shapes else positions_in(self._place_data, span)

    @cached_property
    def _drawn_at(self) -> Positions | None:
        return self._shapes.positions if self._shapes else positions_to_draw(self._place_data)


class Joined(Located):
    """Places whose edges were worked out from where they are."""

    def __init__(self, places: Places, edges: Edges, span: Span | None) -> None:
        super().__init__(places, span)
        self._edges = edges
        self.description = f"a map of {_counted(self)} and {len(edges.targets) // 2:,} edges"

    @property
    def edges(self) -> Edges:
        return self._edges


class AllPairs(Located):
    """Places as a complete graph, until a model reads a value on their edges."""

    def __init__(self, places: Places, span: Span | None, is_listed: bool = False) -> None:
        super().__init__(places, span)
        self._places, self._is_listed = places, is_listed
        self.description = f"a map of {_counted(self)} with every pair an edge"

    @property
    def is_complete(self) -> bool:
        return not self._is_listed

    @cached_property
    def listed(self) -> Space:
        return self if self._is_listed else AllPairs(self._places, self.span, is_listed=True)

    @cached_property
    def edges(self) -> Edges:
        check_all_pairs(self.size, self.span, "keep fewer edges, as with `within = 50` or `nearest = 10`")
        return Edges.of_all_pairs(self.size)


def _counted(space: Located) -> str:
    return f"{space.size:,} {'region' if space.outlines else 'place'}{'s' * (space.size != 1)}"
