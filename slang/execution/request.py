"""What a user asked for, checked. The command line and Python both come through here."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from slang.data.calendar import Calendar, time_of
from slang.data.rounding import as_written
from slang.diagnostics import UsageError, did_you_mean
from slang.engine.options import Options
from slang.lowering.overrides import is_finite
from slang.methods.base import Method
from slang.methods.table import METHODS, method_named
from slang.network.schedule import evenly_spaced

MOST_TIMES = 10_000_000
RESOLUTIONS = ("average", "location", "pairs")
BACKGROUNDS = ("master", "moments", "ode")
SPREADING_OPTIONS = frozenset({"threads", "cluster", "checkpoint"})
"""A sweep takes these under every method, since they then apply to its points."""

_OUTPUT_KEYWORDS = ("until", "every", "times", "params", "by", "total")
_ELSEWHERE = {
    "set": 'write `params={"c": 0.02}`',
    "space": "give it to `slang.load`",
    "output": "call `save` on the result",
    "plot": "call `plot` on the result",
    "table": "look in `tables` of the result",
    **dict.fromkeys(("until", "every", "times", "by", "total"), "it is for `run`"),
}


@dataclass(frozen=True, eq=False)
class Request:
    """`options.focus` is still unset: `focus` is its text, which is lowered along with the model."""

    method: str
    times: np.ndarray
    params: Mapping[str, Any]
    by: tuple[str, ...]
    total: bool
    focus: str | None
    options: Options

    def with_options(self, **changes: Any) -> Request:
        return replace(self, options=replace(self.options, **changes))


def make_request(
    name: str, keywords: Mapping[str, Any], calendar: Calendar | None, also: frozenset[str] = frozenset()
) -> Request:
    """`also` are options to accept whether or not the method reads them."""
    method = method_named(name)
    given = {key: value for key, value in keywords.items() if value is not None}
    options = checked_options(method, {k: v for k, v in given.items() if k not in _OUTPUT_KEYWORDS}, also)
    by = tuple(dict.fromkeys(_texts("by", given.get("by", ()))))
    if "run" in by and method.sampler is None:
        raise _ignored("by run", method, [other for other in METHODS.values() if other.sampler])
    if "run" in by and options.quantiles:
        raise _wrong("`quantiles` are over runs, and `by run` keeps the runs apart", "ask for one of the two")
    total = given.get("total", False)
    if not isinstance(total, bool | np.bool_):
        raise _wrong(f"`total` can't be {total!r:.40}", "it is True or False")
    params = checked_params(given.get("params"))
    times = _output_times(given, calendar)
    if calendar and times[-1] > calendar.last_time:
        hint = "write a date as in 2020-03-23, or leave out the `calendar`"
        raise _wrong(f"time {times[-1]:.15g} lies beyond the year 9999", hint)
    return Request(name, times, params, by, bool(total), given.get("focus"), options)


def checked_options(method: Method, given: Mapping[str, Any], also: frozenset[str] = frozenset()) -> Options:
    values: dict[str, Any] = {}
    for name, value in given.items():
        if name not in _CHECKS:
            raise _wrong(f"there is no option `{name}` here", _in_place_of(name, method))
        if value is None:
            continue
        values[name] = _CHECKS[name](name, value)
        if values[name] != () and name not in method.options | also:
            raise _ignored(name, method, [other for other in METHODS.values() if name in other.options])
    return Options(**{name: value for name, value in values.items() if name != "focus"})


def checked_params(params: Any) -> dict[str, Any]:
    if params is not None and not hasattr(params, "items"):
        raise _wrong(f"`params` can't be {params!r:.40}", 'it maps names to values, as in {"c": 0.02}')
    return {} if params is None else dict(params.items())


def one_or_many(value: Any) -> Iterable[Any]:
    """The items of a collection, or else the value alone. Text is one value."""
    is_many = isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", 1) > 0
    return value if is_many else [value]


def _wrong(message: str, hint: str) -> UsageError:
    return UsageError("E1301", message, hint=hint)


def _in_place_of(name: str, method: Method) -> str:
    own = [field.name for field in fields(Options) if field.name in method.options]
    return (
        _ELSEWHERE.get(name)
        or did_you_mean(name, [*own, *_OUTPUT_KEYWORDS])
        or f"`{method.name}` takes {', '.join(own)}, and a parameter goes in `params={{{name!r}: ...}}`"
    )


def _ignored(option: str, method: Method, readers: Iterable[Method]) -> UsageError:
    hint = f"it is for {', '.join(reader.name for reader in readers)}; leave it out, or choose one of those"
    return UsageError("E1303", f"the method `{method.name}` has no use for `{option}`", hint=hint)


def _output_times(given: Mapping[str, Any], calendar: Calendar | None) -> np.ndarray:
    start = f"; time 0 is {calendar.start}" if calendar else ""
    if "times" in given:
        if "until" in given or "every" in given:
            raise _wrong("`times` takes the place of `until` and `every`", "give one or the other")
        times = np.array([_time("times", each, calendar) for each in one_or_many(given["times"])])
        if not len(times) or times[0] < 0 or (np.diff(times) <= 0).any():
            raise _wrong("`times` must increase, from 0 or later", f"sort them, and give none twice{start}")
        return times
    until = _time("until", given.get("until", 100), calendar)
    if until < 0:
        raise _wrong(f"`until` is {until:g}", f"a run goes forwards from time 0{start}")
    is_dated = calendar is not None and calendar.unit != "years" and 10 <= until <= 1000
    every = _positive("every", given.get("every", 1 if is_dated else until / 100 or 1))
    if until / every > MOST_TIMES:
        message = f"this asks for {until / every:.3g} output times, and the limit is {MOST_TIMES:,}"
        raise UsageError("E1304", message, hint="choose a larger `every`")
    return _even_times(every, until).copy()


@lru_cache(maxsize=1)
def _even_times(every: float, until: float) -> np.ndarray:
    times = evenly_spaced(0.0, every, until)
    return np.append(times[times < until * (1 - 1e-12)], until)


def _number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not (isinstance(value, numbers.Real) and is_finite(value)):
        raise _wrong(f"`{name}` can't be {value!r:.40}", "it must be a finite number")
    return float(value)


def _time(name: str, value: Any, calendar: Calendar | None) -> float:
    time = time_of(value, calendar, "E1301", f"`{name}` is a date, and the model has no `calendar`")
    if time is not None:
        return time
    if calendar and isinstance(value, str):
        raise _wrong(f"`{name}` can't be {value!r:.40}", "it is a number, or a date such as 2020-03-23")
    return float(as_written(_number(name, value))) if calendar else _number(name, value)


def _numbers(name: str, value: Any) -> tuple[float, ...]:
    return tuple(_number(name, item) for item in one_or_many(value))


def _positive(name: str, value: Any, below: float = math.inf) -> float:
    if not 0 < _number(name, value) < below:
        raise _wrong(
            f"`{name}` is {value:g}", "it must be above 0" + f" and below {below:g}" * (below < math.inf)
        )
    return float(value)


def _fraction(name: str, value: Any) -> float:
    """A positive number, which may be text such as `1/7`."""
    if isinstance(value, str):
        top, slash, bottom = value.partition("/")
        try:
            value = float(top) / float(bottom if slash else 1)
        except (ValueError, ZeroDivisionError):
            raise _wrong(f"`{name}` can't be {value!r:.40}", "write it as in 0.25 or 1/7") from None
    return _positive(name, value)


def _whole(name: str, value: Any, least: int, most: int) -> int:
    if _number(name, value) % 1 or not least <= value <= most:
        raise _wrong(f"`{name}` is {value}", f"it must be a whole number from {least} to {most:,}")
    return int(value)


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise _wrong(f"`{name}` can't be {value!r:.40}", "it must be text")
    return value


def _texts(name: str, value: Any) -> tuple[str, ...]:
    return tuple(_text(name, item) for item in one_or_many(value))


def _choice(name: str, value: Any, choices: tuple[str, ...]) -> str:
    if _text(name, value) not in choices:
        hint = did_you_mean(value, choices) or f"it is one of {', '.join(choices)}"
        raise _wrong(f"`{name}` can't be `{value}`", hint)
    return value


def _quantiles(name: str, value: Any) -> tuple[float, ...]:
    levels = tuple(dict.fromkeys(_numbers(name, value)))
    if not all(0 <= level <= 1 for level in levels):
        raise _wrong("`quantiles` must lie between 0 and 1", "as in 0.05,0.95")
    return levels


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "runs": partial(_whole, least=1, most=10**12),
    "seed": partial(_whole, least=0, most=2**64 - 1),
    "threads": partial(_whole, least=1, most=4096),
    "cluster": lambda name, value: value,
    "quantiles": _quantiles,
    "checkpoint": lambda name, value: Path(value if isinstance(value, os.PathLike) else _text(name, value)),
    "rtol": partial(_positive, below=1),
    "atol": _positive,
    "leap": partial(_positive, below=1),
    "step": _fraction,
    "order": partial(_whole, least=1, most=100),
    "closure": lambda name, value: value if callable(value) else _text(name, value),
    "factor": _texts,
    "sensitivities": _texts,
    "resolve": partial(_choice, choices=RESOLUTIONS),
    "distance": partial(_whole, least=0, most=10**9),
    "focus": _text,
    "background": partial(_choice, choices=BACKGROUNDS),
    "mesh": partial(_whole, least=1, most=10**9),
}
