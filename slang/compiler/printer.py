"""Prints expressions as a kernel's source, with the meaning that `network/evaluate.py` gives them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

from slang.compiler.families import SMALLEST_LOOP, Family, Shapes, children, group, terms
from slang.compiler.writer import Block, Writer
from slang.network.expressions import COMPARISONS, Apply, EdgeSum, Expr, Number, SetSum, Total, walk

Leaf = Callable[[Family[Any]], str]
"""Prints a family of `Count`, `Param`, `Time`, `Series`, `EdgeSum` or `Total` nodes, all of one shape.

It gives a name, a subscript or a call whose value is a float, and may write statements first.
"""

_RUNTIME = {"/": "divide", "round": "round_half_away"}
_NUMPY = {"min": "minimum", "max": "maximum", "asin": "arcsin", "acos": "arccos", "atan": "arctan"}
_MULTIPLIED_POWERS = (2.0, 3.0, 4.0)
_LONGEST_LINE = 200


class _Level(IntEnum):
    """How tightly source binds. From `OR` to `COMPARISON` it is a bool, and otherwise a float."""

    CHOICE = 0
    OR = 1
    AND = 2
    NOT = 3
    COMPARISON = 4
    SUM = 5
    PRODUCT = 6
    SIGN = 7
    POWER = 8
    ATOM = 9


_INFIX = {"+": _Level.SUM, "-": _Level.SUM, "*": _Level.PRODUCT, "/": _Level.PRODUCT, "%": _Level.PRODUCT}


class _Source(NamedTuple):
    text: str
    level: _Level = _Level.ATOM

    @property
    def is_bool(self) -> bool:
        return _Level.OR <= self.level <= _Level.COMPARISON

    def as_float(self, least: int = _Level.CHOICE) -> str:
        number = _Source(f"1.0 if {self.text} else 0.0", _Level.CHOICE) if self.is_bool else self
        return number._bracketed(least)

    def as_bool(self, least: int = _Level.OR) -> str:
        return self._bracketed(least) if self.is_bool else f"{self._bracketed(_Level.SUM)} != 0.0"

    def _bracketed(self, least: int) -> str:
        return self.text if self.level >= least else f"({self.text})"


class Printer:
    """Prints the values of one state. Make a new one when the state, or what `leaf` reads, changes.

    Long sums over a set and parts that are used twice become statements. These are written once in a block,
    and ahead of the family loops in which they don't vary. They can't fail, so no condition guards them.
    """

    def __init__(
        self, writer: Writer, shapes: Shapes, leaf: Leaf, smallest_loop: int = SMALLEST_LOOP
    ) -> None:
        self._smallest_loop = smallest_loop
        self._writer = writer
        self._shapes = shapes
        self._leaf = leaf
        self._shared: set[Expr] = set()
        self._named: dict[Family[Expr], tuple[str, Block]] = {}

    def value(self, expr: Expr | Family[Expr]) -> str:
        """Source for a float, without brackets around it."""
        return self._start(expr).as_float()

    def condition(self, expr: Expr | Family[Expr]) -> str:
        """Source for a bool."""
        return self._start(expr).as_bool()

    def _start(self, expr: Expr | Family[Expr]) -> _Source:
        family = expr if isinstance(expr, Family) else Family((expr,))
        uses = Counter(child for node in walk(family.first) for child in node.children)
        self._shared = {node for node, count in uses.items() if count > 1}
        return self._print(family)

    def _print(self, family: Family[Any]) -> _Source:
        node = family.first
        if isinstance(node, Number):
            text = self._writer.number(family.map(lambda number: number.value))
            return _Source(text, _Level.SIGN if text.startswith("-") else _Level.ATOM)
        if not node.children:
            return _Source(self._leaf(family))
        if family in self._named and self._named[family][1] in self._writer.blocks:
            return _Source(self._named[family][0])
        with self._writer.hoisted(family):
            if isinstance(node, EdgeSum | Total):
                return self._remember(family, self._leaf(family))
            source = self._sum(family) if isinstance(node, SetSum) else self._apply(node, children(family))
            if source.text.isidentifier():
                return self._remember(family, source.text)
            if node in self._shared or len(source.text) > _LONGEST_LINE:
                name = self._writer.fresh("part")
                self._writer.line(f"{name} = {source.as_float()}")
                return self._remember(family, name)
            return source

    def _remember(self, family: Family[Expr], text: str) -> _Source:
        self._named[family] = text, self._writer.blocks[-1]
        return _Source(text)

    def _sum(self, family: Family[Expr]) -> _Source:
        shapes = map(self._shapes.of, family.first.children)
        groups = group(shapes, self._writer.fresh("k"), self._smallest_loop)
        singles = [self._print(terms(family, positions)) for positions in groups if not positions.loops]
        source = singles[0] if singles else _Source("0.0")
        for single in singles[1:]:
            source = _infix("+", source, single)
        if len(singles) == len(groups):
            return source
        name = self._writer.fresh("sum")
        self._writer.line(f"{name} = {source.as_float()}")
        for positions in groups:
            if positions.loops:
                with self._writer.over(positions):
                    self._writer.line(f"{name} += {self._print(terms(family, positions)).as_float()}")
        return _Source(name)

    def _apply(self, node: Apply, families: list[Family[Expr]]) -> _Source:
        operator = node.operator
        operands = [self._print(family) for family in families]
        first, last = operands[0], operands[-1]
        constant = _constant(families[-1])
        if operator in _INFIX and (operator != "/" or constant):
            return _infix(operator, first, last)
        if operator in COMPARISONS:
            text = f"{first.as_float(_Level.SUM)} {operator} {last.as_float(_Level.SUM)}"
            return _Source(text, _Level.COMPARISON)
        match operator:
            case "^":
                power = f"{constant:.0f}" if constant in _MULTIPLIED_POWERS else last.as_float(_Level.SIGN)
                return _Source(f"{first.as_float(_Level.ATOM)} ** {power}", _Level.POWER)
            case "neg":
                return _Source(f"-{first.as_float(_Level.SIGN)}", _Level.SIGN)
            case "not":
                return _Source(f"not {first.as_bool(_Level.NOT)}", _Level.NOT)
            case "and" | "or":
                level = _Level[operator.upper()]
                return _Source(f"{first.as_bool(level)} {operator} {last.as_bool(level)}", level)
            case "if":
                text = f"{operands[1].as_float(_Level.OR)} if {first.as_bool()} else {last.as_float()}"
                return _Source(text, _Level.CHOICE)
        return _Source(f"{self._function(operator)}({', '.join(part.as_float() for part in operands)})")

    def _function(self, operator: str) -> str:
        if operator in _RUNTIME:
            self._writer.imports("slang.compiler.runtime", _RUNTIME[operator])
            return _RUNTIME[operator]
        return f"np.{_NUMPY.get(operator, operator)}"


def _infix(operator: str, left: _Source, right: _Source) -> _Source:
    # Floats are not associative, so the right side keeps its brackets even under `+` and `*`.
    level = _INFIX[operator]
    return _Source(f"{left.as_float(level)} {operator} {right.as_float(level + 1)}", level)


def _constant(family: Family[Expr]) -> float | None:
    return family.first.value if isinstance(family.first, Number) and not family.loops else None
