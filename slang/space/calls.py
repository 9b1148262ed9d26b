"""The arguments of a `space` line."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from slang.data.files import Files
from slang.diagnostics import ModelError, Span, did_you_mean
from slang.space.edge_tables import Given
from slang.space.limits import check_size


@dataclass(frozen=True)
class Argument:
    value: float | str | bool
    span: Span | None


@dataclass(frozen=True)
class Call:
    """A form's arguments by name, each checked as it is taken."""

    arguments: Mapping[str, Argument]
    files: Files
    span: Span | None

    def wrong(self, name: str, need: str, hint: str | None = None) -> ModelError:
        argument = self.arguments[name]
        shown = f"{argument.value:.12g}" if isinstance(argument.value, float) else f"`{argument.value}`"
        return ModelError("E0412", f"`{name}` must be {need}, not {shown}", argument.span, hint)

    def number(self, name: str, default: float = 0) -> float:
        value = self.arguments[name].value if name in self.arguments else default
        if isinstance(value, str) or not math.isfinite(value):
            raise self.wrong(name, "a number")
        return float(value)

    def whole(self, name: str, least: int, most: float = math.inf) -> int:
        value = self.number(name)
        if abs(value - round(value)) > 1e-9 or not least <= round(value) <= most:
            limits = f"of at least {least}" if most == math.inf else f"from {least} to {most:,}"
            raise self.wrong(name, f"a whole number {limits}")
        return round(value)

    def size(self, name: str, least: int = 1) -> int:
        size = self.whole(name, least)
        check_size(size, 0, self.span)
        return size

    def word(self, name: str, choices: Sequence[str]) -> Any:
        """One of `choices`, by default the first."""
        value = self.arguments[name].value if name in self.arguments else choices[0]
        if value not in choices:
            need = ", ".join(choices[:-1]) + f" or {choices[-1]}"
            raise self.wrong(name, need, did_you_mean(str(value), choices))
        return value

    def text(self, name: str) -> tuple[str, Span | None]:
        argument = self.arguments[name]
        if not isinstance(argument.value, str):
            raise self.wrong(name, "text in quotes")
        return argument.value, argument.span

    def given(self, name: str) -> Given | None:
        return self.text(name) if name in self.arguments else None

    def sheet(self, name: str = "sheet") -> str | None:
        """A sheet may be called 2020."""
        value = self.arguments[name].value if name in self.arguments else None
        return value if value is None or isinstance(value, str) else f"{value:.12g}"

    def truth(self, name: str) -> bool | None:
        if name not in self.arguments:
            return None
        if self.arguments[name].value not in (0, 1):
            raise self.wrong(name, "true or false")
        return bool(self.arguments[name].value)
