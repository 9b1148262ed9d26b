"""Each bad model here has its exact messages beside it."""

from pathlib import Path

import pytest

import slang

FOLDER = Path(__file__).parent


@pytest.mark.parametrize("name", sorted(path.name for path in FOLDER.glob("*.sir")))
def test_all_errors_of_a_stage_come_at_once(name, monkeypatch):
    monkeypatch.chdir(FOLDER)
    with pytest.raises(slang.ModelError) as caught:
        slang.load(name)
    assert f"{caught.value}\n" == Path(name).with_suffix(".txt").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "text",
    [
        "param a = " + "-" * 5000 + "1",
        "param a = " + "exp(" * 500 + "1" + ")" * 500,
        "let a0 = X\n" + "\n".join(f"let a{k + 1} = a{k} * a{k}" for k in range(60)),
        "\n".join(f"let a{k} = a{k + 1}" for k in range(3000)) + "\nlet a3000 = 1",
        "set s = 1..5000; param c(a: s, b: s) = 1",
        "set s = 1..1000; agent A(a: s) = m!.nil + m?.nil",
        "space complete(20_000_000); set s = 1..100; agent A(a: s)",
        "#" * 1_000_001,
    ],
    ids=range(8),
)
def test_past_a_limit_the_refusal_is_coded(text):
    with pytest.raises(slang.SlangError, match="E0105"):
        slang.parse(f"agent X\n{text}")
