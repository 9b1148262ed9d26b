"""`Model`: calls the stages in order."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from slang.data.text import decode, read_bytes
from slang.diagnostics import Diagnostic, MethodError, Source, UsageError
from slang.engine.job import Monitor
from slang.engine.options import Options
from slang.execution.request import SPREADING_OPTIONS, checked_options, checked_params, make_request
from slang.execution.run import run
from slang.lowering import Program
from slang.methods.signs import network_for
from slang.methods.table import METHODS, method_named, require_applicable
from slang.network.records import Network
from slang.results.result import Result
from slang.space.build import space_from_object
from slang.standard_models import standard_model
from slang.syntax.parser import LONGEST_MODEL

if TYPE_CHECKING:
    from slang.compiler.equations import Equations
    from slang.studies.comparison import Comparison

LARGEST_MODEL_FILE = 4 * LONGEST_MODEL
_MODEL_NAME = re.compile(r"\S+\.sir|std:\w+")

Progress = Callable[[float], None] | None


class Model:
    """A checked model, from `slang.load` or `slang.parse`. It never changes, and may be shared by threads.

    Each method takes `params`, a mapping from a parameter's name to a number, the text of an expression,
    or an array or data frame. `progress`, if given, is called now and then with the part that is done.
    """

    def __init__(self, program: Program) -> None:
        self._program = program

    @property
    def text(self) -> str:
        return self._program.source.text

    @property
    def network(self) -> Network:
        """The reaction network. Print it to see each rate in full."""
        return self._program.lower()

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        return tuple(remark for remark in self.network.remarks if remark.severity == "warning")

    def run(self, method: str = "ssa", *, progress: Progress = None, **options: Any) -> Result:
        """Simulate or solve.

        All methods take `until`, `every`, `times`, `params`, `by` and `total`. The stochastic ones take
        `runs`, `seed`, `quantiles`, `threads`, `cluster` and `checkpoint`, and the others `rtol` and
        `atol`. Some have options of their own, named as on the command line.
        """
        return run(self._program, make_request(method, options, self._program.calendar), _monitor(progress))

    def sweep(
        self,
        vary: Any,
        method: str = "ssa",
        *,
        baseline: str | int | None = None,
        progress: Progress = None,
        **options: Any,
    ) -> Result:
        """Run at each point of a grid, such as `{"c": [0.01, 0.02]}`, or at each row of a table.

        A column `scenario` names the rows. With a `baseline`, each is given minus that one, run by run.
        """
        from slang.studies.sweep import sweep

        request = make_request(method, options, self._program.calendar, SPREADING_OPTIONS)
        return sweep(self._program, request, vary, baseline, _monitor(progress))

    def compare(
        self,
        methods: str | Sequence[str] | None = None,
        *,
        against: str | None = None,
        progress: Progress = None,
        **options: Any,
    ) -> Comparison:
        """Hold each method that applies, or each of `methods`, against an exact ensemble."""
        from slang.studies.compare import compare

        return compare(self._program, methods, against, options, _monitor(progress))

    def equations(
        self, method: str = "ode", *, params: Mapping[str, Any] | None = None, **options: Any
    ) -> Equations:
        """A method's equations, in SymPy."""
        return derive(self._program.lower(checked_params(params)), "equations", method, options)

    def compile(self, method: str = "ode", *, params: Mapping[str, Any] | None = None, **options: Any) -> Any:
        """A method's system of ODEs, with `rhs(t, y)` and `y0`, for any solver."""
        return derive(self._program.lower(checked_params(params)), "system", method, options)

    def __repr__(self) -> str:
        network = self.network
        counts = f"{len(network.species)} species, {len(network.reactions)} reactions"
        return f"<Model {self._program.source.name}: {counts}, {network.space.description}>"

    def _repr_html_(self) -> str:
        from slang.syntax.highlight import highlighted_html

        return highlighted_html(self.text)


def derive(network: Network, product: str, name: str, given: Mapping[str, Any]) -> Any:
    """What a method makes without running: its `equations`, `system` or `source`."""
    method = method_named(name)
    make: Callable[[Network, Options], Any] | None = getattr(method, product)
    if make is None:
        hint = f"these have: {', '.join(other.name for other in METHODS.values() if getattr(other, product))}"
        raise UsageError("E1301", f"the method `{name}` has no {product} to give", hint=hint)
    options = checked_options(method, given)
    require_applicable(method, network, options)
    for event in network.events if product != "source" else ():
        if event.is_hidden:
            hint = "give each location one value with a `table`, or use a series that all share"
            raise MethodError(
                "E0508", "equations can't hold a series that differs by location", event.change.span, hint
            )
    return make(network_for(method, network), options)


def load(path: str | os.PathLike[str], space: Any = None) -> Model:
    """Read a `.sir` file, or `std:NAME`.

    `space` replaces the model's own: text such as `"grid(100, 100)"`, a NetworkX graph or a matrix.
    """
    return _checked(open_program(path, space))


def parse(text: str, space: Any = None) -> Model:
    """Read a model from its text. The files that it names are relative to the working folder."""
    if not isinstance(text, str) or _MODEL_NAME.fullmatch(text):
        hint = "for a file or a standard model, use `slang.load`"
        raise UsageError("E1301", f"a model's text can't be {text!r:.40}", hint=hint)
    plain = text.replace("\r\n", "\n").replace("\r", "\n")
    return _checked(Program(Source("<model>", plain), Path.cwd(), _space(space)))


def read(path: str | os.PathLike[str]) -> Result:
    """Open a result that was saved as `.nc`."""
    from slang.results import reading

    return reading.read(_path(path))


def open_program(path: str | os.PathLike[str], space: Any) -> Program:
    name = os.fspath(_path(path))
    if "\n" in name:
        raise UsageError(
            "E1301", "a file's name can't have several lines", hint="for text, use `slang.parse`"
        )
    file = standard_model(name) if name.startswith("std:") else Path(name)
    return decode_program(read_bytes(file, None, LARGEST_MODEL_FILE), name, file.absolute().parent, space)


def decode_program(raw: bytes, name: str, folder: Path, space: Any) -> Program:
    text, notes = decode(raw, name)
    return Program(Source(name, text), folder, _space(space), notes)


def _checked(program: Program) -> Model:
    program.lower()
    return Model(program)


def _monitor(progress: Progress) -> Monitor:
    if progress is not None and not callable(progress):
        hint = "give a function, which is called with the part that is done"
        raise UsageError("E1301", f"`progress` can't be {progress!r:.40}", hint=hint)
    return Monitor(progress)


def _path(path: Any) -> str | os.PathLike[str]:
    if not isinstance(path, str | os.PathLike):
        raise UsageError("E1301", f"a file's name can't be {path!r:.40}", hint="give text or a `Path`")
    return path


def _space(space: Any) -> Any:
    return space if space is None or isinstance(space, str) else space_from_object(space)
