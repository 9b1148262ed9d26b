"""The outcome of a run: named columns over labelled keys."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from slang.data.calendar import Calendar
from slang.diagnostics import Diagnostic, UsageError, did_you_mean
from slang.results.csv import csv_pieces
from slang.results.display import as_html, as_text
from slang.results.events import EventTimes
from slang.results.geometry import Geometry
from slang.results.output import RESULT_SUFFIXES, FileName, suffix_of, write_whole
from slang.results.plots import require_matplotlib
from slang.results.provenance import Provenance

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure

_MOST_LISTED = 12


class UnknownColumn(UsageError, KeyError):
    """Also a `KeyError`, as Python expects of `result[name]`."""


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Each column has one axis per key, in the keys' order, which is that of the CSV."""

    keys: Mapping[str, np.ndarray]
    columns: Mapping[str, np.ndarray]
    stats: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, Result] = field(default_factory=dict)
    notes: tuple[Diagnostic, ...] = ()
    provenance: Provenance | None = None
    geometry: Geometry | None = None
    calendar: Calendar | None = None
    events: tuple[EventTimes, ...] = ()

    @property
    def times(self) -> np.ndarray:
        return self["time"]

    @property
    def dates(self) -> np.ndarray:
        """The day that holds each time, where the model has a calendar."""
        if self.calendar is None:
            hint = "give the model a line such as `calendar from 2020-03-01`"
            raise UnknownColumn("E1103", "the result has no dates", hint=hint)
        return self.calendar.dates(self.times)

    @property
    def is_dated(self) -> bool:
        """Whether its rows have a `date`, which a set or a parameter of that name would hide."""
        is_free = "date" not in self.keys and "date" not in self.columns
        return self.calendar is not None and "time" in self.keys and is_free

    def key_columns(self) -> list[tuple[str, int, np.ndarray]]:
        """The name, axis and labels of each column that a row starts with: the keys, and any date."""
        found = [(key, axis, labels) for axis, (key, labels) in enumerate(self.keys.items())]
        if self.is_dated:
            axis = list(self.keys).index("time")
            found.insert(axis + 1, ("date", axis, self.dates))
        return found

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(labels) for labels in self.keys.values())

    def __getitem__(self, name: str) -> np.ndarray:
        """A column's values, or a key's labels."""
        if name in self.columns:
            return self.columns[name]
        if name in self.keys:
            return self.keys[name]
        if name == "date":
            return self.dates
        raise UnknownColumn("E1103", f"the result has no column `{name}`", hint=self._hint(str(name)))

    def __contains__(self, name: object) -> bool:
        return name in self.columns or name in self.keys or (name == "date" and self.is_dated)

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def sd(self, column: str) -> np.ndarray:
        """A column's standard deviation over runs."""
        return self[f"{column}.sd"]

    def to_pandas(self) -> pd.DataFrame:
        """The rows and columns of the CSV."""
        import pandas as pd

        where = np.indices(self.shape, sparse=True)
        keys = {
            key: np.broadcast_to(labels[where[axis]], self.shape) for key, axis, labels in self.key_columns()
        }
        return pd.DataFrame({name: values.ravel() for name, values in {**keys, **self.columns}.items()})

    def to_xarray(self) -> xr.Dataset:
        """A variable for each column, and a dimension for each key."""
        import xarray as xr

        variables = {name: (tuple(self.keys), values) for name, values in self.columns.items()}
        dates = {"date": ("time", self.dates)} if self.is_dated else {}
        return xr.Dataset(variables, coords={**self.keys, **dates})

    def save(self, path: FileName) -> None:
        """Write a `.csv` file, or a `.nc` file that `slang.read` turns into this result again."""
        if suffix_of(path, RESULT_SUFFIXES) == ".nc":
            from slang.results import netcdf

            netcdf.write(self, path)
        else:
            write_whole(path, map(str.encode, csv_pieces(self)))

    def plot(
        self,
        path: FileName | None = None,
        *,
        columns: str | Sequence[str] | None = None,
        times: Any = None,
        kind: str | None = None,
        locations: str | int | Sequence[str | int] | None = None,
        share: bool | str | None = None,
        log: bool = False,
        events: bool = True,
    ) -> Figure:
        """Draw the picture that suits the keys, or one of `plots.KINDS`, and save it if given a path.

        A path ends in `.png`, `.svg` or `.pdf`, or in `.gif` for a map through time. `times` are
        numbers or dates, and `locations` are ids or names. `share` asks for shares of the population or
        for counts, or names the column to divide by.
        """
        require_matplotlib()
        from slang.results.plots.choose import Choices, plot

        return plot(self, path, Choices(columns, times, kind, locations, share, log, events))

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)

    def _hint(self, name: str) -> str:
        if name.removesuffix(".sd") in self.columns:
            return "only a summary of two or more runs has a standard deviation"
        names = list(self.columns)
        more = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
        return did_you_mean(name, names) or f"its columns are {', '.join(names[:_MOST_LISTED])}{more}"
