"""From a file to its text, whatever it was saved in."""

from __future__ import annotations

import codecs
import gzip
import io
import re
import stat
import unicodedata
import zlib
from itertools import islice
from pathlib import Path

from slang.diagnostics import DataError, Diagnostic, Source, Span, did_you_mean

_PIECE = 1 << 24
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "a spreadsheet or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Office document, such as an old `.xls` or a workbook with a password",
    b"%PDF-": "a PDF",
    b"{\\rtf": "a rich-text document",
}
_WESTERN = "àáâãäåæçèéêëìíîïñòóôõöøùúûüßœ"
_LETTERS_OF_PAGE = {
    **dict.fromkeys(("cp1252", "mac_roman", "cp850"), _WESTERN),
    "cp1250": "áäâăąćčçďđéěęëíîĺľłńňóôöőŕřśšşťţúůüűýźżž",
}
_SIGNS = "‘’“”–—…€£°±×·µ²³©«»\xa0"
_OTHER_PAGES = ("cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gb18030", "big5", "cp949")
_SAMPLE_LINES = 500
_DECLARATION = re.compile(rb"""<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.-]+)""")
_STRAY = re.compile("[\udc80-\udcff]")


def read_bytes(path: Path, span: Span | None, limit: int) -> bytes:
    """A file's bytes, unzipped if it is gzipped. `span` is where a model names the file."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "not a regular file"
            raise DataError("E0402", f"can't read `{path}`: it is {kind}", span)
        if status.st_size > limit:
            raise _too_large(path, span, limit)
        raw = path.read_bytes()
    except FileNotFoundError:
        raise DataError("E0402", f"there is no file `{path}`", span, _similar_file(path)) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError("E0402", f"can't read `{path}`: {reason}", span) from None
    return _unzip(raw, path, span, limit) if raw.startswith(b"\x1f\x8b") else raw


def _similar_file(path: Path) -> str | None:
    try:
        return did_you_mean(path.name, (other.name for other in path.parent.iterdir()))
    except OSError:
        return None


def _too_large(path: Path, span: Span | None, limit: int) -> DataError:
    return DataError("E0403", f"`{path}` holds more than {limit / 1e6:,.0f} MB, which is the limit", span)


def _unzip(raw: bytes, path: Path, span: Span | None, limit: int) -> bytes:
    try:
        # Measured first, so that a small file that unzips to a huge one costs no memory.
        with gzip.GzipFile(fileobj=io.BytesIO(raw)) as stream:
            while stream.read(_PIECE):
                if stream.tell() > limit:
                    raise _too_large(path, span, limit)
            stream.seek(0)
            return stream.read()
    except (OSError, EOFError, zlib.error) as error:
        raise DataError("E0402", f"can't unzip `{path}`: {error}", span) from None


def decode(raw: bytes, name: str) -> tuple[str, tuple[Diagnostic, ...]]:
    """The text with `\\n` line ends, and a note if its encoding had to be guessed."""
    for signature, kind in _OTHER_FORMATS.items():
        if raw.startswith(signature):
            raise _not_text(name, f"it is {kind}")
    if declared := _as_declared(raw, name):
        return declared
    encoding = _unicode_encoding(raw)
    try:
        return _tidy(raw.decode(encoding), name), ()
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise _not_text(name, f"it starts as {encoding.upper()}, and is cut short or damaged") from None
    text, page = _decode_legacy(raw.removeprefix(codecs.BOM_UTF8))
    text = _tidy(text, name)
    first = re.search(r"[^\x00-\x7f]+", text)
    span = excerpt(name, text, *first.span()) if first else None
    hint = "if this looks wrong, save the file as UTF-8"
    return text, (Diagnostic(None, f"`{name}` is not UTF-8, and is read as {page}", span, hint),)


def excerpt(name: str, text: str, start: int, end: int) -> Span:
    """A span that holds only its own line, since a data file may be huge."""
    first = text.rfind("\n", 0, start) + 1
    last = text.find("\n", start)
    line = text[first:last] if last >= 0 else text[first:]
    return Span(Source(name, line, text.count("\n", 0, first) + 1), start - first, end - first)


def _not_text(name: str, reason: str) -> DataError:
    return DataError("E0404", f"`{name}` is not plain text: {reason}", None, "save it as UTF-8 text or CSV")


def _as_declared(raw: bytes, name: str) -> tuple[str, tuple[Diagnostic, ...]] | None:
    """XML says what its encoding is. None if it does not, or if that can't be true."""
    if not (declared := _DECLARATION.match(raw)):
        return None
    page = declared[1].decode()
    try:
        text = raw.decode(page)
    except (LookupError, ValueError):
        return None
    if not text.startswith("<?xml"):
        return None
    notes: tuple[Diagnostic, ...] = ()
    if not raw.isascii() and text != (as_utf8 := raw.decode(errors="replace")) and "\ufffd" not in as_utf8:
        message = f"`{name}` is read as {page}, which it declares, though it could be UTF-8"
        notes = (Diagnostic(None, message, None, 'if it is, write `encoding="UTF-8"` in its first line'),)
    return _tidy(text, name), notes


def _unicode_encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that goes with each ASCII character.
    head = raw[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _tidy(text: str, name: str) -> str:
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise _not_text(name, "it holds binary data")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.isascii():
        return text
    text = text.replace("\ufeff", "").replace("\u200b", "").replace("\xa0", " ")
    return unicodedata.normalize("NFC", text)


def _decode_legacy(raw: bytes) -> tuple[str, str]:
    """The text, and the code page that was guessed."""
    sample = b"".join(islice((line for line in io.BytesIO(raw) if not line.isascii()), _SAMPLE_LINES))
    as_utf8 = sample.decode("utf-8", "surrogateescape")
    strays = len(_STRAY.findall(as_utf8))
    if len(re.findall(r"[^\x00-\x7f]", as_utf8)) >= 2 * strays:
        # UTF-8 that something was pasted into.
        text = raw.decode("utf-8", "surrogateescape")
        text = _STRAY.sub(lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252", "replace"), text)
        return text, "UTF-8 mixed with cp1252"
    # Statistical detectors go wrong on a few accents among ASCII, so Latin code pages are tried first.
    page = min(_LETTERS_OF_PAGE, key=lambda page: _oddness(sample, page))
    if re.search(rb"[\x80-\xff]{3}", sample) or _oddness(sample, page) > strays / 3:
        from charset_normalizer import from_bytes

        guess = from_bytes(sample, cp_isolation=[page, *_OTHER_PAGES]).best()
        page = guess.encoding if guess else page
    return raw.decode(page, "replace"), page


def _oddness(sample: bytes, page: str) -> int:
    """How many characters would be out of place in the languages that use this code page."""
    text, letters = sample.decode(page, "replace"), _LETTERS_OF_PAGE[page]
    unusual = re.findall(f"[^\\x00-\\x7f{letters}{letters.upper()}{_SIGNS}]", text)
    misplaced = re.findall(r"[a-z][À-ÖØ-ÞŒ]|[a-zA-Z][‘“”…€£°±©«»²³][a-z]", text)
    return len(unusual) + len(misplaced)
