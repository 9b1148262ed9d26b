"""Runs what the manual shows: each page's models, commands and Python, in order, in a folder of its own."""

import re
import shlex

import pytest

import slang
from slang.cli import exit_status
from slang.diagnostics.catalogue.page import errors_page
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(?:^<!-- (\S+\.\w+) -->\n)?^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def page_id(page):
    return str(page.relative_to(ROOT))


def blocks_of(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [block for block in blocks if block[0] or block[1] in ("sir", "sh", "python")]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks_of(page)], ids=page_id)
def test_what_a_page_shows_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for file, language, text in blocks_of(page):
        named = re.match(r"# (\S+\.sir)\n", text)
        if file or named:
            (tmp_path / (file or named[1])).write_text(text, encoding="utf-8")
        if language == "sir":
            assert slang.parse(text).warnings == ()
        elif language == "python":
            exec(text, namespace)
        elif language == "sh":
            for command in re.findall(r"^slang (.*)", text.replace("\\\n", ""), re.MULTILINE):
                assert exit_status(shlex.split(command, comments=True)) == 0, (
                    command,
                    capsys.readouterr().err,
                )


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", BLOCK.sub("", page.read_text(encoding="utf-8")))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_page_of_errors_is_the_catalogue():
    assert (ROOT / "docs" / "errors.md").read_text(encoding="utf-8") == errors_page()
