"""A sweep over a table of points: each column against each parameter."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from slang.results.plots.scales import is_geometric, make_logarithmic
from slang.results.plots.style import label, new_panels
from slang.results.plots.view import View, left_out

_MOST_ROWS = 6
_MOST_PARAMETERS = 6


def scatter(view: View, key: str, parameters: Mapping[str, np.ndarray]) -> Figure:
    """`parameters` has the value of each at each label of `key`."""
    view = view.squeezed(key)
    rows, remark = view.facets([key], _MOST_ROWS)
    view = view.remarking(remark).remarking(left_out(_MOST_PARAMETERS, len(parameters), "parameters"))
    shown = list(parameters.items())[:_MOST_PARAMETERS]
    figure, panels, _ = new_panels(len(rows) * len(shown), view.title, len(shown) if len(shown) > 1 else None)
    size = float(np.clip(2000 / len(view.keys[key]), 4, 24))
    for axes, ((name, column), (parameter, values)) in zip(panels, product(rows, shown), strict=True):
        axes.scatter(values, column.values, s=size, color=column.colour, alpha=0.8, linewidths=0)
        if is_geometric(np.unique(values[np.isfinite(values)])):
            axes.set_xscale("log")
        if view.is_logarithmic:
            make_logarithmic(axes, column.values)
        label(axes, parameter, view.measure(column), name)
    return figure
