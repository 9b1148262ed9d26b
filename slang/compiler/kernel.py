"""The kernel writer: prints a model's part of a compiled algorithm, and lays out its parameters."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, TypeVar

from slang.compiler.families import SMALLEST_LOOP, Family, Shapes, children, group
from slang.compiler.printer import Printer
from slang.compiler.writer import Writer
from slang.network.analysis import Parameters
from slang.network.expressions import Count, EdgeSum, Expr, Param, Total
from slang.network.records import Scope

T = TypeVar("T")


class Slots:
    """Where a kernel keeps each parameter: there is a row of slots for each scope.

    A parameter gets its slot when it is first asked for. A location's row may begin with some that are
    `taken`.
    """

    def __init__(self, parameters: Parameters, taken: int = 0) -> None:
        self._parameters, self._taken = parameters, taken
        self.by_scope: dict[Scope, dict[str, int]] = {scope: {} for scope in Scope}

    def of(self, node: Expr) -> int:
        assert isinstance(node, Param)
        scope = self._parameters[node.key].scope
        return self.by_scope[scope].setdefault(node.key, self.width(scope))

    def reserve(self, nodes: Iterable[Expr]) -> int:
        """Give slots in a row to the parameters among some nodes, and return the first."""
        return min((self.of(node) for node in nodes if isinstance(node, Param)), default=0)

    def width(self, scope: Scope) -> int:
        return len(self.by_scope[scope]) + self._taken * (scope == Scope.LOCATION)


@dataclass(frozen=True)
class Site:
    """How the code reads one location: formats for a count, and for a parameter of each scope.

    `index` is the name of its number. On an edge, `far` is the location at the other end.
    """

    index: str
    count: str
    parameters: tuple[str, ...]
    far: Site | None = None


class KernelWriter(Writer):
    """A subclass writes its kernel's functions, and says how they read the time and loop over the space."""

    def __init__(self, parameters: Parameters, slots: Slots, smallest_loop: int = SMALLEST_LOOP) -> None:
        super().__init__()
        self.slots, self.shapes = slots, Shapes(parameters)
        self._parameters, self._smallest_loop = parameters, smallest_loop

    def printer(self, site: Site) -> Printer:
        return Printer(self, self.shapes, lambda family: self.leaf(site, family), self._smallest_loop)

    def families(
        self, items: Sequence[T], shape: Callable[[T], Hashable]
    ) -> Iterator[tuple[Family[int], Family[T]]]:
        """The items of one shape, and their positions."""
        for positions in group(map(shape, items), "n", self._smallest_loop):
            yield positions, Family(tuple(items[k] for k in positions.members), positions.loops)

    def assign(self, site: Site, statement: str, values: Mapping[int, Expr]) -> None:
        """Write a statement for each value, from a format that takes its number and its source."""
        printer, numbers = self.printer(site), list(values)
        for positions, family in self.families(list(values.values()), self.shapes.of):
            with self.over(family):
                self.line(
                    statement.format(self.index(positions.map(numbers.__getitem__)), printer.value(family))
                )

    def leaf(self, site: Site, family: Family[Any]) -> str:
        node = family.first
        end = site.far if getattr(node, "far", False) and site.far else site
        match node:
            case Count():
                return end.count.format(self.index(family.map(lambda count: count.species)))
            case Param(key):
                return end.parameters[self._parameters[key].scope].format(
                    self.index(family.map(self.slots.of))
                )
            case EdgeSum() | Total():
                name, [body] = self.fresh("sum"), children(family)
                self.line(f"{name} = 0.0")
                with self.each_location() if isinstance(node, Total) else self.each_edge(end) as inner:
                    self.line(f"{name} += {self.printer(inner).value(body)}")
                return name
        return self.other_leaf(family)

    def other_leaf(self, family: Family[Any]) -> str:
        """Source for the time, a series, or a node of the kernel's own."""
        raise NotImplementedError

    def each_edge(self, site: Site) -> AbstractContextManager[Site]:
        """Open a loop over the edges that leave a location."""
        raise NotImplementedError

    def each_location(self) -> AbstractContextManager[Site]:
        raise NotImplementedError
