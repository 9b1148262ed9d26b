"""Derivatives in space, as SymPy functions that print in each of the three forms."""

from __future__ import annotations

from typing import Any

import sympy


class Operator(sympy.Function):
    """Each is named as a script defines it. SymPy's own derivative of a plain symbol would be 0."""

    symbol: str

    def _slang_latex(self, printer: Any, exp: str | None = None) -> str:
        inside = ", ".join(map(printer._print, self.args))
        is_short = len(self.args) == 1 and self.args[0].is_Symbol
        written = f"{self.symbol} {inside}" if is_short else f"{self.symbol} \\left({inside}\\right)"
        return written if exp is None else f"\\left({written}\\right)^{{{exp}}}"

    _latex = _slang_latex


class laplacian(Operator):
    symbol = r"\nabla^2"


class d_dx(Operator):
    symbol = r"\partial_x"


class d_dy(Operator):
    symbol = r"\partial_y"


class d2_dx2(Operator):
    symbol = r"\partial_x^2"


class d2_dy2(Operator):
    symbol = r"\partial_y^2"


class d2_dxdy(Operator):
    symbol = r"\partial_x \partial_y"


class div(Operator):
    """Of a flux, given by its parts along x and, on a grid, along y."""

    symbol = r"\nabla \cdot"
