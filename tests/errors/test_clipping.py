import pytest

from slang.diagnostics import Diagnostic


@pytest.mark.parametrize("name", ["`" + "a b" * 100_000 + "`", "x" * 300_000], ids=["quoted", "bare"])
def test_a_very_long_name_is_clipped(name):
    text = str(Diagnostic("E0409", f"{name} is not in `places.csv`", None, f"did you mean {name}?"))
    assert len(text) < 300
    assert "is not in `places.csv`" in text


def test_long_prose_between_names_is_kept():
    message = "`a` " + "and so on " * 50 + "`b`"
    assert str(Diagnostic(None, message)) == f"note: {message}"
