"""The language's arithmetic as lines of LLVM IR, on single floats or on vectors of them.

Nothing is reordered or fused, so an operation gives the same bits in every function that has it.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import reduce
from itertools import count

from slang.network.expressions import Apply, Expr, Number, SetSum

_BINARY = {"+": "fadd", "-": "fsub", "*": "fmul", "and": "and", "or": "or"}
_COMPARISONS = {"<": "olt", "<=": "ole", ">": "ogt", ">=": "oge", "==": "oeq", "!=": "une"}
_INTRINSICS = {"^": "pow", "abs": "fabs"} | {
    name: name for name in ("exp", "log", "log10", "sqrt", "floor", "ceil", "round", "sin", "cos")
}
_LARGEST_WHOLE_POWER = 16
_MOST_TUNED_INSTRUCTIONS = 20_000


def effort_for(instructions: int) -> int:
    """LLVM's time to schedule instructions and to pick registers grows faster than their number."""
    return 2 * (instructions <= _MOST_TUNED_INSTRUCTIONS)


@dataclass
class Module:
    """What the blocks of one function share."""

    numbers: Iterator[int] = field(default_factory=count)
    declarations: set[str] = field(default_factory=set)


class Block:
    """A run of instructions on `width` floats at a time. Values are the names of registers, or constants."""

    def __init__(self, module: Module, width: int = 1) -> None:
        self.module, self.width = module, width
        self.lines: list[str] = []
        self.floats, self.flags = self._vector("double"), self._vector("i1")
        self._truths: dict[str, str] = {}

    def emit(self, instruction: str) -> str:
        name = f"%v{next(self.module.numbers)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def number(self, value: float) -> str:
        bits = f"0x{struct.pack('>d', value).hex()}"
        return bits if self.width == 1 else f"<{', '.join([f'double {bits}'] * self.width)}>"

    def spread(self, scalar: str, kind: str = "double") -> str:
        """One value in each lane."""
        if self.width == 1:
            return scalar
        vector = self._vector(kind)
        first = self.emit(f"insertelement {vector} undef, {kind} {scalar}, i32 0")
        return self.emit(
            f"shufflevector {vector} {first}, {vector} undef, {self._vector('i32')} zeroinitializer"
        )

    def pointer(self, base: str, offset: int | str) -> str:
        return self.emit(f"getelementptr inbounds double, double* {base}, i64 {offset}")

    def load(self, pointer: str) -> str:
        return self.emit(f"load {self.floats}, {self.floats}* {self._cast(pointer)}, align 8")

    def store(self, pointer: str, value: str) -> None:
        target = self._cast(pointer)
        self.lines.append(f"store {self.floats} {value}, {self.floats}* {target}, align 8")

    def select(self, flag: str, then: str, otherwise: str) -> str:
        return self.emit(f"select {self.flags} {flag}, {self.floats} {then}, {self.floats} {otherwise}")

    def lanes(self, value: str) -> list[str]:
        if self.width == 1:
            return [value]
        return [self.emit(f"extractelement {self.floats} {value}, i32 {k}") for k in range(self.width)]

    def operation(self, operator: str, *operands: str) -> str:
        """What `network/evaluate.py` gives."""
        a, b, zero = operands[0], operands[-1], self.number(0.0)
        match operator:
            case "+" | "-" | "*":
                return self.emit(f"{_BINARY[operator]} {self.floats} {a}, {b}")
            case "neg":
                return self.emit(f"fneg {self.floats} {a}")
            case "/":
                return self.select(self._truth(a), self.emit(f"fdiv {self.floats} {a}, {b}"), zero)
            case "%":
                return self._remainder(a, b)
            case "if":
                return self.select(self._truth(a), operands[1], b)
            case "min" | "max":
                wins = self.select(self._compare("ogt" if operator == "max" else "olt", a, b), a, b)
                return self.select(self._compare("uno", a, a), a, wins)
            case "and" | "or":
                return self._as_float(
                    self.emit(f"{operator} {self.flags} {self._truth(a)}, {self._truth(b)}")
                )
            case "not":
                return self._as_float(self._compare("oeq", a, zero))
            case _ if operator in _COMPARISONS:
                return self._as_float(self._compare(_COMPARISONS[operator], a, b))
            case _ if operator in _INTRINSICS:
                suffix = "f64" if self.width == 1 else f"v{self.width}f64"
                return self._call(f"llvm.{_INTRINSICS[operator]}.{suffix}", self.floats, *operands)
        return self._joined([self._call(operator, "double", lane) for lane in self.lanes(a)])

    def arithmetic(self, node: Expr, value_of: Callable[[Expr], str]) -> str:
        """A number, an operation or a sum over a set, given a way to get its parts."""
        match node:
            case Number(value):
                return self.number(value)
            case Apply("^", (base, Number(power))) if power in range(1, _LARGEST_WHOLE_POWER + 1):
                return self.whole_power(value_of(base), int(power))
            case Apply(operator, operands):
                return self.operation(operator, *map(value_of, operands))
            case SetSum(_, terms):
                return self.summed(map(value_of, terms))
        raise TypeError(node)

    def summed(self, terms: Iterable[str]) -> str:
        return reduce(lambda total, term: self.operation("+", total, term), terms)

    def whole_power(self, base: str, power: int) -> str:
        if power == 1:
            return base
        half = self.whole_power(base, power // 2)
        square = self.operation("*", half, half)
        return self.operation("*", square, base) if power % 2 else square

    def _remainder(self, a: str, b: str) -> str:
        """C's has the sign of `a`, and ours that of `b`."""
        rest, zero = self.emit(f"frem {self.floats} {a}, {b}"), self.number(0.0)
        signs = (self._compare("olt", value, zero) for value in (rest, b))
        differ = self.emit(f"xor {self.flags} {', '.join(signs)}")
        return self.select(self._truth(rest), self.select(differ, self.operation("+", rest, b), rest), zero)

    def _compare(self, predicate: str, a: str, b: str) -> str:
        return self.emit(f"fcmp {predicate} {self.floats} {a}, {b}")

    def _truth(self, value: str) -> str:
        if value not in self._truths:
            self._truths[value] = self._compare("une", value, self.number(0.0))
        return self._truths[value]

    def _as_float(self, flag: str) -> str:
        value = self.select(flag, self.number(1.0), self.number(0.0))
        self._truths[value] = flag
        return value

    def _call(self, name: str, kind: str, *operands: str) -> str:
        self.module.declarations.add(f"declare {kind} @{name}({', '.join([kind] * len(operands))})")
        return self.emit(f"call {kind} @{name}({', '.join(f'{kind} {each}' for each in operands)})")

    def _joined(self, lanes: list[str]) -> str:
        if self.width == 1:
            return lanes[0]
        vector = "undef"
        for k, lane in enumerate(lanes):
            vector = self.emit(f"insertelement {self.floats} {vector}, double {lane}, i32 {k}")
        return vector

    def _cast(self, pointer: str) -> str:
        return pointer if self.width == 1 else self.emit(f"bitcast double* {pointer} to {self.floats}*")

    def _vector(self, kind: str) -> str:
        return kind if self.width == 1 else f"<{self.width} x {kind}>"
