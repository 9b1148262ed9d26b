"""Any text either runs or gets a coded message."""

import contextlib

from hypothesis import example, given, settings
from hypothesis import strategies as st

import slang
from slang.diagnostics.catalogue import entries
from slang.standard_models import standard_models
from slang.syntax.statements import KEYWORDS

SIGNS = [*'()[]{},.:;=+-*/%^<>!?@"`#\n', "||", "->", "..", "==", "@nb"]
WORDS = [
    "S",
    "I",
    "a",
    "c",
    "age",
    "sum",
    "total",
    "fired",
    "share",
    "table",
    "x",
    "0",
    "1",
    "-1",
    "1e300",
    "0.5",
]
pieces = st.sampled_from([*KEYWORDS, *SIGNS, *WORDS]) | st.characters()

SEEDS = [
    text
    for text in [path.read_text(encoding="utf-8") for path in standard_models().values()]
    + [entry.right for entry in entries().values()]
    if "agent" in text and ".csv" not in text and "space" not in text
] + [slang.load("std:sir_corner").text.replace("30, 30", "3, 3")]

values = st.recursive(
    st.sampled_from(
        ["0", "1", "0.5", "c", "t", "S", "I(1)", "I", "index", "degree", "total(S)", "sum(nb.S)", "fired(go)"]
    ),
    lambda inner: st.one_of(
        st.builds(
            "({} {} {})".format, inner, st.sampled_from(["+", "*", "/", "-", ">", "and", "%", "^"]), inner
        ),
        st.builds("{}({})".format, st.sampled_from(["exp", "sqrt", "mean", "var", "floor"]), inner),
        st.builds("(if {} then {} else {})".format, inner, inner, inner),
    ),
    max_leaves=4,
)
outcomes = st.sampled_from(["nil", "S", "I(2)", "S@nb", "(S || I(1)@nb)", "S[2]"])
valid_models = st.builds(
    """space {}
    set g = 1..2
    param c = 0.5
    agent S = (go, {}).{} + meet?.I(1)
    agent I(k: g) = (meet!{}, {}).{}
    init S[3] || I(k: g)[k]
    {}
    observe seen = {}
    """.format,
    st.sampled_from(
        ["complete(1)", "complete(3)", "line(3, border = absorbing)", "grid(2, 2, border = periodic)"]
    ),
    values,
    outcomes,
    st.sampled_from(["", "@nb"]),
    values,
    outcomes,
    st.sampled_from(["", "at 0.005: c = 2", "when S < 2.99 once: I -> S with probability 0.5"]),
    values,
)


@st.composite
def damaged_models(draw):
    text = draw(st.sampled_from(SEEDS))
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(text)))
        text = (
            text[:start]
            + " ".join(draw(st.lists(pieces, max_size=3)))
            + text[start + draw(st.integers(0, 8)) :]
        )
    return text


@contextlib.contextmanager
def coded_errors_only():
    try:
        yield
    except slang.SlangError as error:
        assert all(fault.code in entries() for fault in error.diagnostics)
        assert str(error).startswith("error[E")


@settings(max_examples=60)
@given(valid_models)
def test_a_valid_model_loads_and_runs_or_says_why_not(text):
    model = slang.parse(text)
    with coded_errors_only():
        assert model.run("ode", until=0.01)["S"][0] == 3


@settings(max_examples=600)
@given(damaged_models() | st.lists(pieces).map(" ".join))
@example("")
def test_a_damaged_model_loads_or_says_why_not(text):
    with coded_errors_only():
        assert str(slang.parse(text).network).startswith("space")
