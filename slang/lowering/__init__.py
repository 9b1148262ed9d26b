"""From the syntax tree to the reaction network."""

from slang.lowering.program import Program

__all__ = ["Program"]
