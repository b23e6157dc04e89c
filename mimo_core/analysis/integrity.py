"""Integrity: whether loops with integral action can stay stable with any subset in service."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mimo_core.arrays import RealArray

LARGEST_LISTED = 20
LARGEST_LISTED_UNSTABLE = 10
_ROUNDING = 1e-12


class Integrity(NamedTuple):
    """`holds` is None if it is not decided. If it is False, these loops alone show why."""

    holds: bool | None
    subset: tuple[int, ...] = ()


def _members(bits: int) -> tuple[int, ...]:
    return tuple(index for index in range(bits.bit_length()) if bits >> index & 1)


def list_subsets(
    ratios: RealArray, right_sign: Callable[[tuple[int, ...]], float] | None
) -> Integrity:
    """Check the Niederlinski index of every subset of loops: the principal minors of `ratios`.

    Level k holds a Schur complement for each subset of the first k loops, whose corner is the
    ratio of two minors. So all 2ⁿ cost a few operations each (Tsatsomeros and Li, 2000).
    """
    level, sizes = ratios[None], np.abs(ratios)[None]
    signs = np.ones(1)
    for loop in range(len(ratios)):
        corner = level[:, 0, 0]
        wanted = signs
        if right_sign:
            wanted = np.array(
                [right_sign(_members(bits | 1 << loop)) for bits in range(len(signs))]
            )
        wrong = np.flatnonzero(~(corner * signs * wanted > _ROUNDING * sizes[:, 0, 0]))
        if len(wrong):
            return Integrity(False, _members(min(wrong.tolist(), key=int.bit_count) | 1 << loop))
        update = level[:, 1:, :1] * (level[:, :1, 1:] / corner[:, None, None])
        level = np.concatenate([level[:, 1:, 1:], level[:, 1:, 1:] - update])
        sizes = np.concatenate([sizes[:, 1:, 1:], sizes[:, 1:, 1:] + np.abs(update)])
        signs = np.concatenate([signs, wanted])
    return Integrity(True)


def integrity(
    ratios: RealArray, right_sign: Callable[[tuple[int, ...]], float] | None = None
) -> Integrity:
    """Whether every subset of loops has a Niederlinski index that is non-zero with the right sign.

    `ratios` is the paired gain matrix with its columns divided by their diagonal. `right_sign`
    gives a subset's right sign where that is not always positive.

    >>> integrity(np.array([[1, 2, 0], [1, 1, 0], [0, 0, 1.0]]))
    Integrity(holds=False, subset=(0, 1))
    """
    if len(ratios) <= (LARGEST_LISTED_UNSTABLE if right_sign else LARGEST_LISTED):
        return list_subsets(ratios, right_sign)
    return Integrity(None)
