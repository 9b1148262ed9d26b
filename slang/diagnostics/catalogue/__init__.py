"""Every code, explained. The entries are the TOML files beside this one, a file per area."""

from __future__ import annotations

import tomllib
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path


@dataclass(frozen=True)
class Entry:
    """One code. `slang COMMAND` gives it on the `wrong` model, and succeeds without it on the `right` one.

    In a command, the model is `model.sir`. `files` are the data files that lie beside it. A fault that
    no small model can show, such as a full disk, has `checked = false`.
    """

    code: str
    title: str
    explanation: str
    wrong: str
    right: str
    command: str = "check model.sir"
    right_command: str | None = None
    files: dict[str, str] = field(default_factory=dict)
    checked: bool = True

    def examples(self) -> list[tuple[str, str]]:
        """Headings and texts for a reader. A command is shown where it is more than a check."""
        shown = [(name, text.strip()) for name, text in self.files.items()]
        for heading, model, command in (
            ("Wrong", self.wrong, self.command),
            ("Right", self.right, self.right_command or self.command),
        ):
            lines = [model.strip(), f"$ slang {command}" * (command != Entry.command)]
            shown.append((heading, "\n".join(filter(None, lines))))
        return shown


@cache
def entries() -> dict[str, Entry]:
    found = {}
    for path in Path(__file__).parent.glob("*.toml"):
        for code, fields in tomllib.loads(path.read_text(encoding="utf-8")).items():
            found[code] = Entry(code, **fields)
    return dict(sorted(found.items()))
