"""An SBML file as libSBML reads it, and messages that point into it."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import libsbml

from slang.data.text import decode, excerpt, read_bytes
from slang.diagnostics import DataError, Diagnostic, Span
from slang.sbml.reading.faults import Fault, inconsistencies, logged_faults
from slang.sbml.reading.markup import BadMarkup, Markup

LARGEST_FILE = 100_000_000

_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'


class Document:
    """`sbml` is libSBML's document of the parts that carry meaning. A fault in any other is a warning."""

    def __init__(self, path: Path) -> None:
        self.path, self.name = path, str(path)
        self.warnings: list[Diagnostic] = []
        self.has_own_lines = True
        """False once it holds elements of other files."""
        self._codes_warned_of: set[int] = set()
        self._as_written, _ = decode(read_bytes(path, None, LARGEST_FILE), self.name)
        text = self._as_written
        # The text is decoded already, whatever encoding it declares.
        declared = re.match(r"\s*<\?xml.*?\?>", text, re.S)
        start = declared.end() if declared else 0
        text = _DECLARATION + "\n" * text.count("\n", 0, start) + text[start:]
        try:
            markup = Markup(text)
        except BadMarkup as error:
            raise self.damaged(*error.args) from None
        self.packages = markup.used
        self.sbml = libsbml.readSBMLFromString(essence := markup.essence())
        # Flux balance calls itself optional, but its models have bounds in place of rates.
        for package in sorted(markup.used & (markup.required | {"fbc"}) - {"comp"}):
            raise self.refusal(f"the SBML package `{package}`", self.sbml)
        self.judge(logged_faults(self.sbml))
        if self.model is None:
            raise self.damaged("it has no model", 1)
        if essence != text:
            self._warn_of_the_rest(libsbml.readSBMLFromString(text))

    @property
    def model(self) -> Any:
        return self.sbml.getModel()

    def span(self, line: int) -> Span | None:
        found = re.match(rf"(?:.*+\n){{{max(line - 1, 0)}}}+[ \t]*+(.*)", self._as_written)
        is_known = line > 0 and self.has_own_lines
        return excerpt(self.name, self._as_written, *found.span(1)) if found and is_known else None

    def damaged(self, reason: str, line: int) -> DataError:
        return DataError("E1202", f"can't read `{self.name}` as SBML: {reason}", self.span(line))

    def refusal(self, what: str, element: Any, hint: str | None = None) -> DataError:
        return DataError("E1203", f"Slang can't express {what}", self.span(element.getLine()), hint)

    def warn(self, message: str, line: int) -> None:
        self.warnings.append(Diagnostic("W1201", message, self.span(line), "no reaction depends on this"))

    def check_consistency(self) -> None:
        self.judge(inconsistencies(self.sbml))

    def judge(self, faults: Iterable[Fault]) -> None:
        """Raise the first fault that bears on the meaning, and warn of one of each other kind."""
        for fault in faults:
            if not fault.is_harmless:
                raise self.damaged(fault.reason, fault.line)
            if fault.code not in self._codes_warned_of:
                self._codes_warned_of.add(fault.code)
                self.warn(f"a part that is left out has a fault: {fault.reason}", fault.line)

    def _warn_of_the_rest(self, whole: Any) -> None:
        self.judge(fault._replace(is_harmless=True) for fault in logged_faults(whole))
        if self.packages - {"comp"} and "comp" not in self.packages:
            self.judge(fault for fault in inconsistencies(whole) if fault.is_harmless)
