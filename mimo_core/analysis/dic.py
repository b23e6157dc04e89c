"""Decentralized integral controllability: whether each loop can be detuned at will."""

from typing import Literal, NamedTuple

import numpy as np

from mimo_core.analysis.integrity import Integrity
from mimo_core.arrays import RealArray
from mimo_core.wording import figure


class Dic(NamedTuple):
    verdict: Literal["yes", "no", "unknown"]
    reason: str


def dic(ratios: RealArray, integrity: Integrity) -> Dic:
    """DIC of a stable plant whose paired gains, divided by their diagonal, are `ratios`."""
    if integrity.holds is False:
        return Dic("no", "DIC needs integrity, which this pairing lacks.")
    if len(ratios) <= 2:
        return Dic("yes", "With one or two loops, a positive relative gain is enough.")
    if len(ratios) > 3:
        return Dic("unknown", "Beyond three loops, integrity does not decide it.")
    total = float(np.sqrt(np.diag(np.linalg.inv(ratios))).sum())
    reason = f"The square roots of the three relative gains add up to {figure(total)}"
    if total > 1 + 1e-12:
        return Dic("yes", f"{reason}, which is over 1.")
    return Dic("no", f"{reason}, and would have to be over 1.")
