"""How large a model may be. Each limit is checked before the memory or the time is spent."""

from slang.diagnostics import ModelError, Span

LABELS = 10_000
SPECIES = 20_000
REACTIONS = 100_000
COPIES = 1_000_000
"""Of one expression, over all the indices around it."""
EXPRESSION_NODES = 200_000
"""With every `let` written out."""
STORED_VALUES = 500_000_000
"""Counts over all locations, and likewise parameters."""
STOICHIOMETRY = 1_000_000


def check(amount: float, limit: int, what: str, span: Span | None, hint: str) -> None:
    if amount > limit:
        raise ModelError("E0105", f"this makes {amount:,.0f} {what}, and the limit is {limit:,}", span, hint)
