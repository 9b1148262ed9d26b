"""Graph formats that are not plain tables: GraphML, GML, Matrix Market, and NetworkX's edge lists."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from slang.data.layout import TableLayout
from slang.data.records import SPACES, records
from slang.data.table import Table, TableColumn
from slang.data.text import excerpt
from slang.diagnostics import DataError, Span, did_you_mean
from slang.space.attributes import Reordered, Values
from slang.space.edge_list import EdgeList, nowhere
from slang.space.graphml import parse_graphml
from slang.space.limits import check_size
from slang.space.markup import EDGE_LIST, GML, GRAPHML, Markup
from slang.space.objects import from_networkx
from slang.space.repeats import Pooling

LARGEST_MARKUP = 200_000_000
"""NetworkX needs about twenty times a file's size in memory."""

_COMMENTS = r"(?:\s++|#.*+)*+"
_GML = re.compile(r"^\s*graph\s*\[", re.M)
_GML_NUMBER = re.compile(
    r'"[^"]*+"|(?<![\w.])(?:(?P<digits>[0-9]++)(?=[eE][+-]?[0-9])|(?P<word>Inf|NaN)\b)|#.*+'
)
_WITH_DICTS = re.compile(rf"{_COMMENTS}\S+[ \t]\S+[ \t]\{{.*\}}[ \t]*\n")
_BANNER = re.compile(
    r"\s*%+MatrixMarket\s+matrix[ \t]+(\w+)[ \t]+(\w+)[ \t]*([\w-]*).*\n(?:\s++|%.*+)*+", re.I
)


def read_marked_format(name: str, text: str, pooling: Pooling | None = None) -> EdgeList | None:
    """The graph, if the text is in one of these formats. Its content tells, not its name."""
    head = text[:10_000].lstrip()
    if re.match(r"%+MatrixMarket", head, re.I):
        return _read_matrix_market(name, text, pooling)
    if re.match(r"<(\?xml|!|graphml)", head):
        return _read_with_networkx(Markup(name, text, GRAPHML), parse_graphml)
    if _GML.search(head):
        return _read_with_networkx(Markup(name, text, GML), _parse_gml)
    if _WITH_DICTS.match(head):
        return _read_with_networkx(Markup(name, text, EDGE_LIST), _parse_edge_list)
    return None


def _read_with_networkx(file: Markup, parse: Callable[[str], Any]) -> EdgeList:
    name, text, kind = file.name, file.text, file.kind
    if len(text) > LARGEST_MARKUP:
        message = f"`{name}` is over {LARGEST_MARKUP / 1e6:.0f} MB, which is the limit for {kind}"
        raise DataError("E0403", message, None, "save it as a table of edges")
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = parse(text)
    except Exception as error:  # NetworkX lets all kinds of exception out of a damaged file.
        reason = str(error).partition("\n")[0][:200] or type(error).__name__
        raise DataError("E0413", f"can't read `{name}` as {kind}: {reason}", _blamed(file, reason)) from None
    if kind == GRAPHML:
        _check_declared(file, graph)
    ids = [str(node) for node in graph.nodes]
    labels = [str(label) for _, label in graph.nodes(data="label", default="")]
    if kind == GML and all(labels) and len(set(labels)) == len(labels):
        ids = labels
    listed = from_networkx(graph, ids, file)
    directed = None if kind == EDGE_LIST else listed.directed
    return replace(listed, directed=directed, id_span=lambda position: _find(name, text, ids[position]))


def _check_declared(file: Markup, graph: Any) -> None:
    """NetworkX merges two nodes with one id, and makes a node of an edge's mistyped end."""
    seen: set[str] = set()
    for position, ((node,), _) in enumerate(file.declared("node")):
        if node in seen:
            raise DataError("E0413", f"the id `{node}` is repeated", file.nth("node", position))
        seen.add(node)
    if seen and len(graph) > len(seen):
        for position, (ends, _) in enumerate(file.declared("edge")):
            for end in (end for end in ends if end not in seen):
                span = file.nth("edge", position)
                raise DataError(
                    "E0413", f"no node has the id `{end}`", span, did_you_mean(end, islice(seen, 5000))
                )


def _parse_gml(text: str) -> Any:
    import networkx

    # As a multigraph, so that repeated edges are judged as they are in any other file.
    if not re.search(r"\bmultigraph\s+1", text):
        text = _GML.sub(r"\g<0> multigraph 1 ", re.sub(r"\bmultigraph\s+0", "", text), count=1)
    return networkx.parse_gml(_GML_NUMBER.sub(_as_networkx_spells, text), label=None)


def _as_networkx_spells(number: re.Match[str]) -> str:
    """It takes `2e-05` for 2 and a key `e`, and knows `Inf` and `NaN` in capitals only."""
    if number["digits"]:
        return f"{number['digits']}.0"
    return number[0].upper() if number["word"] else number[0]


def _parse_edge_list(text: str) -> Any:
    import networkx

    lines = text.splitlines()
    for number, line in enumerate(lines, 1):
        if len(line.partition("#")[0].split()) == 1:
            raise ValueError(f"an edge needs two ends, on line {number}")
    return networkx.parse_edgelist(lines, create_using=networkx.MultiDiGraph)


def _blamed(file: Markup, reason: str) -> Span | None:
    """The place that a parser's message gives by its line, by its number, or by quoting it."""
    name, text = file.name, file.text
    if numbered := re.match(r"(node|edge) #(\d+)", reason):
        return file.nth(numbered[1], int(numbered[2]))
    if line := re.search(r"line (\d+)|at \((\d+), \d+\)", reason):
        start = sum(len(above) + 1 for above in text.split("\n")[: int(line[1] or line[2]) - 1])
        return excerpt(name, text, min(start, len(text) - 1), start + 1)
    quoted = re.search(r"'([^']+)'", reason)
    return _find(name, text, quoted[1]) if quoted else None


def _find(name: str, text: str, word: str) -> Span | None:
    found = re.search(rf"(?<=[\"'>\s]){re.escape(word)}(?=[\"'<\s])", text)
    return excerpt(name, text, *found.span()) if found else None


def _read_matrix_market(name: str, text: str, pooling: Pooling | None) -> EdgeList:
    """Read as a table, so that a fault is named with its line. Ids count from 1, as the file's rows do."""
    banner = _BANNER.match(text)
    layout, field, symmetry = (word.lower() for word in banner.groups()) if banner else ("", "", "")
    if (
        not banner
        or layout not in ("coordinate", "array")
        or field not in ("real", "double", "integer", "pattern")
    ):
        hint = "a graph is a `coordinate` or `array` matrix that is `real`, `integer` or `pattern`"
        raise DataError(
            "E0413", "this kind of Matrix Market file is no graph", excerpt(name, text, 0, 1), hint
        )
    if symmetry not in ("", "general", "symmetric"):
        raise DataError("E0413", f"a {symmetry} matrix is no graph", excerpt(name, text, *banner.span(3)))
    is_symmetric = symmetry == "symmetric"
    size, entries, columns = _entries(name, text, banner.end(), layout, field, is_symmetric)
    if layout == "array":
        targets, sources = np.triu_indices(size) if is_symmetric else np.divmod(np.arange(entries), size)
    else:
        sources, targets = (_indices(column, size) for column in columns[:2]) if entries else np.empty((2, 0))
    weights = columns[-1].numbers() if field != "pattern" and entries else np.ones(entries)
    if field != "pattern" and layout == "coordinate":
        weights = _pooled(sources.astype(np.int64) * size + targets.astype(np.int64), weights, pooling)
    rows = np.flatnonzero(weights)
    return EdgeList(
        [str(k + 1) for k in range(size)],
        sources[rows].astype(np.int32),
        targets[rows].astype(np.int32),
        {} if field == "pattern" else {"weight": Values(weights[rows], "the weight of edge")},
        directed=False if is_symmetric else None,
        is_numbered=True,
        is_matrix=not is_symmetric and field != "pattern",
        edge_span=Reordered(columns[0], rows).span if entries else nowhere,
    )


def _pooled(cells: np.ndarray, weights: np.ndarray, pooling: Pooling | None) -> np.ndarray:
    """The entries of one cell add up, as in SciPy and MATLAB. The first gets the sum, and the others 0."""
    _, firsts, which = np.unique(cells, return_index=True, return_inverse=True)
    pooled = np.zeros_like(weights)
    pooled[firsts] = np.bincount(which, weights) / (np.bincount(which) if pooling == "mean" else 1)
    return pooled


def _entries(
    name: str, text: str, start: int, layout: str, field: str, is_symmetric: bool
) -> tuple[int, int, list[TableColumn]]:
    """The matrix's side, how many entries it has, and their columns."""
    rows = records(text, start, SPACES)
    sizes, first = next(rows, None), next(rows, None)
    span = excerpt(name, text, min(start, len(text) - 1), start + 1)
    cells = sizes.cells if sizes else []
    is_sound = len(cells) == 2 + (layout == "coordinate") and all(
        re.fullmatch("[0-9]{1,18}", c) for c in cells
    )
    if not is_sound or int(cells[0]) != int(cells[1]):
        raise DataError("E0413", "this line must give the size of a square matrix", span)
    size = int(cells[0])
    entries = int(cells[2]) if layout == "coordinate" else size * (size + 1) // 2 if is_symmetric else size**2
    check_size(size, entries, span)
    width = 1 if layout == "array" else 2 + (field != "pattern")
    table = Table(name, text, TableLayout(SPACES, width, first)) if first else None
    if entries != (found := table.length if table else 0):
        raise DataError("E0413", f"this line promises {entries:,} entries, and the file has {found:,}", span)
    return size, entries, [TableColumn(table, k, False) for k in range(width)] if table else []


def _indices(column: TableColumn, size: int) -> np.ndarray:
    numbers = column.numbers()
    fine = (numbers >= 1) & (numbers <= size) & (numbers % 1 == 0)
    column.require(fine, "E0413", f"this must be a whole number from 1 to {size:,}")
    return numbers - 1
