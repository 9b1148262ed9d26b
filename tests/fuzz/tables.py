"""Reads some bytes as each kind of data file. Anything but a result or a coded message is a bug."""

from datetime import date
from pathlib import Path
from unittest import mock

from slang.data.calendar import Calendar
from slang.data.entries import Wanted
from slang.data.files import Files
from slang.data.indexed import read_values
from slang.data.labels import Axis, Locations
from slang.data.series import Timing, read_series
from slang.diagnostics import SlangError
from slang.space.build import Argument, build_space

CALENDAR = Calendar(date(2020, 3, 1))
SAMPLES = [
    "from,to,weight\na,b,1.5\nb,c,2\n",
    'Made-up places\n\n"id";"size";x\na;1,5;1\nb;2.000,5;2\nc;3;3\n',
    "# FromNode\tToNode\n1\t2\n2\t3\n",
    ",a,b\na,0,2\nb,2,0\n",
    "0 1 0\n1 0 1\n0 1 0\n",
    "time,value\n0,1\n2,3\n",
    "date,id,size\n1.3.2020,1,5\n23 Mar 2020,1,6\n2020-W09,2,7\n",
    "year,month,a,b\n2020,2,1,2\n2020,Mar,3,4\n",
    "id,2019,2020\n1,5,6\n2,7,8\n",
    "a b {'weight': 2}\nb c {}\n",
    "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 0.5\n3 2 2\n",
    "%%MatrixMarket matrix array real general\n2 2\n0\n1\n1\n0\n",
    'graph [\n node [ id 1 label "a" ]\n node [ id 2 label "b" ]\n edge [ source 1 target 2 value 3 ]\n]\n',
    '<graphml><key id="w" for="edge" attr.name="weight" attr.type="double"/><graph><node id="a"/>'
    '<node id="b"/><edge source="a" target="b"><data key="w">2</data></edge></graph></graphml>',
]


def read_every_way(raw):
    """What each reader gave, or its message."""
    files, labels = Files(Path()), ("a", "b")

    def space(form, *positional, **named):
        arguments = {name: Argument(value, None) for name, value in named.items()}
        found = build_space(form, [Argument(value, None) for value in positional], arguments, files, None)
        assert len(found.edges.starts) == len(found.ids) + 1
        return (
            [str(note) for note in found.notes],
            found.coordinates,
            [found.edge_numbers(column) for column in found.edge_columns],
            [found.place_numbers(column) for column in found.place_columns[1:]],
        )

    def wanted(axes):
        return Wanted("size", [Axis(axis) for axis in axes], lambda: Locations(["1", "2"]))

    def table(*axes):
        return read_values(files.rows("given", None), wanted(axes))

    def series(timing, *axes):
        return read_series(files.rows("given", None, 2), wanted(axes), timing)

    readers = [
        lambda: files.labels("given", None),
        lambda: table(),
        lambda: table(labels),
        lambda: table(labels, labels),
        lambda: series(Timing()),
        lambda: series(Timing(CALENDAR), labels),
        lambda: series(Timing(CALENDAR, True, 7.0)),
        lambda: space("configuration", "given", 4),
        lambda: space("graph", "given"),
        lambda: space("graph", "given", places="places", directed=True),
        lambda: space("graph", "edges", places="given"),
    ]
    contents = {"given": raw, "edges": SAMPLES[0].encode(), "places": SAMPLES[1].encode()}
    with mock.patch("slang.data.files.read_bytes", lambda path, span, limit: contents[path.name]):
        return [_outcome(reader) for reader in readers]


def _outcome(reader):
    try:
        return reader()
    except SlangError as error:
        assert error.code.startswith("E04")
        return str(error)
