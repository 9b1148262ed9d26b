"""The ways in which people save a table, each a function from clean rows to a file's bytes."""

import codecs
import gzip
import re
import unicodedata


def text(rows, delimiter=",", cell=str):
    return "".join(delimiter.join(cell(each) for each in row) + "\n" for row in rows)


def decimal_comma(cell):
    return re.sub(r"^(\d+)\.(\d+)$", r"\1,\2", cell)


def quoted(cell):
    return f'"{cell}"'


def padded(title, rows):
    return [[title] + [""] * (len(rows[0]) - 1), [""] * len(rows[0]), *rows]


WAYS = {
    "clean": lambda rows: text(rows).encode(),
    "byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "UTF-16 with tabs": lambda rows: text(rows, "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda rows: text(rows).encode("utf-16-be"),
    "UTF-32": lambda rows: codecs.BOM_UTF32_LE + text(rows).encode("utf-32-le"),
    "Windows code page": lambda rows: text(rows).replace("\n", "\r\n").encode("cp1252") + b"\x1a",
    "old Mac": lambda rows: text(rows).replace("\n", "\r").encode("mac_roman"),
    "DOS": lambda rows: text(rows).encode("cp850"),
    "a stray byte": lambda rows: text(rows).encode() + b"# \xa9\n",
    "decomposed accents": lambda rows: unicodedata.normalize("NFD", text(rows)).encode(),
    "no-break spaces": lambda rows: text(rows).replace(" ", "\xa0").encode(),
    "gzip": lambda rows: gzip.compress(text(rows).encode()),
    "semicolons and decimal commas": lambda rows: text(rows, ";", decimal_comma).encode(),
    "tabs and decimal commas": lambda rows: text(rows, "\t", decimal_comma).encode(),
    "quoted decimal commas": lambda rows: text(rows, ",", lambda cell: quoted(decimal_comma(cell))).encode(),
    "bars": lambda rows: text(rows, " | ").encode(),
    "spaces and quotes": lambda rows: text(rows, "  ", quoted).encode(),
    "stray spaces": lambda rows: text(rows, ",", lambda cell: f" {cell}  ").encode(),
    "a tab after each comma": lambda rows: text(rows, ",\t").encode(),
    "blank rows": lambda rows: ("\n" + text(rows).replace("\n", "\n\n , \n")).encode(),
    "no last line end": lambda rows: text(rows).rstrip().encode(),
    "empty columns": lambda rows: text([["", *row, "", ""] for row in rows]).encode(),
    "a sep line": lambda rows: ("sep=;\n" + text(rows, ";")).encode(),
    "comments": lambda rows: ("# a, b\n" + text(rows).replace("\n", " # seen\n# more\n")).encode(),
    "a title": lambda rows: ("Survey\n" + text(rows)).encode(),
    "a title with a comma": lambda rows: ("Figures for the year, 2020\n" + text(rows)).encode(),
    "a title over semicolons": lambda rows: ("Figures, made up\n\n" + text(rows, ";")).encode(),
    "a spreadsheet's title": lambda rows: text(padded("Table 1", rows)).encode(),
    "a footnote": lambda rows: (text(rows) + "\nSource: made up\n").encode(),
    "columns reversed": lambda rows: text([row[::-1] for row in rows]).encode(),
    "a column of remarks": lambda rows: text(
        [[*rows[0], "remarks"], *([*row, "ok"] for row in rows[1:])]
    ).encode(),
    "row numbers": lambda rows: text([[str(k) if k else "", *row] for k, row in enumerate(rows)]).encode(),
}


def rows_of(clean):
    return [line.split(",") for line in clean.split("\n")]
