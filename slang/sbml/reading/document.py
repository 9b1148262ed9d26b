"""An SBML file as libSBML reads it, and messages that point into it."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any
from xml.parsers import expat

import libsbml

from slang.data.text import decode, excerpt, read_bytes
from slang.diagnostics import DataError, Span

LARGEST_FILE = 100_000_000
DEEPEST_NESTING = 200
"""libSBML reads by recursion, and would crash on a file nested far more deeply."""

_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'
_ABOUT_NOTES = (range(10400, 10500), range(10800, 10900))
"""libSBML's codes for faults in notes and annotations, which have no bearing on a model's meaning."""


class Document:
    def __init__(self, path: Path) -> None:
        self.name = str(path)
        self._as_written, _ = decode(read_bytes(path, None, LARGEST_FILE), self.name)
        text = self._as_written
        # The text is decoded already, whatever encoding it declares.
        declared = re.match(r"\s*<\?xml.*?\?>", text, re.S)
        start = declared.end() if declared else 0
        self._text = _DECLARATION + "\n" * text.count("\n", 0, start) + text[start:]
        self._check_xml()
        self._document = libsbml.readSBMLFromString(self._text)
        self._check_packages()
        self._check_errors()
        self.model = self._document.getModel()
        if self.model is None:
            raise self.damaged("it has no model", 1)

    def span(self, line: int) -> Span | None:
        found = re.match(rf"(?:.*+\n){{{max(line - 1, 0)}}}+[ \t]*+(.*)", self._as_written)
        return excerpt(self.name, self._as_written, *found.span(1)) if found and line > 0 else None

    def damaged(self, reason: str, line: int) -> DataError:
        return DataError("E1202", f"can't read `{self.name}` as SBML: {reason}", self.span(line))

    def refusal(self, what: str, element: Any, hint: str | None = None) -> DataError:
        return DataError("E1203", f"Slang can't express {what}", self.span(element.getLine()), hint)

    def _check_xml(self) -> None:
        parser, depth = expat.ParserCreate(), 0

        def step(by: int) -> None:
            nonlocal depth
            depth += by
            if depth > DEEPEST_NESTING:
                raise self.damaged(f"it is nested over {DEEPEST_NESTING} deep", parser.CurrentLineNumber)

        def refuse_entity(*_: object) -> None:
            raise self.damaged("it declares entities", parser.CurrentLineNumber)

        parser.StartElementHandler = lambda *_: step(1)
        parser.EndElementHandler = lambda _: step(-1)
        parser.EntityDeclHandler = refuse_entity
        try:
            parser.Parse(self._text, True)
        except expat.ExpatError as error:
            raise self.damaged(f"it is not XML ({expat.ErrorString(error.code)})", error.lineno) from None

    def _check_packages(self) -> None:
        root = re.search(r"<(?:\w+:)?sbml\b[^>]*>", self._text)
        required = re.findall(r"""(\w+):required\s*=\s*["'](?:true|1)["']""", root[0] if root else "")
        # Flux balance calls itself optional, but its models have bounds in place of rates.
        for package in required + ["fbc"] * bool(root and "fbc:required" in root[0]):
            if self._uses(package):
                raise self.refusal(f"the SBML package `{package}`", self._document)

    def _uses(self, package: str) -> bool:
        """Some tools declare a package that they do not use, or use only for `comp`'s idle ports."""
        by_prefix = re.search(rf"[<\s]{package}:(?!required|listOfPorts|port\b|id=|idRef=)\w", self._text)
        return bool(by_prefix) or self._text.count(f"/{package}/version") != 1

    def _check_errors(self) -> None:
        for k in range(self._document.getNumErrors()):
            error = self._document.getError(k)
            is_harmless = any(error.getErrorId() in codes for codes in _ABOUT_NOTES)
            if (error.isError() or error.isFatal()) and not is_harmless:
                detail = error.getMessage().strip().splitlines()[-1].strip()
                reason = error.getShortMessage() if detail.startswith("Reference") else detail
                raise self.damaged(reason[:300], error.getLine())
