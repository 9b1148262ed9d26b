"""Reads some bytes as a raster. Anything but a result or a coded message is a bug."""

from pathlib import Path
from unittest import mock

import numpy as np

from slang.data.files import Files
from slang.diagnostics import SlangError
from slang.space.build import Argument, build_space

SAMPLES = [
    "ncols 3\nnrows 2\nxllcorner 0\nyllcorner 0.5\ncellsize 10\nNODATA_value -9999\n1 2.5 -9999\n4 5 6\n",
    "A title\nNCOLS;2\nNROWS;2\nXLLCENTER;1,5\nYLLCENTER;2\nDX;1\nDY;2\n1,5;2\nnan;4\n",
    "1,,3\n,,\n4,NaN,6e2\n",
    'Made-up habitat\n\n"";"V1";"V2"\n"1";0,5;NA\n"2";1.250;3\n\nSource: none at all\n',
    ",0,1,2\n0,1,2,3\n1,4,5,6\n",
    "0\t1\t2\n# remark\n\t7\t\n",
]


def read_raster(raw):
    """Its cells and their distances, or the message."""
    try:
        with mock.patch("slang.data.files.read_bytes", lambda path, span, limit: raw):
            found = build_space("raster", [Argument("given", None)], {}, Files(Path()), None)
    except SlangError as error:
        assert error.code.startswith("E04")
        return str(error)
    values = found.place_numbers("value")
    assert (
        len(values) == found.size > 0 and np.isfinite(values).all() and np.isfinite(found.coordinates).all()
    )
    return values, found.distances(None), [str(note) for note in found.notes]
