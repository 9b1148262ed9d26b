"""Reads some text as a column of dates. Anything but a result or a coded message is a bug."""

from datetime import date

import numpy as np

from slang.data.calendar import UNITS, Calendar
from slang.data.dates import date_readings
from slang.data.entries import Wanted
from slang.data.series import Timing, read_series
from slang.data.table import Table
from slang.diagnostics import SlangError

SAMPLES = [
    "2020-03-01\n20200323\n2020-W13-2",
    "1.3.2020\n23.03.20",
    "3/1/2020 6:30:15.5 PM\n3/23/2020",
    "Sun, 1st of March 2020\n23-Mar-20\n2020-Q3\n2021-04",
    "2020-03-01T06:00:00+01:00\n20200323T1200",
    "2019\n2020.5",
    "43891\n43892.5",
    "2020;2\n2020;Mar",
]
HEADINGS = ("date", "year", "year;month", "year;week")


def read_as_dates(text):
    cells = text.split("\n")
    for cell in cells:
        for moment in date_readings(cell, 2020).values():
            assert set(date_readings(moment.isoformat(), 1000).values()) == {moment}
    for k, heading in enumerate(HEADINGS):
        rows = "".join(f"{cell};{row}\n" for row, cell in enumerate(cells))
        timing = Timing(Calendar(date(2020, 3, 1), UNITS[k % len(UNITS)]))
        try:
            times, _ = read_series(Table.parse("f", f"{heading};n\n{rows}", 2), Wanted(), timing)
        except SlangError as error:
            assert error.code.startswith("E04")
            assert str(error)
        else:
            assert np.isfinite(times).all()
            assert times[0] <= 0
            assert (times[1:] > times[:-1]).all()
