"""Syntax hints: what to write in place of a form from another language."""

from __future__ import annotations

import re
from collections.abc import Sequence

from lark import Token

_REACH = 40

# Each pattern is searched for in a statement's outline, in order. There, tokens have a space between them,
# every name is `A` and every number `1`, and `‸` stands before the token that does not fit.
_HINTS = {
    r"^‸(%|/ \*)": "a comment starts with `#`",
    r"^‸A (\(.*\) )?=": "start it with `param`, `let` or `agent`; a `,` joins it to the line before",
    r"^‸(\(|A [!?])": "join an agent's choices with `+`",
    r"^‸([-−*/^,]|and|or)( |$)": "to go on from the line before, end that line with this",
    r"^‸every": "say when it starts too, as in `at 7 every 7:`",
    r"^rule (‸1|‸nil|A ‸(\+|<?->|→))": "a rule starts with its name, as in `rule infect: S + I -> 2 I ...`",
    r"^rule .*‸(< ->|< - ->|<= >|< = >)": "the arrow for both directions is `<->`",
    r"^rule .* (->|→) .* rate .*‸,": "a forward and a backward rate need the arrow `<->`",
    r"^(?!rule).*‸(<->|[↔⇌⇄])": "only a `rule` can go both ways",
    r"^agent [^=]*‸A( |$)": "put a `,` between agents; a signed one is declared as `signed agent X`",
    r"^rule .*‸(- ->|= >)": "the arrow is `->`",
    r"^rule .*(: ‸(<?->|→)|(->|→) (1 )?‸rate|: 1 ‸(<?->|→))": "write `nil` for no one, as in `I -> nil`",
    r"^rule .*(->|→) .*(@ ‸|‸,)": "the rate comes after the word `rate`, as in `I -> R rate h * I`",
    r"^rule .*1 ‸\*": "leave out the `*`, as in `2 I`",
    r"^rule .* rate .*‸where": "a guard comes before the colon, as in `rule arrive where index == 0: ...`",
    r"^agent .*\. ‸if": "put the `if` in brackets, as in `.(if k < 5 then A else B)`",
    r"^agent .*‸\|\|": "put the agents in brackets, as in `.(A || B)`",
    r"^agent .*= ‸nil": "an agent that does nothing has no `=`, as in `agent R`",
    r"^agent .*\) ‸1": "after the dot comes an agent, `nil` for none, or `A[2]` for two",
    r"^init .*‸at": "choose the places with `where`, as in `where row == 0 and col == 0`",
    r"^(init|at|when) .* with A 1 % ‸": "write a probability as a fraction, such as 0.05",
    r"^at t ‸=": "give just the time, as in `at 30:`",
    r"^at [^:]* every [^:]*‸,": "list the times first, as in `at 3, 10 every 28:`",
    r"^at [^:]*‸until": "`until` ends a repeat, as in `at 28 every 28 until 112:`",
    r"^at [^:]*‸after": "`after` is for a `when`; add the delay to the time",
    r"^when [^:]*‸until": "put that in the condition, as in `when I > 50 and t <= 112:`",
    r"^(at|when) .*: .*‸~|^(?!at|when).*‸~": "an event makes a draw, as in `at 0: noise ~ normal(0, 1)`",
    r"^(at|when) .*: .*~ .*‸[-+*/1]": "`~` takes a distribution alone; draw a parameter, and use that",
    r"^calendar": "write it as in `calendar from 2020-03-01`, or `calendar from 1944-01-01 in weeks`",
    r"^sync": "write it as in `sync request with min`",
    r"^(at|when) .*: .*‸[-+*/] =": "write it out, as in `c = c / 2`",
    r"^when ‸once": "`once` comes after the condition",
    r"^(at|when) [^:]*‸A (\(.*\) )?(=|->|→)": "put a `:` before what the event does",
    r"^(param|let|observe) .*1 , ‸1": "a decimal point is `.`, and thousands are grouped by `_`",
    r"^(param|let|observe|agent|rule) .*\( A ‸(\)|in)": "give each index its set, as in `(a: age)`",
    r"^(param|let|observe|rule) .*A ‸\[": "indices go in round brackets, as in `S(a)`",
    r"^set .*‸\.\.": "a range has no braces, as in `set stage = 1..5`",
    r"^space .*A ‸[./]": 'put a file\'s name in quotes, as in "flows.csv"',
    r"^space (‸=|A ‸1)": "write it as in `space grid(30, 30)`",
    r"^(let|observe|param) .*A ‸@": "in an expression, a neighbour's count is `nb.I`",
    r"‸A A in A \)": "write it as in `sum(a in age: S(a))`",
    r"A in A ‸where": "put the condition inside, as in `sum(a in age: if a != child then S(a) else 0)`",
    r"(where|when|if) .*A ‸in": "compare with each value, and join those with `or`",
    r"^(param|let|observe) .*[A1)] ‸\?|[A1)] ‸if": "write `if condition then a else b`",
    r"A ‸'": "a name holds letters, digits and `_`",
    r"‸[∅Ø]": "write `nil`",
}


def syntax_hint(tokens: Sequence[Token], at: int) -> str | None:
    """The hint for a statement that goes wrong at `tokens[at]`, or at its end, in a familiar way."""
    words = [_outline(token) for token in tokens]
    before = words[:at] if at <= _REACH else [words[0], "...", *words[at - _REACH : at]]
    outline = " ".join([*before, "‸" + " ".join(words[at : at + _REACH])])
    return next((hint for pattern, hint in _HINTS.items() if re.search(pattern, outline)), None)


def _outline(token: Token) -> str:
    return {"NAME": "A", "QUOTED_NAME": "A", "NUMBER": "1", "DATE": "1", "STRING": '"'}.get(
        token.type, str(token)
    )
