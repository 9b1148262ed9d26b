"""Writes the manual's page of errors: `python -m slang.diagnostics.catalogue.page > docs/errors.md`."""

from slang.diagnostics.catalogue import entries

_INTRODUCTION = """\
# Errors and warnings

`slang explain CODE` prints one entry. Errors start with E and warnings with W. This page is generated from
`slang/diagnostics/catalogue/`, and the tests run its examples."""


def errors_page() -> str:
    parts = [_INTRODUCTION]
    for entry in entries().values():
        examples = "\n\n".join(f"# {heading}\n{text}" for heading, text in entry.examples())
        parts += [f"## {entry.code}: {entry.title}", entry.explanation.strip(), f"```text\n{examples}\n```"]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    print(errors_page(), end="")
