"""Which approximation gets a patchy epidemic right?

Draws every method that applies to std:sir_12x12 over an exact ensemble, with the covariance of S and I
across towns. It is negative while some towns burn and others have escaped, and the ODEs, in which all towns
are alike, put it at 0. Give the picture's name as an argument.
"""

import sys

import slang

CLOSURES = ["lognormal", "gamma", "normal", "linearisation:2", "linearisation:3"]
METHODS = ["ode", "master", *(f"moments:{closure}" for closure in CLOSURES)]

text = slang.load("std:sir_12x12").text.replace("observe SI = S * I", "observe covariance = cov(S, I)")
comparison = slang.parse(text).compare(METHODS, runs=2000, seed=1)

print(comparison)
comparison.plot(sys.argv[1] if len(sys.argv) > 1 else "which_approximation.png")
