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
from slang.space.attributes import Attribute, Values, has_column
from slang.space.edge_tables import Given, by_heading
from slang.space.limits import check_size
from slang.space.located import Places
from slang.space.map_files import Features, read_features
from slang.space.positions import names_position

if TYPE_CHECKING:
    from slang.space.regions import Regions

_CODE = re.compile("[0-9]+")
_AMOUNTS = {
    "population",
    "pop",
    "size",
    "count",
    "value",
    "weight",
    "amount",
    "area",
    "capacity",
    "n",
    "year",
}
_CODES = {"fips", "geoid", "zip", "postcode", "insee", "ags"}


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
    column = _id_column(features.name, columns, given_id, is_sure=len(columns) < len(features.properties))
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
    labelled = [column for column in columns if not column.is_row_numbers]
    column = _id_column(table.name, labelled or columns, given_id)
    ids, notes = _ids(table.name, column, table.length - 1, span)
    for own in (each for each in columns if each is column):
        refuse_totals(ids[-1], own, "location")
    for row in (row for row, name in enumerate(ids) if column and name == column.name):
        if [each.text()[row] for each in columns] == names and len(names) > 1:
            raise DataError("E0405", "the header is repeated", columns[0].span(row), "remove it")
    return Places(ids, by_heading(list(zip(names, columns, strict=True))), notes=notes)


def _id_column(
    file: str, columns: Sequence[Column], given: Given | None, is_sure: bool = False
) -> Column | None:
    """The one called `id`, or else the first of distinct text, or of distinct codes.

    With `is_sure`, any of the columns would do, and one of them must.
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
    codes = [column for column in candidates if column.is_numeric and _may_be_codes(column)]
    codes.sort(key=lambda column: not _is_plainly_codes(column))
    for column in texts + codes:
        if _distinct_share(column) == 1:
            return column
    # One that nearly serves is a column of ids with a fault.
    nearly = (
        column
        for column in texts + codes
        if _distinct_share(column) >= 0.5 or _is_plainly_codes(column) or names_place(column.name)
    )
    return next(nearly, columns[0] if is_sure else None)


def _may_be_codes(column: Column) -> bool:
    is_amount = not _AMOUNTS.isdisjoint(words(column.name)) and not names_id(column.name)
    return not is_amount and all(_CODE.fullmatch(cell) for cell in column if cell)


def _is_plainly_codes(column: Column) -> bool:
    is_named = names_id(column.name) or not _CODES.isdisjoint(words(column.name))
    return is_named or any(cell.startswith("0") and len(cell) > 1 for cell in column)


def _distinct_share(column: Column) -> float:
    cells = list(column)
    return len(set(cells) - {""}) / len(cells)


def _ids(
    file: str, column: Column | None, count: int, span: Span | None
) -> tuple[list[str], tuple[Diagnostic, ...]]:
    if column is None:
        message = f"`{file}` has no column of ids, so its places are numbered from 0"
        return list(map(str, range(count))), (Diagnostic(None, message, span, "`id = NAME` names one"),)
    rows: dict[str, int] = {}
    cure = "give each place one row and an id of its own; `id = NAME` says which column has them"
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
