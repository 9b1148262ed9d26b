"""The driver that solves every deterministic method's differential equations."""

from slang.methods.integration.driver import Integrator, integrate
from slang.methods.integration.failure import Breakdown
from slang.methods.integration.problem import Inverse, Inverter, Problem

__all__ = ["Breakdown", "Integrator", "Inverse", "Inverter", "Problem", "integrate"]
