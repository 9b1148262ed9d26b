"""Equations as a Python script that needs only NumPy and SciPy. It is for the user: Slang never runs it.

`ode_script` writes the whole script for a list of equations. A method that lays its unknowns out in another
way writes its own `rhs` with a `ScriptPrinter`, and gives that to `write_script`, which adds what all scripts
share: the opening comment, the imports, the values, `divide`, and a main block that prints CSV.

    printer = ScriptPrinter(reserved=["table"])
    rhs = ["def rhs(t, y):", *printer.assignment("change", rate), "    return table @ change"]
    values = {**values_of(network, [rate]), "table": table, "y0": y0}
    write_script(title, assumptions, printer, values, ["S", "I"], [rhs], shown="y[:2]")
"""

from __future__ import annotations

import keyword
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from graphlib import TopologicalSorter
from itertools import chain

import numpy as np
import sympy
from numpy.typing import ArrayLike
from sympy.core.function import AppliedUndef

from slang.compiler.equations.layout import fill
from slang.compiler.equations.text import WIDTH, TextPrinter, preamble
from slang.compiler.symbolic import TIME, Notation, Value
from slang.network.records import TimeSeries

_SCIPY = {
    "integrate": ("LSODA", "RK45"),
    "sparse": ("csr_array",),
    "sparse.csgraph": ("shortest_path",),
    "special": ("gammaln", "xlogy"),
}
"""What a script may call, by module. It imports those that it does."""
_OWN_NAMES = ("np", "divide", "rhs", "names", "y0", "t", "y", "times", "row", "solver", "failure")
_BUILTINS = ("print", "max", "SystemExit", "__name__", "__debug__")
_CONSTANTS = {sympy.pi: "np.pi", sympy.oo: "np.inf", -sympy.oo: "-np.inf", sympy.nan: "np.nan"}
_NUMPY = {"Abs": "abs", "ceiling": "ceil", "Mod": "mod", "Not": "logical_not", "ITE": "where"}
_NUMPY |= {name: f"arc{name[1:]}" for name in ("asin", "acos", "atan")}
_BINARY = {"Min": "minimum", "Max": "maximum", "And": "logical_and", "Or": "logical_or"}
"""SymPy gives these any number of operands, and NumPy two."""
_MOST_FOR_LSODA = 1000
"""It copes with stiff equations, but by a dense matrix."""

DIVIDE = '''def divide(top, bottom):
    """0/0 is 0, so that an empty location is harmless."""
    return top / np.where((top == 0) & (bottom == 0), 1.0, bottom)
'''
_MAIN = """if __name__ == "__main__":
    times = np.linspace(0, 100, 101)
    solver = {solver}(rhs, 0, y0, times[-1], rtol=1e-8, atol={atol}{limit})
    print("time", *names, sep=",")
    for t in times:
        while solver.t < t:
            if failure := solver.step():
                raise SystemExit(failure)
        y = solver.dense_output()(t) if t else y0
        print(t, *{shown}, sep=",")
"""


class ScriptPrinter(TextPrinter):
    """Writes expressions for NumPy (`np`), calling `divide`. Each symbol gets a harmless, distinct name."""

    power = "**"

    def __init__(self, subjects: Iterable[sympy.Expr] = (), reserved: Iterable[str] = ()) -> None:
        super().__init__(subjects)
        self._names: dict[sympy.Expr, str] = {TIME: "t"}
        self._taken = {*_OWN_NAMES, *_BUILTINS, *chain(*_SCIPY.values()), *keyword.kwlist, *reserved}
        self.has_read_time = False

    def name(self, symbol: sympy.Expr) -> str:
        self.has_read_time |= symbol == TIME
        if symbol not in self._names:
            wanted = symbol.identifier if isinstance(symbol, Notation) else symbol.name
            # Python compares names in this normal form.
            letters = (c if f"_{c}".isidentifier() else " " for c in unicodedata.normalize("NFKC", wanted))
            name = re.sub(" +", "_", "".join(letters).strip())
            name = name if name.isidentifier() else f"_{name}"
            while name in self._taken:
                name += "_"
            self._taken.add(name)
            self._names[symbol] = name
        return self._names[symbol]

    def literal(self, code: str) -> sympy.Expr:
        """A symbol that is written as this code, which must bind as tightly as a name."""
        symbol = sympy.Dummy(code)
        self._names[symbol] = code
        return symbol

    def assignment(self, name: str, expr: sympy.Expr, indent: str = "    ") -> list[str]:
        lines = self.lines(expr, WIDTH - len(indent) - 4)
        if len(lines) == 1:
            return [f"{indent}{name} = {lines[0]}"]
        return [f"{indent}{name} = (", *(f"{indent}    {line}" for line in lines), f"{indent})"]

    def quotient(self, top: str, bottom: list[sympy.Expr]) -> str:
        if all(factor.is_number for factor in bottom):
            return super().quotient(top, bottom)
        return f"divide({top}, {self._product(bottom)})"

    def _call(self, name: str, arguments: Sequence[sympy.Basic]) -> str:
        return super()._call(f"np.{name}", arguments)

    def _print_Symbol(self, expr: sympy.Expr) -> str:
        return self.name(expr)

    _print_Dummy = _print_Symbol

    def _print_Float(self, expr: sympy.Expr) -> str:
        return repr(float(expr))

    def _print_constant(self, expr: sympy.Expr) -> str:
        return _CONSTANTS[expr]

    _print_Pi = _print_Infinity = _print_NegativeInfinity = _print_NaN = _print_constant

    def _print_Function(self, expr: sympy.Expr) -> str:
        if isinstance(expr, AppliedUndef):
            return super()._call(self.name(expr), expr.args)
        name = expr.func.__name__
        if name not in _BINARY:
            return self._call(_NUMPY.get(name, name), expr.args)
        operands = [self._print(operand) for operand in reversed(expr.args)]
        return reduce(lambda rest, first: f"np.{_BINARY[name]}({first}, {rest})", operands)

    _print_MinMaxBase = _print_And = _print_Or = _print_Not = _print_ITE = _print_Function

    def _print_Piecewise(self, expr: sympy.Expr) -> str:
        written = "np.nan"
        for value, test in reversed(expr.args):
            then = self._print(value)
            written = then if test == sympy.true else f"np.where({self._print(test)}, {then}, {written})"
        return written


@dataclass(frozen=True)
class Places:
    """For states that are arrays: the end of each entry's name, and the lines that printed code needs."""

    labels: Sequence[str]
    setup: list[str]
    printer: Callable[[list[sympy.Expr]], ScriptPrinter]


def ode_script(
    title: str,
    assumptions: Sequence[str],
    equations: Sequence[sympy.Eq],
    values: Mapping[sympy.Expr, Value | np.ndarray],
    start: Mapping[sympy.Expr, float | np.ndarray],
    places: Places | None = None,
    divide: str = DIVIDE,
) -> str:
    """A script with `rhs`, `y0` and `names`, which prints the solution as CSV when it is run."""
    rates = {eq.lhs.expr: eq.rhs for eq in equations if isinstance(eq.lhs, sympy.Derivative)}
    defined = {eq.lhs: eq.rhs for eq in equations if not isinstance(eq.lhs, sympy.Derivative)}
    printer = (places.printer if places else ScriptPrinter)([*rates, *defined])
    names = [state.name + label for state in rates for label in (places.labels if places else [""])]
    return write_script(
        title,
        assumptions,
        printer,
        {**values, "y0": np.ravel([start.get(state, 0.0) for state in rates])},
        names,
        [places.setup if places else [], ["def rhs(t, y):", *_body(printer, rates, defined, places)]],
        solver="LSODA" if len(names) <= _MOST_FOR_LSODA else "RK45",
        divide=divide,
    )


def write_script(
    title: str,
    assumptions: Sequence[str],
    printer: ScriptPrinter,
    values: Mapping[sympy.Expr | str, Value | np.ndarray],
    names: Iterable[str],
    code: Iterable[Iterable[str]],
    *,
    shown: str = "y",
    solver: str = "RK45",
    atol: float = 1e-10,
    divide: str = DIVIDE,
) -> str:
    """A whole script around `code`: paragraphs of lines, which `printer` wrote, and which define `rhs`.

    `values` come first, under a symbol's name or under a string as it is. They or the code define `y0`.
    `shown` is an expression in `y` for the columns that `names` head.
    """
    paragraphs = ["\n".join(lines) for lines in code]
    # Long steps could miss a change in time.
    limit = ", max_step=0.1" if printer.has_read_time else ""
    paragraphs.append(_MAIN.format(solver=solver, atol=atol, limit=limit, shown=shown))
    called = set(re.findall(r"(\w+)\(", "\n".join(paragraphs)))
    imports = ["import numpy as np"]
    for module, offered in _SCIPY.items():
        if used := sorted(called.intersection(offered)):
            imports.append(f"from scipy.{module} import {', '.join(used)}")
    data = (_value_lines(key if isinstance(key, str) else printer.name(key), values[key]) for key in values)
    opening = [
        preamble(title, assumptions),
        imports,
        chain(*data, listed("names = [", map(repr, names), "]")),
    ]
    parts = [*map("\n".join, opening), divide * ("divide" in called), *paragraphs]
    text = "\n\n".join(part.strip() for part in parts if part) + "\n"
    # Two blank lines go before a function, and after one.
    return re.sub(r"(?m)(^ .*)?\n\n+(?=(?(1)\S|def ))", r"\1\n\n\n", text)


def array_lines(name: str, values: ArrayLike) -> list[str]:
    """The assignment of a flat array."""
    items = (repr(x) if math.isfinite(x) else f"np.float64('{x}')" for x in np.ravel(values).tolist())
    return listed(f"{name} = np.array([", items, "])")


def _body(
    printer: ScriptPrinter,
    rates: Mapping[sympy.Expr, sympy.Expr],
    defined: Mapping[sympy.Expr, sympy.Expr],
    places: Places | None,
) -> list[str]:
    unpacked = f"] = y.reshape({len(rates)}, -1)" if places else "] = y"
    body = listed("[", map(printer.name, rates), unpacked, indent="    ")
    reads: dict[sympy.Expr, list[sympy.Expr]] = {}
    needed = [symbol for rate in rates.values() for symbol in _read(rate, defined)]
    for symbol in needed:
        if symbol not in reads:
            reads[symbol] = _read(defined[symbol], defined)
            needed += reads[symbol]
    for symbol in TopologicalSorter(reads).static_order():
        body += printer.assignment(printer.name(symbol), defined[symbol])
    changes = [printer.name(sympy.Dummy(f"d_{printer.name(state)}")) for state in rates]
    for change, rate in zip(changes, rates.values(), strict=True):
        body += printer.assignment(change, rate)
    if places:
        body += listed("row = [", changes, "]", indent="    ")
        return [*body, f"    return np.ravel([np.broadcast_to(d, {len(places.labels)}) for d in row])"]
    return body + listed("return np.array([", changes, "])", indent="    ")


def _read(expr: sympy.Expr, defined: Mapping[sympy.Expr, sympy.Expr]) -> list[sympy.Expr]:
    return sorted(defined.keys() & expr.free_symbols, key=str)


def _value_lines(name: str, value: Value | np.ndarray) -> list[str]:
    if isinstance(value, np.ndarray) and value.ndim:
        *lines, last = array_lines(name, value)
        return [*lines, f"{last}.reshape{value.shape}" if value.ndim > 1 else last]
    if not isinstance(value, TimeSeries):
        return [f"{name} = {float(value)!r}".replace("= inf", "= np.inf")]
    read = (
        "np.interp(t, times, row)"
        if value.is_linear
        else 'row[max(0, np.searchsorted(times, t, "right") - 1)]'
    )
    return [
        "",
        f"def {name}(t):",
        *listed("times = [", map(repr, value.times.tolist()), "]", indent="    "),
        *listed("row = [", map(repr, value.values.tolist()), "]", indent="    "),
        *([f"    t = t % {value.period!r}"] if value.period else []),
        f"    return {read}",
        "",
    ]


def listed(opening: str, items: Iterable[str], closing: str, indent: str = "") -> list[str]:
    lines = fill((f"{item}," for item in items), WIDTH - len(indent) - 4)
    if len(lines) <= 1:
        return [f"{indent}{opening}{''.join(lines)[:-1]}{closing}"]
    return [indent + opening, *(f"{indent}    {line}" for line in lines), indent + closing]
