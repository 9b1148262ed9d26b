"""Small inputs that are easy to get wrong, as the command runs them."""

import csv
import re
import shlex
import tomllib

import pytest

from slang.cli import exit_status
from tests.support import ROOT

FOLDER = ROOT / "tests" / "reference" / "faults"
CASES = {
    name: case for path in FOLDER.glob("*.toml") for name, case in tomllib.loads(path.read_text()).items()
}


@pytest.mark.parametrize("name", sorted(CASES))
def test_the_last_row_is_right_or_the_fault_is_named(name, tmp_path, capsys):
    case, model = CASES[name], tmp_path / "model.sir"
    if "sbml" in case:
        assert not exit_status(["import", str(FOLDER / case["sbml"]), "-o", str(model)])
    else:
        model.write_text(case["model"])
    for file, text in case.get("files", {}).items():
        (tmp_path / file).write_text(text)
    capsys.readouterr()
    status = exit_status(["run", str(model), *shlex.split(case["run"])])
    output, messages = capsys.readouterr()
    if any(re.search(rf"^{kind}\b", messages, re.MULTILINE) for kind in case.get("may", [])):
        assert re.search(r"--> \S+:\d", messages) and case.get("words", "") in messages
        return
    assert not status, messages
    *_, last = csv.DictReader(output.splitlines())
    found = {column: float(last[column]) for column in case["expect"]}
    assert found == pytest.approx(case["expect"], rel=case.get("within", 1e-3), abs=1e-6)
