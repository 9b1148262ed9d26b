"""Results made by hand, and a way to compare two."""

from dataclasses import astuple, replace
from datetime import date

import numpy as np

from slang.data.calendar import Calendar
from slang.diagnostics import Diagnostic, Source, Span
from slang.results.events import EventTimes
from slang.results.geometry import Nodes, Regions
from slang.results.provenance import Provenance
from slang.results.result import Result

TEXT = "agent β = (die, k).nil  # μ\nparam k = 1\n"


def everything(version="0.1.0", code="0123456789abcdef"):
    """A result with a bit of all that a file must keep. format_1.nc and format_2.nc are this, as saved."""
    provenance = Provenance(
        "decay.sir", TEXT, "ssa", 2**64 - 1, {"k": 1.0}, {"runs": 3}, ("β",), 2, version, code
    )
    values = np.array([[8e9, 0.1], [np.nan, -np.inf], [1 / 3, 0]])
    table = Result({"count": np.arange(2)}, {"β": np.array([0.25, 0.75])}, provenance=provenance)
    return Result(
        keys={"time": np.array([0, 0.1, 0.3]), "location": np.array(["01000", "Besançon"])},
        columns={"β": values, "β.sd": 2 * values, 'size("a/b")': 3 * values, "tables": 4 * values},
        stats={"events": 2**70, "runs": 3, "failed": [{"code": "E0501"}]},
        tables={"distribution": table},
        notes=(Diagnostic("W0301", "a warning", Span(Source("decay.sir", TEXT), 6, 7), "a hint"),),
        provenance=provenance,
        geometry=Nodes(np.array([[0.0, 1.0], [2.0, 3.0]]), np.array([[0, 1]])),
    )


def dated():
    """With what format 3 added. format_3.nc is this, as saved."""
    triangle = np.array([[0.0, 0], [1, 0], [0, 1], [0, 0]])
    points, names = np.concatenate([triangle, triangle + 1]), np.array(["Ain", "Franche-Comté"])
    return replace(
        everything(),
        geometry=Regions(points, np.array([0, 4, 8]), np.array([0, 1]), True, names),
        calendar=Calendar(date(2020, 2, 28), "weeks"),
        events=(EventTimes("at 0.1 every 0.1: k = 0", (0.1, 0.2, 0.3), "early"),),
    )


def assert_same(one, other):
    """To the last bit, and in the same order."""
    for mine, theirs in ((one.keys, other.keys), (one.columns, other.columns)):
        assert list(mine) == list(theirs)
        np.testing.assert_equal(dict(mine), dict(theirs))
    assert (one.stats, one.notes, one.provenance) == (other.stats, other.notes, other.provenance)
    assert (one.calendar, one.events) == (other.calendar, other.events)
    assert type(one.geometry) is type(other.geometry)
    if one.geometry is not None:
        np.testing.assert_equal(astuple(one.geometry), astuple(other.geometry))
    assert list(one.tables) == list(other.tables)
    for name, table in one.tables.items():
        assert_same(table, other.tables[name])
