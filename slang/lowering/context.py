"""Where an expression stands: which indices are bound there, and whether it is on an edge."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from slang.diagnostics import Span
from slang.lowering import limits
from slang.network.records import IndexSet, Indices
from slang.syntax import tree


@dataclass(frozen=True)
class Label:
    """One member of a set."""

    of: IndexSet
    position: int

    @property
    def text(self) -> str:
        return self.of.labels[self.position]


@dataclass(frozen=True)
class Context:
    bound: Mapping[str, Label] = field(default_factory=dict)
    on_edge: bool = False
    defining: tree.Definition | None = None
    copies: int = 1
    """How often what stands here is lowered, over all the indices around it."""

    @property
    def may_be_output(self) -> bool:
        """Whether `incidence` and its kin may stand here. A `let` is checked where it is used."""
        return self.defining is not None and self.defining.kind != "param"

    def each(self, names: Sequence[str], sets: Sequence[IndexSet], span: Span) -> Iterator[Context]:
        """This context with the names bound, in every way."""
        inner = self.repeated(math.prod(len(over.labels) for over in sets), span)
        for labels in combinations(sets):
            yield replace(inner, bound={**self.bound, **dict(zip(names, labels, strict=True))})

    def repeated(self, times: int, span: Span) -> Context:
        copies = self.copies * times
        limits.check(copies, limits.COPIES, "copies of an expression", span, "use fewer or smaller sets")
        return replace(self, copies=copies)

    def at_location(self) -> Context:
        return replace(self, on_edge=False)

    def along_edge(self) -> Context:
        return replace(self, on_edge=True)

    def binds(self, over: IndexSet) -> str | None:
        """The name of an index of that set, if one is bound."""
        return next((name for name, label in self.bound.items() if label.of is over), None)


def combinations(sets: Sequence[IndexSet]) -> Iterator[tuple[Label, ...]]:
    return itertools.product(*([Label(over, k) for k in range(len(over.labels))] for over in sets))


def as_indices(labels: Sequence[Label]) -> Indices:
    return tuple((label.of.name, label.position) for label in labels)


def indexed_name(name: str, labels: Sequence[Label]) -> str:
    return f"{name}({', '.join(label.text for label in labels)})" if labels else name
