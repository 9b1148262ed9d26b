"""A method's equations, and their three written forms."""

from slang.codegen.equations.latex import latex_name
from slang.codegen.equations.record import Equations
from slang.codegen.equations.script import ScriptPrinter

__all__ = ["Equations", "ScriptPrinter", "latex_name"]
