"""The models that come with Slang, which `std:NAME` names."""

from __future__ import annotations

from pathlib import Path

from slang.diagnostics import DataError, did_you_mean
from slang.shipped import shipped_folder


def standard_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped_folder("stdlib_models").glob("*.sir"))}


def standard_model(name: str) -> Path:
    models = standard_models()
    stem = name.removeprefix("std:").removesuffix(".sir")
    if stem not in models:
        hint = did_you_mean(stem, models) or "`slang models` lists them"
        raise DataError("E1305", f"there is no standard model `{stem}`", hint=hint)
    return models[stem]


def summary_of(path: Path) -> str:
    """What a standard model shows: its first line."""
    return path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
