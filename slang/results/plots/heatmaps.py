"""Columns as colours over two keys: two swept parameters, or time and a line's cells."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from slang.results.plots.scales import colouring, is_geometric, mark_labels
from slang.results.plots.style import add_scale, label, new_panels
from slang.results.plots.timeline import along, show_dates
from slang.results.plots.view import View, evenly

_MOST_PANELS = 12
_MOST_CELLS_ALONG = 1500


def heatmaps(view: View, x: str, y: str) -> Figure:
    view = view.squeezed(x, y)
    for key in (x, y):
        view = view.ascending(key)
        if len(view.keys[key]) > _MOST_CELLS_ALONG:  # More than a panel has pixels.
            view = view.taking(key, evenly(len(view.keys[key]), _MOST_CELLS_ALONG))
    facets, remark = view.facets((y, x), _MOST_PANELS)
    scales = {column.name: colouring(view, column) for column in view.columns}
    figure, panels, _ = new_panels(len(facets), view.remarking(view.colour_remark).remarking(remark).title)
    for axes, (name, column) in zip(panels, facets, strict=True):
        cells = axes.pcolormesh(
            _borders(axes, axes.xaxis, view, x),
            _borders(axes, axes.yaxis, view, y),
            np.ma.masked_invalid(column.values),
            cmap=scales[column.name].cmap,
            rasterized=True,
        )
        cells.set_norm(scales[column.name].norm)
        axes.grid(False)
        label(axes, view.called(x), view.called(y), name)
        add_scale(axes, cells, suffix=view.suffix(column))
    return figure


def _borders(axes: Axes, axis: Axis, view: View, key: str) -> np.ndarray:
    """Where the cells for a key's labels meet, with the axis made to suit."""
    labels = view.keys[key]
    if labels.dtype.kind not in "iuf" or len(labels) == 1:
        mark_labels(axis, view.texts(key))
        return np.arange(len(labels) + 1) - 0.5
    if key == "time" and view.calendar is not None:
        show_dates(axis, 7)
        return _halfway(along(view.calendar, labels))
    if is_geometric(labels):
        (axes.set_xscale if axis is axes.xaxis else axes.set_yscale)("log")
        return np.exp(_halfway(np.log(labels)))
    return _halfway(labels)


def _halfway(centres: np.ndarray) -> np.ndarray:
    middles = (centres[:-1] + centres[1:]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])
