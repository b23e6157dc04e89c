"""A limit on the bandwidth, which binds only the part of a disturbance that lies its way."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mimo_core.arrays import ComplexArray, RealArray
from mimo_core.controllability.demands import ONE, Demands

Part = Callable[[RealArray, ComplexArray], RealArray]
"""From frequencies, and Gd at them, to the size of what the limit binds of each column."""


class Clash(NamedTuple):
    """The bound part needs control up to `needed`, and is `excess` large where control must end."""

    margin: float
    needed: float
    excess: float


class Parts:
    """Some limits' parts of every disturbance, on the grid as far as any needs control."""

    def __init__(self, demands: Demands, parts: Sequence[Part]) -> None:
        self.demands, self.parts = demands, parts
        count = int(np.searchsorted(demands.omega, max(demands.bandwidths.values(), default=0))) + 1
        self.omega = demands.omega[:count]
        self.values = [part(self.omega, demands.sampled_effects[:count]) for part in parts]

    def _clash(self, index: int, k: int, allowed: float) -> Clash:
        def curve(omega: RealArray) -> RealArray:
            return self.parts[index](omega, self.demands.effects(omega)[:, :, k : k + 1])[:, 0]

        values = self.values[index][:, k]
        needed = self.demands.reach(curve, values)
        excess = max(
            float(curve(np.array([allowed]))[0]), values[self.omega > allowed].max(initial=0)
        )
        return Clash(allowed / needed, needed, excess)

    def tightest(self, k: int, allowed: Sequence[float]) -> tuple[int, Clash] | None:
        """Which limit leaves disturbance k the least margin, given the bandwidth each allows."""
        spans = []
        for index, (values, top) in enumerate(zip(self.values, allowed, strict=True)):
            above = np.flatnonzero(values[:, k] > ONE)
            if len(above) and top < math.inf:
                ends = np.append(self.demands.omega, math.inf)[above[-1] : above[-1] + 2]
                spans.append((top / ends[1], top / max(float(ends[0]), 1e-300), index))
        clashes = [
            (index, self._clash(index, k, allowed[index]))
            for least, _, index in spans
            if least <= min(most for _, most, _ in spans)
        ]
        return min(clashes, key=lambda pair: (pair[1].margin, allowed[pair[0]]), default=None)
