"""A DataArray's dimensions, matched to indices and locations by their names and coordinates."""

from __future__ import annotations

from typing import Any

import numpy as np

from slang.data.entries import Wanted
from slang.data.headings import names_destination, names_origin, names_place, names_time, words
from slang.data.labels import Axis, Locations, label_of
from slang.diagnostics import DataError

ROWS, COLS = {"row", "rows", "y"}, {"col", "cols", "column", "x"}


def is_data_array(value: Any) -> bool:
    return hasattr(value, "to_series") and bool(getattr(value, "dims", ()))


def as_series(array: Any, wanted: Wanted) -> Any:
    """A pandas Series with a level for each dimension, or a plain array if there is nothing to match."""
    for dim in _bare(array):
        along = [each for each in array.coords.values() if each.dims == (dim,) and each.dtype.kind in "OUSM"]
        if len(along) == 1:
            array = array.assign_coords({dim: along[0].values})
    if bare := _bare(array):
        axes = _axes_of_dimensions(array, wanted)
        for dim in bare:
            if dim not in axes or array.sizes[dim] != len(axes[dim]):
                hint = "give it coordinates, or call it after its set"
                raise DataError("E0415", f"the dimension `{dim}` fits no index", None, hint)
        if array.ndim == 1 and axes[bare[0]] is next(wanted.all_axes()):
            return array.values
        array = array.assign_coords({dim: list(axes[dim].labels) for dim in bare})
        names = {dim: axes[dim].index or "location" for dim in bare}
        if len({names.get(dim, dim) for dim in array.dims}) == array.ndim:
            return array.to_series().rename_axis([names.get(dim, dim) for dim in array.dims])
    return array.to_series()


def as_grid(array: Any, locations: Locations) -> np.ndarray | None:
    """Its values as [row, column], if the space is a grid and the dimensions are called so."""
    rows, cols = ([dim for dim in array.dims if str(dim).casefold() in names] for names in (ROWS, COLS))
    if locations.grid is None or not array.ndim == 2 * len(rows) == 2 * len(cols):
        return None
    for dim in set(array.dims) - set(_bare(array)):
        if set(array[dim].values.tolist()) != set(range(array.sizes[dim])):
            hint = "pass its `.values` if they are in the order of the grid's rows and columns"
            raise DataError("E0415", f"the coordinates of `{dim}` don't count from 0", None, hint)
        array = array.sortby(dim)
    return array.transpose(*rows, *cols).values


def _bare(array: Any) -> list[Any]:
    """The dimensions without coordinates."""
    return [dim for dim in array.dims if dim not in array.indexes]


def _axes_of_dimensions(array: Any, wanted: Wanted) -> dict[Any, Axis]:
    """Each takes the index that it is called after or whose labels it has, or else the next one."""
    dims = [dim for dim in array.dims if not names_time(str(dim)) or any(_names(dim, a) for a in wanted.axes)]
    dims.sort(key=lambda dim: names_destination(str(dim)) - names_origin(str(dim)))
    free, found = list(wanted.all_axes()), {}
    tests = [
        lambda dim, axis: axis.index == dim,
        _names,
        lambda dim, axis: (
            dim in array.indexes and axis.coverage(map(label_of, array[dim].values)) == len(axis)
        ),
        lambda dim, axis: dim not in array.indexes,
    ]
    for fits in tests:
        for dim in dims:
            if dim not in found and (axis := next((axis for axis in free if fits(dim, axis)), None)):
                found[dim] = axis
                free.remove(axis)
    return found


def _names(dim: Any, axis: Axis) -> bool:
    if isinstance(axis, Locations):
        return names_place(str(dim))
    return axis.name.casefold() in (str(dim).casefold(), *words(str(dim)))
