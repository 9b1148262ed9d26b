"""Edges from arrays, sparse matrices, data frames and DataArrays, each read by its own labels and types."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from slang.data.frame_columns import as_floats, is_numbering
from slang.data.headings import is_usual, names_destination, names_origin, names_value
from slang.data.labels import label_of
from slang.diagnostics import DataError, Diagnostic
from slang.space.attributes import ObjectColumn, Values
from slang.space.edge_list import EdgeList, nowhere
from slang.space.edge_tables import (
    end_columns,
    guess_warnings,
    has_end_headings,
    id_warnings,
    lists_places,
    usual_names,
)
from slang.space.limits import check_size
from slang.space.located import Places
from slang.space.place_files import places_of_frame
from slang.space.positions import names_position, position_headings

_SPACES = "a space is text such as 'grid(9, 9)', a NetworkX graph, a square matrix or a table of edges"


def places_in(value: Any) -> Places | None:
    """None unless this is a data frame or an array of records, with a row for each place."""
    if hasattr(value, "iloc") and value.ndim == 2 and value.index.nlevels == 1 and not hasattr(value, "crs"):
        has_labels = value.index.name is not None or not is_numbering(value.index)
        has_labels = has_labels and value.index.name not in value.columns
        named = [(label_of(value.index.name), value.index)] * has_labels
        named += [(label_of(key), cells) for key, cells in value.items()]
    elif getattr(getattr(value, "dtype", None), "names", None) and value.ndim == 1:
        named = [(name, value[name]) for name in value.dtype.names]
    else:
        return None
    names = [name for name, _ in named]
    is_matrix = hasattr(value, "iloc") and _have_same_labels(value.index, value.columns)
    if is_matrix or not position_headings(names) or has_end_headings(names) or len(set(names)) < len(names):
        return None
    columns = [_column(name, cells.tolist()) for name, cells in named]
    return places_of_frame(columns) if lists_places(columns) else None


def _column(name: str, cells: Sequence[Any]) -> ObjectColumn:
    return ObjectColumn(name, cells, f"in the data frame, `{name}` of row")


def from_array(value: Any) -> EdgeList:
    """A masked entry is no edge."""
    from scipy import sparse

    if getattr(getattr(value, "dtype", None), "names", None) and value.ndim == 1:
        return _from_columns([(name, value[name].tolist()) for name in value.dtype.names])
    if hasattr(value, "columns"):
        message = f"can't make a space of this {type(value).__name__}"
        raise DataError("E0415", message, None, "make it a pandas data frame, as with `to_pandas()`")
    try:
        matrix: Any = value if sparse.issparse(value) else _dense(value)
    except (DataError, TypeError, ValueError):
        raise DataError(
            "E0415", f"can't make a space of this {type(value).__name__}", None, _SPACES
        ) from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind == "c":
        message = f"a space needs a real square matrix, not one of shape {matrix.shape}"
        raise DataError("E0415", message, None, _SPACES)
    if isinstance(value, list) and all(isinstance(row, tuple) for row in value):
        _refuse_if_ambiguous(matrix)
    return _from_matrix(matrix, [str(k) for k in range(matrix.shape[0])])


def from_data_array(array: Any) -> EdgeList:
    if array.ndim != 2:
        raise DataError(
            "E0415", f"a space needs a square matrix, not one of shape {array.shape}", None, _SPACES
        )
    labels = [_labels_along(array, dimension) for dimension in array.dims]
    if labels[0] is None and labels[1] is None:
        return from_array(array.values.T if _is_reversed(array.dims) else array.values)
    if None in labels and array.shape[0] != array.shape[1]:
        raise DataError("E0415", "only one dimension of the space's matrix has labels", None, "label both")
    rows, cols = labels[0] or labels[1] or [], labels[1] or labels[0] or []
    return _from_labelled(_dense(array.values), rows, cols, array.dims)


def from_pandas(value: Any) -> EdgeList:
    if hasattr(value, "crs"):
        hint = 'save it with `to_file("map.gpkg")`, and pass the text `regions("map.gpkg")`'
        raise DataError("E0415", f"can't make a space of this {type(value).__name__}", None, hint)
    if value.ndim == 1 and value.index.nlevels != 2:
        raise DataError("E0415", "a Series must be indexed by origin and destination", None, _SPACES)
    frame = _with_labels_as_index(value.to_frame(_series_name(value)) if value.ndim == 1 else value)
    index, columns = frame.index, frame.columns
    if columns.nlevels > 1:
        raise DataError("E0415", "the data frame's columns have several levels", None, "keep one of them")
    if _is_matrix(frame):
        if is_numbering(index) and is_numbering(columns):
            _refuse_if_ambiguous(_dense(frame))
        rows = columns if is_numbering(index) and not _have_same_labels(index, columns) else index
        return _from_labelled(_dense(frame), list(rows), list(columns), (index.name, columns.name))
    named = [("" if is_numbering(columns) else label_of(key), cells.tolist()) for key, cells in frame.items()]
    named = [(name, cells) for name, cells in named if not name.startswith("Unnamed: ")]
    levels = [(label_of(name), index.get_level_values(k).tolist()) for k, name in enumerate(index.names)]
    if has_end_headings([name for name, _ in named]):
        levels = [(name, cells) for name, cells in levels if name and name not in dict(named)]
    elif index.nlevels == 2:
        ends = levels[::-1] if _is_reversed(index.names) else levels
        return _from_columns([*ends, *named], are_ends_first=True)
    elif index.names == [None] and (len(named) > 1 or index.dtype.kind in "iu"):
        levels = []  # It only numbers or names the rows.
    return _from_columns([*levels, *named], are_ends_first=is_numbering(columns) and not levels)


def _series_name(series: Any) -> str:
    return series.name if isinstance(series.name, str) else "weight"


def _with_labels_as_index(frame: Any) -> Any:
    """A matrix as `read_csv` gives it has its labels in the first column."""
    could_be = is_numbering(frame.index) and not is_numbering(frame.columns) and len(frame) > 1
    if (
        could_be
        and frame.shape[1] == len(frame) + 1
        and _have_same_labels(frame.iloc[:, 0], frame.columns[1:])
    ):
        return frame.set_index(frame.columns[0])
    return frame


def _is_matrix(frame: Any) -> bool:
    index, columns = frame.index, frame.columns
    if index.nlevels > 1 or not len(frame) or has_end_headings(list(map(label_of, columns))):
        return False
    are_numbers = all(dtype.kind in "biuf" for dtype in frame.dtypes)
    if is_numbering(columns):
        return _have_same_labels(index, columns) and (are_numbers or len(frame) > 3)
    if is_numbering(index) and not _have_same_labels(index, columns):
        is_square = len(frame) == len(columns) > 2 and not any(map(is_usual, map(label_of, columns)))
        return are_numbers and is_square and not np.diagonal(frame.to_numpy()).any()
    # A cross table lacks the origins that are no destination, and the other way round.
    return bool(set(map(label_of, index)) & set(map(label_of, columns))) or (
        are_numbers and bool(columns.name)
    )


def _have_same_labels(one: Any, other: Any) -> bool:
    return set(map(label_of, one)) == set(map(label_of, other))


def _is_reversed(names: Sequence[Any]) -> bool:
    """Whether the first of two names is that of the destinations."""
    first, second = map(label_of, names)
    is_backwards = names_destination(first) or names_origin(second)
    return is_backwards and not (names_origin(first) or names_destination(second))


def _labels_along(array: Any, dimension: Any) -> list[Any] | None:
    own = [coordinate for coordinate in array.coords.values() if coordinate.dims == (dimension,)]
    own = [each for each in own if each.name == dimension] or [
        each for each in own if each.dtype.kind in "OUST"
    ]
    return list(own[0].values) if own else None


def _dense(value: Any) -> np.ndarray:
    return as_floats(value.filled(0) if isinstance(value, np.ma.MaskedArray) else value)


def _refuse_if_ambiguous(matrix: np.ndarray) -> None:
    ends = matrix[:, :2]
    if len(matrix) in (2, 3) and matrix.diagonal().any() and (ends % 1 == 0).all() and ends.max() > 1:
        size = len(matrix)
        message = f"this could be a {size} x {size} matrix or a list of {size} edges"
        hint = "for edges, pass a data frame with the columns `from` and `to`; for a matrix, a NumPy array"
        raise DataError("E0415", message, None, hint)


def _from_labelled(
    matrix: np.ndarray, rows: Sequence[Any], cols: Sequence[Any], names: Sequence[Any]
) -> EdgeList:
    from scipy.sparse import coo_array

    sides = [list(map(label_of, labels)) for labels in (rows, cols)]
    for labels in sides:
        if "" in labels or len(set(labels)) < len(labels):
            raise DataError("E0415", "a label of the space's matrix is missing or repeated")
    if _is_reversed(names):
        matrix, sides = matrix.T, sides[::-1]
    position = {label: k for k, label in enumerate(dict.fromkeys(sides[0] + sides[1]))}
    ends = np.nonzero(matrix)
    sources, targets = (
        np.array([position[x] for x in side])[end] for side, end in zip(sides, ends, strict=True)
    )
    ids = list(position)
    listed = _from_matrix(coo_array((matrix[ends], (sources, targets)), shape=(len(ids), len(ids))), ids)
    return replace(listed, notes=id_warnings(ids, nowhere) if len(ids) > len(rows) else ())


def _from_matrix(matrix: Any, ids: Sequence[str]) -> EdgeList:
    from scipy import sparse

    check_size(len(ids), matrix.nnz if sparse.issparse(matrix) else int(np.count_nonzero(matrix)), None)
    matrix = sparse.csr_array(matrix, dtype=float, copy=True)
    matrix.sum_duplicates()
    if np.isnan(diagonal := matrix.diagonal()).any():  # It may be blank, as in a file.
        matrix.setdiag(np.where(np.isnan(diagonal), 0, diagonal))
    matrix.eliminate_zeros()
    if not np.isfinite(matrix.data).all():
        message = "the space's matrix has an entry that is missing or not finite"
        raise DataError("E0415", message, None, "write 0 where there is no edge")
    entries = matrix.tocoo()
    return EdgeList(
        ids,
        entries.row.astype(np.int32),
        entries.col.astype(np.int32),
        {"weight": Values(entries.data, "the weight of edge")},
        directed=bool((matrix != matrix.T).nnz),
    )


def _from_columns(named: Sequence[tuple[str, Sequence[Any]]], are_ends_first: bool = False) -> EdgeList:
    """As in a file without a header, a third column without a name is the weight."""
    if len(named) < 2:
        raise DataError("E0415", "a table of edges needs a column for each end", None, _SPACES)
    names = [name or other for (name, _), other in zip(named, usual_names(len(named)), strict=True)]
    if len(set(names)) < len(names):
        raise DataError("E0410", "a heading of the data frame is repeated")
    columns = [_column(name, cells) for name, (_, cells) in zip(names, named, strict=True)]
    ends = columns[:2] if are_ends_first else end_columns("the data frame", columns, names)
    if not are_ends_first and (
        amounts := [end.name for end in ends if names_value(end.name) and end.is_numeric]
    ):
        message = f"the data frame has no two columns of ids, and `{amounts[0]}` can't be an edge's end"
        hint = "for edges, call the ends `from` and `to`; for places, add `x` and `y`, or `lon` and `lat`"
        raise DataError("E0415", message, None, hint)
    position: dict[str, int] = {}
    numbers = [position.setdefault(end, len(position)) for pair in zip(*ends, strict=True) for end in pair]
    if any(not name or "\0" in name for name in position):
        row = numbers.index(next(k for name, k in position.items() if not name or "\0" in name)) // 2
        message = f"an id is missing in row number {row + 1:,} of the data frame"
        raise DataError("E0406", message, None, "an edge needs both its ends")
    sources, targets = np.array(numbers, dtype=np.int32).reshape(-1, 2).T
    data = {column.name: column for column in columns if column not in ends}
    notes = id_warnings(list(position), nowhere)
    if position_headings(names) and any(names_position(end.name) and end.is_numeric for end in ends):
        message = f"`{ends[0].name}` and `{ends[1].name}` of the data frame are taken as an edge's ends"
        hint = "for places, add a column `id`; for edges, call the ends `from` and `to`"
        notes += (Diagnostic("W0415", message, None, hint),)
    elif not are_ends_first:
        notes += guess_warnings(columns, *ends)
    return EdgeList(list(position), sources, targets, data, notes=notes)
