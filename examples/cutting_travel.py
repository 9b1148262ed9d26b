"""What does cutting travel buy?

An outbreak starts in the city of six made-up towns. For each cut in commuting, this gives the median day on
which the port has had 100 cases, and the share of everyone who is
infected in the end. Runs in which the outbreak dies out in the city are left out.

Halving travel buys about a week, and a tenfold cut about three. It spares almost no one until the cut is so
deep that whole towns can escape.
"""

import numpy as np

import slang

model = slang.load("std:commuting")
port = model.network.space.ids.tolist().index("Port")
people = model.network.space.place_numbers("population").sum()

print("commuting left   day the port has 100 cases   infected in the end")
for travel in (1, 0.5, 0.1, 0.01, 0.001):
    options = {"until": 500, "every": 2, "by": ["run", "location"], "params": {"travel": travel}}
    result = model.run("tau", runs=100, seed=1, **options)
    recovered = result.to_xarray()["R"].transpose("run", "time", "location").to_numpy()
    major = recovered[recovered[:, -1].sum(axis=1) > 1000]
    day = np.median(np.where(major[:, :, port] >= 100, result.times, np.inf).min(axis=1))
    when = f"{day:.0f}" if np.isfinite(day) else "mostly never"
    print(f"{travel:14.1%}   {when:>26}   {major[:, -1].sum(axis=1).mean() / people:19.0%}")
