"""Several methods' results over a reference solution's, with their gaps to it below."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from slang.results.plots.style import DASHES, INK, PALETTE, add_legend, drawing, label, new_panels
from slang.results.plots.timeline import EventMarks, along, show_dates
from slang.results.plots.view import View, left_out
from slang.results.result import Result

_MOST_COLUMNS = 5
_REFERENCE = "#B5B5B5"


@drawing()
def overlay(
    reference: Result, noise: Mapping[str, np.ndarray], others: Mapping[str, Result], title: str
) -> Figure:
    """`noise` has the standard error of each column to draw. `others` come best first."""
    columns = list(noise)[:_MOST_COLUMNS]
    view = View.of(reference, columns)
    times, marks = along(view.calendar, reference.times), EventMarks(view)
    title = "; ".join(filter(None, [title, left_out(_MOST_COLUMNS, len(noise), "columns"), marks.caption]))
    figure, panels, _ = new_panels(2 * len(columns), title, across=len(columns))
    for column, above, below in zip(columns, panels, panels[len(columns) :], strict=False):
        standard = reference[column]
        lines = above.plot(times, standard, color=_REFERENCE, linewidth=5, solid_capstyle="butt")
        below.fill_between(times, -2 * noise[column], 2 * noise[column], color=_REFERENCE, linewidth=0)
        below.axhline(0, color=INK, linewidth=0.6)
        for k, result in enumerate(others.values()):
            colour, dashes = PALETTE[k % len(PALETTE)], DASHES[k % len(DASHES)]
            for axes, values in ((below, result[column] - standard), (above, result[column])):
                drawn = axes.plot(
                    times, values, color=colour, linestyle=dashes, linewidth=1.5, zorder=3 + 1 / (k + 1)
                )
            lines += drawn
        for axes, name in ((above, column), (below, f"gap in {column}")):
            label(axes, view.called("time"), name)
            axes.margins(x=0)
            if view.calendar is not None:
                show_dates(axes.xaxis, 7)
            marks.draw(axes, {})
    assert reference.provenance is not None
    add_legend(panels[len(columns) - 1], lines, [reference.provenance.method, *others])
    return figure
