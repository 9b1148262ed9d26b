"""The data files of one model."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from slang.data.calendar import Calendar
from slang.data.members import SetUse, read_labels
from slang.data.table import Table
from slang.data.text import decode, read_bytes
from slang.data.workbook import is_zipped, read_sheet, read_whole_sheet
from slang.diagnostics import DataError, Diagnostic, Span

LARGEST_FILE = 1_000_000_000


class Files:
    """Reads each file once, by its name relative to `folder`. A pickled copy needs no files."""

    def __init__(self, folder: Path, calendar: Calendar | None = None) -> None:
        self.folder = folder.absolute()
        self.calendar = calendar
        self.texts: dict[str, str] = {}
        self.binaries: dict[str, bytes] = {}
        self._sheets: dict[tuple[str, str | None], Table] = {}
        self._notes: dict[Diagnostic, None] = {}

    @property
    def notes(self) -> tuple[Diagnostic, ...]:
        """What was guessed or skipped in the files read so far."""
        return tuple(self._notes)

    @property
    def paths(self) -> list[Path]:
        """Those read so far."""
        return [self._path(name) for name in {**self.texts, **self.binaries}]

    def binary(self, name: str, span: Span | None, limit: int = LARGEST_FILE) -> bytes:
        if name not in self.binaries:
            self.binaries[name] = read_bytes(self._path(name), span, limit)
        return self.binaries[name]

    def starts_with(self, name: str, span: Span | None, *signatures: bytes) -> bool:
        """Whether it is a binary file of one of these kinds."""
        if name in self.texts:
            return False
        raw = self.binaries[name] = self._bytes(name, span)
        return raw.startswith(signatures)

    def beside(self, name: str, suffix: str) -> bytes | None:
        """The file of the same name with another suffix, if there is one."""
        stem = name.removesuffix(self._path(name).suffix)
        for other in (stem + suffix, stem + suffix.upper()):
            if other in self.binaries or self._path(other).is_file():
                return self.binary(other, None)
        return None

    def text(self, name: str, span: Span | None) -> str:
        if name not in self.texts:
            self._decode(name, self._bytes(name, span))
        return self.texts[name]

    def is_workbook(self, name: str, span: Span | None) -> bool:
        """Its content tells. Any other file must be text."""
        if name not in self.texts:
            if is_zipped(raw := self._bytes(name, span)):
                self.binaries[name] = raw
            else:
                self._decode(name, raw)
        return name not in self.texts

    def rows(self, name: str, span: Span | None, least_width: int = 1, sheet: str | None = None) -> Table:
        """A table of delimited text, or a sheet of a workbook."""
        if self.is_workbook(name, span):
            if (name, sheet) not in self._sheets:
                self._sheets[name, sheet] = read_sheet(name, self.binaries[name], sheet, span)
            table = self._sheets[name, sheet]
        elif sheet is not None:
            raise _no_sheets(name, span)
        else:
            table = Table.parse(name, self.texts[name], least_width)
        self._note(table.notes)
        return table

    def sheet_text(self, name: str, span: Span | None, sheet: str | None) -> tuple[str, str]:
        """What messages call a sheet, and its cells from A1 on as CSV."""
        if not self.is_workbook(name, span):
            raise _no_sheets(name, span)
        title, text, notes = read_whole_sheet(name, self.binaries[name], sheet, span)
        self._note(notes)
        return title, text

    def labels(
        self, name: str, span: Span | None, use: SetUse | None = None, sheet: str | None = None
    ) -> tuple[str, ...]:
        labels, notes = read_labels(self.rows(name, span, sheet=sheet), use or SetUse(), span)
        self._note(notes)
        return labels

    def _bytes(self, name: str, span: Span | None) -> bytes:
        return self.binaries.get(name) or read_bytes(self._path(name), span, LARGEST_FILE)

    def _decode(self, name: str, raw: bytes) -> None:
        text, notes = decode(raw, name)
        self.binaries.pop(name, None)
        self.texts[name] = text if text.endswith("\n") else text + "\n"
        self._note(notes)

    def _path(self, name: str) -> Path:
        # A model written on Windows has backslashes in its file names.
        return self.folder / name.replace("\\", "/")

    def _note(self, notes: Sequence[Diagnostic]) -> None:
        self._notes.update(dict.fromkeys(notes))


def _no_sheets(name: str, span: Span | None) -> DataError:
    return DataError("E0451", f"`{name}` is text, so it has no sheets", span, "leave out `sheet`")
