"""`places(...)` and `regions(...)`: locations from a table or a map, and which column holds their ids."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from slang.data.column import Column
from slang.data.files import Files
from slang.data.headings import names_id, names_place, words
from slang.data.numbers import is_number
from slang.data.table import Table, listed, refuse_totals
from slang.diagnostics import DataError, Diagnostic, Span, did_you_mean
from slang.space.attributes import Attribute, ObjectColumn, Values, has_column
from slang.space.edge_tables import Given, by_heading, has_end_headings
from slang.space.limits import check_size
from slang.space.located import Places
from slang.space.map_files import Features, read_features
from slang.space.positions import names_position, position_headings

if TYPE_CHECKING:
    from slang.space.regions import Regions

_CODE = re.compile("[0-9]+")
_AMOUNTS = {"population", "pop", "people", "size", "count", "value", "weight", "amount", "area", "capacity"}
_AMOUNTS |= {"n", "year", "cases", "deaths", "infected", "susceptible", "total"}
_CODES = {"fips", "geoid", "zip", "postcode", "insee", "ags", "fid", "gid", "objectid", "uid"}
_SPOTS = {"town", "city", "village", "site", "farm", "patch", "station", "plot", "place", "location", "node"}
"""Unlike a region or a kind, one of these is seldom shared by two rows."""
_DIVISIONS = {"ward", "tract", "municipality", "commune", "parish"}
_OWN = {"id", "name", "code"}


def read_places(
    files: Files, file: Given, given_id: Given | None, layer: Given | None, sheet: str | None
) -> Places:
    if features := read_features(files, file, layer):
        return places_of_map(features, given_id, file[1])[0]
    return _places_of_table(files.rows(*file, sheet=sheet), given_id, file[1])


def places_of_map(
    features: Features, given_id: Given | None, span: Span | None, wanted: Collection[str] = ()
) -> tuple[Places, Regions]:
    """`wanted` are ids that are known to be among them."""
    from slang.space.regions import Regions

    if not len(features.geometries):
        raise DataError("E0421", f"`{features.name}` has no features", span)
    regions = Regions(features, span)
    columns = features.properties
    if wanted and columns and not given_id:
        coverage = [len(set(column).intersection(wanted)) for column in columns]
        columns = [column for column, count in zip(columns, coverage, strict=True) if count == max(coverage)]
    column = _id_column(features.name, columns, given_id)
    if column is None and len(columns) < len(features.properties):
        column = columns[0]
    ids, notes = _ids(features.name, column, len(features.geometries), span)
    data: dict[str, Attribute] = {column.name: column for column in features.properties}
    positions = regions.shapes.positions
    for names in (("x", "y"), ("lon", "lat"))[: 1 + positions.is_geographic]:
        for name, values in zip(names, positions.points.T, strict=True):
            if not has_column(data, name):
                data[name] = Values(values, f"`{name}` of feature")
    return Places(ids, data, regions.shapes, (*regions.notes, *notes)), regions


def _places_of_table(table: Table, given_id: Given | None, span: Span | None) -> Places:
    columns = table.columns(True)
    names = [column.name for column in columns]
    above_numbers = [column.name for column in columns if column.is_numeric]
    if above_numbers and all(map(is_number, above_numbers)) and not table.seems_headed and not given_id:
        hint = "name its columns, as in `name,lon,lat`"
        raise DataError("E0405", f"`{table.name}` needs a header", table.span(0, 0), hint)
    if table.length == 1:
        raise DataError("E0405", f"`{table.name}` has a header and no places", table.span(0, 0))
    check_size(table.length - 1, 0, span)
    column = _id_column(table.name, columns, given_id, columns[0])
    if column is None and has_end_headings(names) and not position_headings(names):
        hint = "read it with `graph`; if each row is a place, add a column `id`"
        raise DataError("E0408", f"`{table.name}` looks like a table of edges", table.span(0, 0), hint)
    ids, notes = _ids(table.name, column, table.length - 1, span)
    if column and column.name and column.is_numeric and not (given_id or _is_plainly_codes(column)):
        message = f"the numbers in `{column.name}`, the first column, are taken as the ids"
        notes += (Diagnostic(None, message, column.span(-1), "`id = NAME` names another column"),)
    for own in (each for each in columns if each is column):
        refuse_totals(ids[-1], own, "location")
    for row in (row for row, name in enumerate(ids) if column and name == column.name):
        if [each.text()[row] for each in columns] == names and len(names) > 1:
            raise DataError("E0405", "the header is repeated", columns[0].span(row), "remove it")
    return Places(ids, by_heading(list(zip(names, columns, strict=True))), notes=notes)


def places_of_frame(columns: Sequence[ObjectColumn]) -> Places:
    check_size(len(columns[0]), 0, None)
    column = _id_column("space=", columns, None, columns[0])
    ids, _ = _ids("space=", column, len(columns[0]), None)
    return Places(ids, {column.name: column for column in columns if column.name})


def _id_column(
    file: str, columns: Sequence[Column], given: Given | None, first: Column | None = None
) -> Column | None:
    """The one called `id`, or else the first of distinct text, or of distinct codes.

    Whole numbers are codes if their heading or a leading zero says so, or in the `first` column of a table.
    """
    wanted = given[0] if given else "id"
    for column in sorted(columns, key=lambda column: column.name != wanted):
        if column.name.casefold() == wanted.casefold():
            return column
    if given:
        names = [column.name for column in columns if column.name]
        hint = did_you_mean(wanted, names) or f"its columns are {listed(names)}"
        raise DataError("E0408", f"`{file}` has no column `{wanted}`", given[1], hint)
    candidates = [column for column in columns if not names_position(column.name)]
    texts = [column for column in candidates if not column.is_numeric]
    whole = [column for column in candidates if column.is_numeric and _may_be_codes(column)]
    codes = [column for column in whole if _is_plainly_codes(column)]
    for column in texts + codes:
        if _is_distinct(column):
            return column
    if first and first.name and first in whole and _is_distinct(first):
        return first
    # One that is meant to hold the ids has a fault, which must not be hidden by numbering the places.
    meant = next((column for column in texts + codes if _names_own_id(column.name, column is first)), None)
    return meant or (first if first and first in whole and _is_distinct(first) else None)


def _may_be_codes(column: Column) -> bool:
    is_amount = not _AMOUNTS.isdisjoint(words(column.name)) and not names_id(column.name)
    return not is_amount and all(_CODE.fullmatch(cell) for cell in column if cell)


def _is_plainly_codes(column: Column) -> bool:
    parts = [
        word for word in words(column.name) if not word.isdecimal() and word not in ("no", "nr", "number")
    ]
    is_place = any(names_place(word) or word in _SPOTS | _DIVISIONS for word in parts[-1:])
    is_named = is_place or names_id(column.name) or not _CODES.isdisjoint(parts)
    return is_named or any(cell.startswith("0") and len(cell) > 1 for cell in column)


def _names_own_id(heading: str, is_first: bool) -> bool:
    """`name` does, and `farm` or `farm_id` as the first column. `region` and `habitat_code` don't."""
    parts = set(words(heading))
    return bool(parts) and parts <= (_OWN | _SPOTS | _CODES if is_first else _OWN)


def _is_distinct(column: Column) -> bool:
    return len(set(column) - {""}) == len(column)


def _ids(
    file: str, column: Column | None, count: int, span: Span | None
) -> tuple[list[str], tuple[Diagnostic, ...]]:
    if column is None:
        message = f"`{file}` has no column of ids, so its places are numbered from 0"
        return list(map(str, range(count))), (Diagnostic(None, message, span, "`id = NAME` names one"),)
    rows: dict[str, int] = {}
    cure = "give each place one row and an id of its own, in a column called `id` or named by `id = NAME`"
    for row, name in enumerate(column):
        if not name or "\0" in name:
            message = f"place {row + 1:,} of `{file}` has no id in `{column.name}`"
            raise DataError("E0406", message, column.span(row) or span, cure)
        if (first := rows.setdefault(name, row)) != row:
            earlier = column.span(first)
            there = f"on line {earlier.line}" if earlier else f"that of place {first + 1:,} of `{file}`"
            message = f"the id `{name}` in `{column.name}` is repeated: it is also {there}"
            raise DataError("E0410", message, column.span(row) or span, cure)
    return list(rows), ()
