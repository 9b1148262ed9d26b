"""With every location in focus, or none, nothing is coupled and one other method does all the work."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from slang.methods import fluid, master, moments, ssa
from slang.methods.base import Batch, Method, Monitor
from slang.methods.options import Options
from slang.network.records import Network


def only_method(network: Network, options: Options, is_focus: bool) -> tuple[Method, Options]:
    if is_focus:
        return ssa.METHOD, Options(runs=options.runs, seed=options.seed)
    by_location = Options(resolve="location")
    if options.background == "moments":
        return moments.METHOD, moment_options(options)
    if options.background == "master" or not (
        options.background or master.METHOD.obstacle(network, by_location)
    ):
        return master.METHOD, by_location
    return fluid.METHOD, Options()


def moment_options(options: Options) -> Options:
    return Options(order=options.order, closure=options.closure, factor=options.factor, resolve="location")


@dataclass(frozen=True)
class Repeater:
    """Every run gives the same `values`."""

    values: np.ndarray
    batch_size: int = 1

    def sample(self, first: int, count: int, monitor: Monitor) -> Batch:
        return Batch(np.repeat(self.values[None], count, axis=0), {"events": 0})
