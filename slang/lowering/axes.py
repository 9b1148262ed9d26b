"""A parameter's indices and a space's locations, as the readers of data take them."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from slang.data.labels import Axis, Locations, Numbered
from slang.diagnostics import ModelError
from slang.lowering.context import Label
from slang.space import Complete, Grid, Space
from slang.syntax import tree


def axes_of(definition: tree.Definition, labels: Sequence[Label]) -> list[Axis]:
    """There are none without `labels`, as where one element is given."""
    return [
        Axis(label.of.labels, label.of.name, binder.name.name)
        for binder, label in zip(definition.binders, labels, strict=False)
    ]


def locations_of(get_space: Callable[[], Space]) -> Locations | None:
    """None for data that the space itself is made from."""
    try:
        space = get_space()
    except ModelError as error:
        if error.code == "E0204":
            return None
        raise
    if isinstance(space, Grid | Complete):
        return Numbered(space.size, (space.rows, space.cols) if isinstance(space, Grid) else None)
    if cells := space.cells:
        return Locations(space.ids.tolist(), (cells.rows, cells.cols), cells.numbers)
    return Locations(space.ids.tolist())


def element_of(values: np.ndarray, labels: Sequence[Label]) -> np.ndarray:
    """One element's part of a series, in which an index that makes no difference has length 1."""
    index = [label.position if size > 1 else 0 for label, size in zip(labels, values.shape[1:], strict=False)]
    return np.ascontiguousarray(np.moveaxis(values, 0, len(index))[tuple(index)])
