import re
import shlex

import pytest

from slang.cli import exit_status
from slang.diagnostics.catalogue import entries
from tests.support import ROOT

CHECKED = [code for code, entry in entries().items() if entry.checked]


@pytest.mark.parametrize("code", CHECKED)
def test_the_wrong_example_gives_its_code_and_the_right_one_does_not(code, tmp_path, monkeypatch, capsys):
    entry = entries()[code]
    monkeypatch.chdir(tmp_path)
    for name, text in entry.files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")

    def attempt(model, command):
        (tmp_path / "model.sir").write_text(model, encoding="utf-8")
        return exit_status(shlex.split(command)), capsys.readouterr().err

    status, said = attempt(entry.wrong, entry.command)
    assert f"[{code}]" in said
    assert (status != 0) == code.startswith("E"), said
    status, said = attempt(entry.right, entry.right_command or entry.command)
    assert status == 0, said
    assert f"[{code}]" not in said


def test_the_catalogue_has_just_the_codes_that_the_source_uses():
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "slang").rglob("*.py"))
    assert set(re.findall(r'"([EW]\d{4})"', source)) == set(entries())
