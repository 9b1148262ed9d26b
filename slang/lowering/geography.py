"""The model's space, and the names that come with it: `row`, `degree`, `place.` and `edge.`."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from slang.diagnostics import DataError, Diagnostic, ModelError, SlangError, Span, UsageError, did_you_mean
from slang.lowering.context import Context
from slang.network.expressions import LOCATIONS, Expr, Number, Param, apply
from slang.network.records import Parameter, Scope
from slang.space import Complete, Grid, Raster, Space
from slang.space.build import WORD_OPTIONS, Argument, build_space, layer_values
from slang.syntax import tree

if TYPE_CHECKING:
    from slang.lowering.unit import Unit

SPACE_OPTION = "<space>"
"""What messages call the text that replaces a model's space."""

_OF_ANY_SPACE: dict[str, Callable[[Space], np.ndarray]] = {
    "index": lambda space: np.arange(space.size),
    "degree": lambda space: space.degree,
}
_OF_A_GRID: dict[str, Callable[[Raster], np.ndarray | float]] = {
    "rows": lambda raster: raster.frame.rows,
    "cols": lambda raster: raster.frame.cols,
    "dx": lambda raster: raster.spacing,
    "row": lambda raster: raster.numbers // raster.frame.cols,
    "col": lambda raster: raster.numbers % raster.frame.cols,
    "x": lambda raster: raster.coordinates[:, 0],
    "y": lambda raster: raster.coordinates[:, 1],
}
BUILT_INS = (*_OF_ANY_SPACE, *_OF_A_GRID)
_STEP_OF = {"row": "drow", "y": "drow", "col": "dcol", "x": "dcol"}


@dataclass
class SpaceChoice:
    """A space, or the text of one. It keeps the last one built, since most parameters leave it as it is."""

    given: Space | tree.Node | None
    latest: tuple[Hashable, Space] | None = None


class Geography:
    def __init__(self, unit: Unit, choice: SpaceChoice) -> None:
        self._unit = unit
        self._choice = choice
        self._text_codes: dict[str, int] = {}
        self._listed: Space | None = None

    def space(self, span: Span | None = None) -> Space:
        """Once a value on its edges has been read, this is no complete graph to the methods."""
        if self._listed is not None:
            return self._listed
        try:
            return self._unit.once(Space, "space", span, self._build)
        except ModelError as error:
            if self._is_option_alone():
                raise UsageError.of(error.diagnostics) from None
            raise

    def locations(self, span: Span | None = None) -> Expr:
        space = self.space(span)
        return self._parameter(LOCATIONS.key, "space", lambda: space.size, span)

    def built_in(self, name: str, span: Span) -> Expr:
        space = self.space(span)
        key = f"space.{name}" if self._unit.declarations.find(name) else name
        if name in _OF_ANY_SPACE:
            return self._parameter(key, "space", lambda: _OF_ANY_SPACE[name](space), span)
        if not isinstance(space, Grid | Raster):
            hint = f"declare it, as in `param {name} = 1`, or use a `grid` or a `line`"
            if name in ("row", "col"):
                hint = "use a `grid` or a `line`, or pick locations by `index` or `place.id`"
            message = f"`{name}` needs a grid, and this is {space.description}"
            raise ModelError("E0209", message, span, self.column_hint(name) or hint)
        return self._parameter(key, "space", lambda: _OF_A_GRID[name](_as_raster(space)), span)

    def layer(self, call: tree.Call) -> Expr:
        """`raster("capacity.csv")`: a value for each cell."""
        space = self.space(call.span)
        arguments = self._unit.gather(self._argument, call.arguments)

        def read() -> np.ndarray:
            values, notes = layer_values(space, *_apart(arguments), self._unit.files, call.span)
            for note in notes:
                self._unit.errors.remark(note)
            return values

        written = (f"{name} = " * bool(name) + repr(argument.value) for name, argument in arguments)
        return self._parameter(f"raster({', '.join(written)})", "place", read, call.span)

    def column_hint(self, name: str) -> str | None:
        """For a column that is named without its table."""
        with suppress(SlangError):  # The space may be at fault itself, or be what asks.
            for table in ("place", "edge"):
                if name in self._headers(table):
                    return f"did you mean `{table}.{name}`?"
        return None

    def position_across_border(self, name: str, span: Span) -> Expr | None:
        """`nb.x` and its like where the border absorbs: the cells outside have positions of their own."""
        if name not in _STEP_OF:
            return None
        space = self.space(span)
        if not space.is_absorbing:
            return None
        if isinstance(space, Raster) and name in ("x", "y"):
            step = self._parameter(f"edge.d{name}", "edge", lambda: space.offsets("xy".index(name)), span)
            return apply("+", self.built_in(name, span), step)
        step = self._numbers("edge", _STEP_OF[name], span)
        if name in ("x", "y"):
            step = apply("*", step, self.built_in("dx", span))
        return apply("+", self.built_in(name, span), step)

    def numbers(self, column: tree.Column) -> Expr:
        if self._is_implied(column, "weight"):
            self._warn_of_repeats(column.span)
            return Number(1.0, span=column.span)
        if self._is_implied(column, "distance"):
            return self._distance(column.span)
        name = self._header(column)
        if (column.table, name) == ("place", "id"):
            hint = 'compare it with a quoted id, as in `place.id == "36000"`; `index` is a number'
            raise ModelError("E0206", "a location's id is text", column.span, hint)
        return self._numbers(column.table, name, column.span)

    def matches(self, column: tree.Column, text: tree.Text) -> Expr:
        """Whether the column holds that text."""
        name = self._header(column)
        texts = self._texts(column)
        holds = texts == text.value
        if not holds.any():
            hint = (
                did_you_mean(text.value, map(str, texts[:10_000]))
                or "check its spelling, and any leading zero"
            )
            message = f'no {column.table} has "{text.value}" as its `{name}`'
            self._unit.expressions.warn("W0202", message, text.span, hint)
        key = f'({column.table}.{name} == "{text.value}")'
        return self._parameter(key, column.table, lambda: holds, column.span)

    def is_text(self, column: tree.Column) -> bool:
        if (column.table, column.name.name) == ("edge", "weight") or self._is_implied(column, "distance"):
            return False
        if (column.table, self._header(column)) == ("place", "id"):
            return True
        try:
            self.numbers(column)
        except DataError as error:
            if error.diagnostics[0].code == "E0403":
                raise
            return True
        return False

    def codes(self, column: tree.Column) -> Expr:
        """A column of text as numbers that are equal just where the texts are."""
        distinct, inverse = np.unique(self._texts(column), return_inverse=True)
        codes = np.array([self._text_codes.setdefault(text, len(self._text_codes)) for text in distinct])
        key = f"text({column.table}.{self._header(column)})"
        return self._parameter(key, column.table, lambda: codes[inverse], column.span)

    def _texts(self, column: tree.Column) -> np.ndarray:
        name = self._header(column)
        if column.table == "place":
            return self.space(column.span).place_text(name)
        return self._with_listed_edges(column.span).edge_text(name)

    def _numbers(self, table: str, name: str, span: Span) -> Expr:
        if table == "place":
            return self._parameter(f"place.{name}", table, lambda: self.space(span).place_numbers(name), span)
        space = self._with_listed_edges(span)
        numbers = self._parameter(f"edge.{name}", table, lambda: space.edge_numbers(name), span)
        if name.casefold() != "distance":
            self._warn_of_repeats(span)
        return numbers

    def _distance(self, span: Span) -> Expr:
        space = self._with_listed_edges(span)
        if isinstance(space, Grid):
            # In terms of the steps, which `pde` can follow onto its own mesh.
            steps = [self._numbers("edge", name, span) for name in ("drow", "dcol")]
            squares = (apply("*", step, step) for step in steps)
            return apply("*", self.built_in("dx", span), apply("sqrt", apply("+", *squares)))
        if space.distance_unit and "edge.distance" not in self._unit.parameters:
            message = f"the map is projected, so distances are in its own unit: {space.distance_unit}"
            self._unit.errors.remark(Diagnostic(None, message, span))
        return self._parameter("edge.distance", "edge", lambda: space.distances(span), span)

    def _with_listed_edges(self, span: Span) -> Space:
        space = self.space(span)
        self._listed = (_as_raster(space) if isinstance(space, Grid) and space.is_complete else space).listed
        return self._listed

    def _warn_of_repeats(self, span: Span) -> None:
        if warning := self._unit.once("repeats", "repeats", span, self.space(span).edge_warning):
            self._unit.errors.remark(warning)

    def _is_implied(self, column: tree.Column, name: str) -> bool:
        """Whether this is that value on edges, and the space has no column of its own for it."""
        if (column.table, column.name.name) != ("edge", name):
            return False
        return name not in map(str.casefold, self._headers("edge", column.span))

    def _headers(self, table: str, span: Span | None = None) -> Sequence[str]:
        return self.space(span).place_columns if table == "place" else self.space(span).edge_columns

    def _header(self, column: tree.Column) -> str:
        name, headers = column.name.name, self._headers(column.table, column.span)
        matching = [header for header in headers if header.casefold() == name.casefold()]
        if matching:
            return name if name in matching else matching[0]
        listed = ", ".join(f"`{header}`" for header in headers[:12]) or "only `weight`"
        implied = ("weight", "distance") if column.table == "edge" else ()
        hint = did_you_mean(name, [*headers, *implied]) or f"the {column.table}s have {listed}"
        raise ModelError("E0209", f"the {column.table}s have no column `{name}`", column.span, hint)

    def _parameter(self, key: str, origin: str, compute: Callable[[], ArrayLike], span: Span | None) -> Expr:
        """Stored on first use. `origin` is "place" or "edge" for a column, and "space" for a built-in."""
        if key not in self._unit.parameters:
            value = np.asarray(compute(), dtype=float)
            scope = Scope.EDGE if origin == "edge" else Scope.LOCATION if value.ndim else Scope.GLOBAL
            self._unit.store(Parameter(key, scope, value, None, span, is_builtin=origin == "space"))
        return Param(key, span=span)

    def _is_option_alone(self) -> bool:
        """Whether the space is given in place of the model's, and owes nothing to the model's names."""
        given = self._choice.given
        if not isinstance(given, tree.Node) or given.span.source.name != SPACE_OPTION:
            return False
        names = (node.name for node in given.descendants() if isinstance(node, tree.Name))
        return not any(map(self._unit.declarations.find, names))

    def _build(self) -> Space:
        given = self._choice.given
        if given is None or isinstance(given, Space):
            return given or Complete(1)
        if not isinstance(given, tree.Call):
            raise ModelError("E0207", "this is not a space", given.span, "write it as in `grid(30, 30)`")
        arguments = self._unit.gather(self._argument, given.arguments)
        key, latest = tuple((name, argument.value) for name, argument in arguments), self._choice.latest
        if latest is None or latest[0] != key:
            self._choice.latest = latest = (
                key,
                build_space(given.name.name, *_apart(arguments), self._unit.files, given.span),
            )
        return latest[1]

    def _argument(self, node: tree.Node) -> tuple[str | None, Argument]:
        name, value = (node.name.name, node.value) if isinstance(node, tree.Keyword) else (None, node)
        if isinstance(value, tree.Text):
            return name, Argument(value.value, node.span)
        if isinstance(value, tree.Name) and (name in WORD_OPTIONS or self._is_stray_word(name, value)):
            return name, Argument(value.name, node.span)
        if value.span.text in ("true", "false"):
            return name, Argument(value.span.text == "true", node.span)
        return name, Argument(
            self._unit.expressions.constant(value, Context(), "a space's argument"), node.span
        )

    def _is_stray_word(self, option: str | None, value: tree.Name) -> bool:
        """Where the option may be misspelt, the builder has better words for it than "unknown name"."""
        is_known = self._unit.declarations.find(value.name) is not None or value.name == "pi"
        return option is not None and not is_known and did_you_mean(option, WORD_OPTIONS) is not None


def _as_raster(space: Grid | Raster) -> Raster:
    return space if isinstance(space, Raster) else Raster(space, np.arange(space.size))


def _apart(arguments: list[tuple[str | None, Argument]]) -> tuple[list[Argument], dict[str, Argument]]:
    """Those without a name, and those with one."""
    positional: list[Argument] = []
    named: dict[str, Argument] = {}
    for name, argument in arguments:
        if name is None:
            positional.append(argument)
        elif named.setdefault(name, argument) is not argument:
            raise ModelError("E0207", f"`{name}` is given twice", argument.span, "keep one")
    return positional, named
