"""A look at the condition of a `when`, as an expression."""

from __future__ import annotations

from slang.engine.triggers import DUE, HOLDING, WAITING
from slang.network.expressions import Expr, Number, apply
from slang.network.records import Event, When


def look_at(event: Event) -> Expr:
    """What it makes of a mark that is waiting. `moved_mark` takes that."""
    when, where = event.trigger, event.change.where
    assert isinstance(when, When)
    turned = apply("if", where, Number(DUE), Number(HOLDING)) if where and when.is_local else Number(DUE)
    return apply("if", when.condition, turned, Number(WAITING))
