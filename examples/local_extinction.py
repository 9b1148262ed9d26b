"""Will an outbreak die out locally?

One case arrives in each of 144 towns of 50 people. An outbreak counts as minor if it ends with fewer than
10 ever infected. The master equation of one town gives that chance without simulating anything; exact runs
check it, and a branching process gives the textbook's 1 / R0.
"""

import slang

ONE_TOWN_IN_MANY = slang.load("std:sir_12x12").text + "observe minor = I == 0 and S > 40"
SUSCEPTIBLE, RECOVERY = 49, 0.1

model = slang.parse(ONE_TOWN_IN_MANY)

print("  R0   1 / R0   master   200 exact runs")
for r0 in (1.5, 2, 3, 5, 8):
    options = {"params": {"c": r0 * RECOVERY / SUSCEPTIBLE}, "times": [200]}
    master = model.run("master", **options)["minor"][0]
    exact = model.run("ssa", runs=200, seed=1, **options)["minor"][0]
    print(f"{r0:4}   {1 / r0:6.3f}   {master:6.3f}   {exact:6.3f}")
