"""Expressions as machine code, written straight to LLVM: that takes milliseconds, and Numba seconds."""
