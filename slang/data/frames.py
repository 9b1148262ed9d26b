"""A parameter's values from Python: lists, arrays, dicts, and pandas or xarray objects."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from slang.data.labels import Axis
from slang.data.table import listed
from slang.diagnostics import DataError


def indexed_array(value: Any, axes: Sequence[Sequence[str]], name: str) -> np.ndarray:
    """Finite floats with a dimension for each list of labels. What has labels is matched by them."""
    array = _arranged(value, [Axis(labels) for labels in axes], name)
    if not np.isfinite(array).all():
        index = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0]
        where = listed([str(labels[k]) for labels, k in zip(axes, index, strict=False)])
        raise _wrong(name, f"the value{f' for {where}' if where else ''} is missing or not finite")
    return array


def _wrong(name: str, problem: str, hint: str | None = None) -> DataError:
    return DataError("E0415", f"in what was given for `{name}`, {problem}", None, hint)


def _arranged(value: Any, axes: Sequence[Axis], name: str) -> np.ndarray:
    if hasattr(value, "to_series") and hasattr(value, "dims") and value.dims:
        value = value.to_series()
    if hasattr(value, "toarray"):
        value = value.toarray()
    if axes and hasattr(value, "iloc"):
        return _from_pandas(value, axes, name)
    if axes and isinstance(value, Mapping):
        return _from_pairs(list(value.items()), axes, name)
    return _by_position(value, axes, name)


def _by_position(value: Any, axes: Sequence[Axis], name: str) -> np.ndarray:
    shape = tuple(map(len, axes))
    try:
        if np.iscomplexobj(value):
            raise TypeError
        array = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise _wrong(name, "not everything is a real number, or the rows differ in length") from None
    if array.ndim == 0:
        return np.full(shape, array)
    # A grid's values may come as rows and columns.
    if array.shape != shape and not (len(shape) == 1 and array.size == shape[0]):
        raise _wrong(name, f"the shape is {array.shape}", f"it must be {shape or 'one number'}")
    return array.reshape(shape)


def _from_pandas(value: Any, axes: Sequence[Axis], name: str) -> np.ndarray:
    if value.ndim == 2:
        value = _with_labels_as_index(value, axes, name)
    if value.ndim == 2 and value.shape[1] == 1 and value.index.nlevels == len(axes):
        value = value.iloc[:, 0]
    if value.ndim == 2:
        if value.index.nlevels != len(axes) - 1:
            raise _wrong(name, "there are several columns of values", "pass one of them")
        columns = [value.iloc[:, k] for k in _order(value.columns, axes[-1], name)]
        return np.stack([_from_pandas(column, axes[:-1], name) for column in columns], axis=-1)
    if len(axes) == 1:
        return _by_position(value.iloc[_order(value.index, axes[0], name)], axes, name)
    return _from_pairs(list(value.items()), axes, name)


def _with_labels_as_index(frame: Any, axes: Sequence[Axis], name: str) -> Any:
    """A frame as `read_csv` gives it has its labels in columns."""
    if _is_numbering(frame.index):
        keys = [key for key, dtype in frame.dtypes.items() if dtype.kind not in "biuf"]
        if not keys and frame.shape == (math.prod(map(len, axes)), len(axes) + 1):
            keys = list(frame.columns[:-1])
        frame = frame.set_index(keys) if keys else frame
    return frame[name] if name in frame.columns and frame.index.nlevels == len(axes) else frame


def _is_numbering(index: Any) -> bool:
    """Whether these are the row numbers that pandas gives to what has no labels."""
    return type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1)


def _order(index: Any, axis: Axis, name: str) -> list[int]:
    """For each of the axis's labels, its position in a pandas index."""
    if _is_numbering(index) and len(index) == len(axis) != axis.coverage(map(str, index)):
        return list(range(len(axis)))
    return _positions(index, axis, name)


def _positions(keys: Iterable[Any], axis: Axis, name: str) -> list[int]:
    found: dict[int, int] = {}
    for k, key in enumerate(keys):
        position = axis.find(str(key))
        if position is None:
            raise _wrong(name, f"`{key}` is not a label", axis.hint(str(key)))
        if found.setdefault(position, k) != k:
            raise _wrong(name, f"`{key}` is repeated")
    if missing := [label for k, label in enumerate(axis.labels) if k not in found]:
        raise _wrong(name, f"there is no value for {listed(missing)}")
    return [found[k] for k in range(len(axis))]


def _from_pairs(pairs: list[tuple[Any, Any]], axes: Sequence[Axis], name: str) -> np.ndarray:
    """Keys are labels of the first index, or tuples with a label for each index."""
    if len(axes) > 1 and all(isinstance(key, tuple) and len(key) > 1 for key, _ in pairs):
        nested: dict[Any, dict[Any, Any]] = {}
        for key, value in pairs:
            inner, rest = nested.setdefault(key[0], {}), key[1:] if len(key) > 2 else key[1]
            if rest in inner:
                raise _wrong(name, f"`{key}` is repeated")
            inner[rest] = value
        pairs = list(nested.items())
    order = _positions((key for key, _ in pairs), axes[0], name)
    return np.array([_arranged(pairs[k][1], axes[1:], name) for k in order])
