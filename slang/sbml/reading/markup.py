"""An SBML file as XML, before libSBML sees it: that it is safe to read, and which parts carry no meaning."""

from __future__ import annotations

import re
from itertools import pairwise
from xml.parsers import expat

DEEPEST_NESTING = 200
"""libSBML reads by recursion, and would crash on a file nested far more deeply."""

_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+")


class BadMarkup(Exception):
    """Holds a reason and a line."""


class Markup:
    def __init__(self, text: str) -> None:
        self.required: set[str] = set()
        """The packages that the file says are needed for its meaning."""
        self.used: set[str] = set()
        self._bytes = text.encode(errors="replace")
        self._open: list[tuple[str, dict[str, str]]] = [("", {})]
        """Each open element's name, and the namespaces in it by their prefixes."""
        self._cuts: list[int] = []
        """Where each part without meaning starts, and where what follows it does."""
        self._depth_of_cut: int | None = None
        self._parser = parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.EntityDeclHandler = self._refuse_entity
        try:
            parser.Parse(self._bytes, True)
        except expat.ExpatError as error:
            raise BadMarkup(f"it is not XML ({expat.ErrorString(error.code)})", error.lineno) from None

    def essence(self) -> str:
        """The text without notes, annotations and packages other than `comp`. Each line keeps its number."""
        edges = [0, *self._cuts, len(self._bytes)]
        parts = (self._bytes[start:end] for start, end in pairwise(edges))
        return b"".join(b"\n" * part.count(b"\n") if k % 2 else part for k, part in enumerate(parts)).decode()

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._end_cut()
        if len(self._open) > DEEPEST_NESTING:
            raise BadMarkup(f"it is nested over {DEEPEST_NESTING} deep", self._parser.CurrentLineNumber)
        parent, namespaces = self._open[-1]
        declared = {key[6:]: uri for key, uri in attributes.items() if key.partition(":")[0] == "xmlns"}
        prefix, _, name = tag.rpartition(":")
        self._open.append((name, namespaces | declared if declared else namespaces))
        if self._depth_of_cut is not None:
            return
        for key, value in attributes.items():
            if ":" in key and (package := self._package(key.partition(":")[0])):
                if parent:
                    self.used.add(package)
                elif key.endswith(":required") and value.strip() in ("true", "1"):
                    self.required.add(package)
        if package := self._package(prefix):
            self.used.add(package)
        # A function's annotation may say that it is a derivative, or random.
        is_remark = name == "notes" or (name == "annotation" and parent != "functionDefinition")
        if parent and (is_remark or package not in (None, "comp")):
            self._cuts.append(self._parser.CurrentByteIndex)
            self._depth_of_cut = len(self._open)

    def _end(self, tag: str) -> None:
        self._end_cut()
        self._open.pop()

    def _end_cut(self) -> None:
        if self._depth_of_cut is not None and len(self._open) < self._depth_of_cut:
            self._cuts.append(self._parser.CurrentByteIndex)
            self._depth_of_cut = None

    def _package(self, prefix: str) -> str | None:
        found = _PACKAGE.fullmatch(self._open[-1][1].get(prefix, ""))
        return found[1] if found else None

    def _refuse_entity(self, *_: object) -> None:
        raise BadMarkup("it declares entities", self._parser.CurrentLineNumber)
