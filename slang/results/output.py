"""Output files, which appear whole or not at all."""

from __future__ import annotations

import errno
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from slang.diagnostics import DataError, UsageError

RESULT_SUFFIXES = (".csv", ".nc")
PICTURE_SUFFIXES = (".png", ".svg", ".pdf", ".gif")

FileName = str | os.PathLike[str]


def suffix_of(path: FileName, suffixes: Sequence[str]) -> str:
    """The file's ending, in lower case, which must be one of `suffixes`."""
    suffix = Path(path).suffix.lower()
    if suffix not in suffixes:
        choices = f"{', '.join(suffixes[:-1])} or {suffixes[-1]}"
        raise UsageError("E1102", f"can't tell what format `{path}` should have", hint=f"end it in {choices}")
    return suffix


def check_writable(path: FileName, suffixes: Sequence[str] = ()) -> None:
    """Fail now, before long work, where writing would fail later."""
    if suffixes:
        suffix_of(path, suffixes)
    with _reporting(path):
        if not _is_stream(Path(path)):
            _new_draft(_target(path)).unlink()


@contextmanager
def whole_file(path: FileName) -> Iterator[Path]:
    """Give a path to write to, whose file takes the place of `path` if the block ends without an error."""
    with _reporting(path):
        if _is_stream(Path(path)):
            yield Path(path)
            return
        target = _target(path)
        draft = _new_draft(target)
        try:
            yield draft
            with draft.open("r+b") as written:
                os.fsync(written.fileno())
            with suppress(OSError):  # There may be no earlier file, or no modes on this file system.
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def _is_stream(path: Path) -> bool:
    """Whether it is a pipe or a device, which must be written to and not replaced."""
    return path.is_fifo() or path.is_char_device()


def _target(path: FileName) -> Path:
    """The file to replace. A link to it stays a link."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise OSError(errno.EISDIR, "")
    if target.exists() and not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, "")
    return target


def _new_draft(target: Path) -> Path:
    draft = target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.part")
    draft.touch(exist_ok=False)
    return draft


@contextmanager
def _reporting(path: FileName) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise DataError(
            "E1101", f"can't write `{path}`: its folder does not exist", hint="make the folder first"
        ) from None
    except OSError as error:
        reason = os.strerror(error.errno).lower() if error.errno else str(error)
        raise DataError("E1101", f"can't write `{path}`: {reason}") from None
