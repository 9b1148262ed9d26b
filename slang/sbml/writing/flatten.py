"""A network's expressions, read at one location or edge, over quantities that each have an SBML id."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass

from slang.diagnostics import MethodError
from slang.network.analysis import scope_of
from slang.network.expressions import (
    ZERO,
    Count,
    EdgeSum,
    Expr,
    Number,
    Param,
    Series,
    SetSum,
    Time,
    Total,
    apply,
    rewrite,
)
from slang.network.records import Network, Scope, TimeSeries
from slang.space import OUTSIDE

MOST_ELEMENTS = 100_000
_RESERVED = ("time", "ratio", "modulo", "round_half_away", "pi", "true", "false", "avogadro", "delay")


@dataclass(frozen=True)
class SbmlParameter:
    """An SBML parameter: a number, or a formula that holds at all times."""

    name: str
    value: float | Expr
    is_constant: bool


def check_elements(count: int, network: Network) -> None:
    if count > MOST_ELEMENTS:
        message = (
            f"SBML has no space, so this needs {count:,} or more elements; the limit is {MOST_ELEMENTS:,}"
        )
        raise MethodError("E1204", message, network.space.span, "use a smaller space")


class Flattener:
    """In what it gives, each `Param` is an SBML id, and a `SetSum` is any long sum."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.quantities: dict[str, SbmlParameter] = {}
        self._ids: dict[object, str] = {}
        self._taken = set(_RESERVED)
        self._suffixes: dict[str, int] = {}
        self._places = network.space.ids.tolist()

    def fresh(self, name: str) -> str:
        """A new id that looks like the name."""
        stem = re.sub(r"\W+", "_", "".join(map(_in_ascii, name)), flags=re.ASCII).strip("_") or "x"
        stem = found = f"_{stem}" if stem[0].isdigit() else stem
        while found in self._taken:
            self._suffixes[stem] = self._suffixes.get(stem, 1) + 1
            found = f"{stem}_{self._suffixes[stem]}"
        self._taken.add(found)
        check_elements(len(self._taken), self.network)
        return found

    def label(self, name: str, location: int | None) -> str:
        is_everywhere = location is None or self.network.space.size == 1
        return name if is_everywhere else f"{name}@{self._places[location or 0]}"

    def species(self, species: int, location: int) -> Param:
        key = ("species", species, location)
        if key not in self._ids:
            self._ids[key] = self.fresh(self.label(self.network.species[species].name, location))
        return Param(self._ids[key])

    def define(self, name: str, value: float | Expr, is_constant: bool = False) -> Param:
        found = self.fresh(name)
        self.quantities[found] = SbmlParameter(name, value, is_constant)
        return Param(found)

    def parameter(self, key: str, location: int, edge: int | None = None) -> Expr:
        parameter = self.network.parameters[key]
        if parameter.scope == Scope.EDGE:
            return Number(float(parameter.value[edge]))
        is_shared = parameter.scope == Scope.GLOBAL or (parameter.is_even and not parameter.is_assigned)
        place = None if is_shared else location
        if (key, place) not in self._ids:
            value = float(parameter.value.flat[place or 0])
            self._ids[key, place] = self.define(self.label(key, place), value, not parameter.is_assigned).key
        return Param(self._ids[key, place])

    def at(self, expr: Expr, location: int, edge: int | None = None) -> Expr:
        beyond = location if edge is None else int(self.network.space.edges.targets[edge])

        def leaf(node: Expr) -> Expr | None:
            place = beyond if getattr(node, "far", False) else location
            if isinstance(node, Count):
                return ZERO if place == OUTSIDE else self.species(node.species, place)
            place = location if place == OUTSIDE else place
            if isinstance(node, Param):
                return self.parameter(node.key, place, edge)
            if isinstance(node, EdgeSum):
                return self._shared(EdgeSum(node.body), place)
            return self._shared(node, None) if isinstance(node, Total | Series) else None

        return rewrite(expr, leaf)

    def edges_from(self, location: int) -> range:
        starts = self.network.space.edges.starts
        return range(starts[location], starts[location + 1])

    def is_global(self, expr: Expr) -> bool:
        return scope_of(expr, self.network.parameters) == Scope.GLOBAL

    def _shared(self, node: EdgeSum | Total | Series, location: int | None) -> Param:
        """A sum or a series gets a parameter of its own, so that it is written once."""
        if (node, location) not in self._ids:
            if isinstance(node, Series):
                name, value = node.key, _series_formula(self.network.series[node.key])
            elif location is None:
                places = range(self.network.space.size)
                name, value = "total", SetSum("", tuple(self.at(node.body, place) for place in places))
            else:
                terms = tuple(self.at(node.body, location, edge) for edge in self.edges_from(location))
                name, value = self.label("sum", location), SetSum("", terms)
            self._ids[node, location] = self.define(name, value).key
        return Param(self._ids[node, location])


def _in_ascii(character: str) -> str:
    """β is beta, and é is e."""
    if character.isascii():
        return character
    if greek := re.match(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")):
        letter = greek[2].lower().replace("lamda", "lambda")
        return letter if greek[1] == "SMALL" else letter.capitalize()
    return unicodedata.normalize("NFKD", character)[0]


def _series_formula(series: TimeSeries) -> Expr:
    """A search by halves among the pieces, which keeps the formula shallow."""
    times, values = series.times.tolist(), series.values.tolist()
    time = Time() if series.period is None else apply("%", Time(), Number(series.period))

    def piece(k: int) -> Expr:
        if not series.is_linear or k == len(times) - 1:
            return Number(values[k])
        slope = (values[k + 1] - values[k]) / (times[k + 1] - times[k])
        return apply("+", Number(values[k]), apply("*", Number(slope), apply("-", time, Number(times[k]))))

    def among(low: int, high: int) -> Expr:
        if high - low == 1:
            return piece(low)
        middle = (low + high) // 2
        return apply("if", apply("<", time, Number(times[middle])), among(low, middle), among(middle, high))

    return among(0, len(times))
