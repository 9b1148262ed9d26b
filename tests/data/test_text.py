import gzip
import os

import pytest

import slang
from slang.data.text import decode, read_bytes
from slang.diagnostics import DataError

MODEL = "# Modèle\nparam débit = 0.5\nagent S = (go, débit).nil\ninit S[3]\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252", "mac_roman"])
def test_a_model_is_the_same_in_any_encoding(encoding, tmp_path):
    (tmp_path / "m.sir").write_bytes(MODEL.replace("\n", "\r\n").encode(encoding))
    assert slang.load(tmp_path / "m.sir").text == MODEL


@pytest.mark.parametrize(
    ("words", "encoding"),
    [
        ("Москва,Санкт-Петербург\nНовосибирск,Екатеринбург", "cp1251"),
        ("Łódź,Gdańsk\nKraków,Wrocław\nBiałystok,Częstochowa", "cp1250"),
        ("東京,おおさか\nよこはま,名古屋", "cp932"),
        ("Côte d’Ivoire,Île-de-France\nA Coruña,Tromsø", "cp1252"),
    ],
)
def test_a_code_page_is_guessed_with_a_note_at_its_first_use(words, encoding):
    text, (note,) = decode(f"from,to\n{words}\n".encode(encoding), "f.csv")
    assert text == f"from,to\n{words}\n"
    assert note.span.line == 2


@pytest.mark.parametrize(
    "raw", [b"PK\x03\x04abc", b"\x7fELF\x02\x01\x01\0\0\0\x03", "ab".encode("utf-16")[:-1]]
)
def test_what_is_not_text_is_refused(raw):
    with pytest.raises(DataError, match="E0404"):
        decode(raw, "f.csv")


def test_what_is_no_regular_file_is_refused_without_being_opened(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name in ("pipe", ".", "absent", "a\0b", "x" * 5000):
        with pytest.raises(DataError, match="E0402"):
            read_bytes(tmp_path / name, None, 100)


@pytest.mark.parametrize(
    ("raw", "code"),
    [(b"a" * 1001, "E0403"), (gzip.compress(b"a" * 1001), "E0403"), (gzip.compress(b"abc")[:-5], "E0402")],
    ids=["large", "large unpacked", "cut short"],
)
def test_a_file_that_is_too_large_or_cut_short_is_refused(raw, code, tmp_path):
    (tmp_path / "f").write_bytes(raw)
    with pytest.raises(DataError, match=code):
        read_bytes(tmp_path / "f", None, 1000)
