"""The verdict on one pairing, with its reasons in words."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mimo_core.analysis.dic import Dic, dic
from mimo_core.analysis.integrity import Integrity
from mimo_core.analysis.interaction import niederlinski_index, rga_number
from mimo_core.arrays import IndexArray, RealArray, RealVector
from mimo_core.model.plant import Plant
from mimo_core.structure.square import Square
from mimo_core.wording import counted, figure, listed

LARGE_RELATIVE_GAIN = 5.0
SMALL_RELATIVE_GAIN = 0.5


@dataclass(frozen=True, eq=False)
class Candidate:
    """`relative_gains` are the paired ones at steady state, in the order of the outputs."""

    pairing: dict[str, str]
    relative_gains: RealVector
    rga_number: float
    niederlinski: float
    admissible: bool
    integrity: bool | None
    dic: Literal["yes", "no", "unknown"]
    dic_reason: str
    reasons: tuple[str, ...]


def _sign_word(sign: float) -> str:
    return "positive" if sign > 0 else "negative"


def _gains_of(loops: Sequence[str], gains: RealArray, chosen: IndexArray) -> str:
    return listed(f"{loops[k]} ({figure(gains[k])})" for k in chosen.tolist())


def _objections(loops: Sequence[str], gains: RealArray, signs: RealArray) -> list[str]:
    reasons = []
    if len(zero := np.flatnonzero(gains == 0)):
        reasons.append(
            f"The relative gain of {listed(loops[k] for k in zero.tolist())} is zero: such a "
            "loop works "
            "only with the other loops closed, or only with them open."
        )
    for sign in (1.0, -1.0):
        if len(wrong := np.flatnonzero((gains * signs < 0) & (signs == sign))):
            reasons.append(
                f"The relative gain of {_gains_of(loops, gains, wrong)} should be "
                f"{_sign_word(sign)}: with integral action, such a loop is unstable alone, or "
                "with the others, or leaves them unstable when put in manual."
            )
    return reasons


def _merits(loops: Sequence[str], gains: RealArray, square: Square) -> list[str]:
    if len(negative := np.flatnonzero(gains < 0)):
        return [
            "A negative relative gain is the right choice for "
            f"{_gains_of(loops, gains, negative)}. "
            f"The plant has {counted(square.signs.unstable_poles, 'unstable pole')}, and such a "
            "loop and the rest of the plant each see an unstable pole that is really shared. "
            "That reverses the usual sign rule: on a positive relative gain, the loops could not "
            "be stable both apart and together."
        ]
    reasons = []
    if len(large := np.flatnonzero(gains >= LARGE_RELATIVE_GAIN)):
        reasons.append(
            f"The relative gain of {_gains_of(loops, gains, large)} is large: the loops oppose "
            "each other strongly, so control will be slow and sensitive to model errors."
        )
    elif gains.max() > 1.2:
        reasons.append("Expect the loops to oppose each other: a relative gain is above 1.")
    if len(small := np.flatnonzero(gains < SMALL_RELATIVE_GAIN)):
        reasons.append(
            f"The relative gain of {_gains_of(loops, gains, small)} is small: closing the other "
            "loops more than doubles that loop's gain, so it must be detuned."
        )
    elif gains.min() < 0.8:
        reasons.append("Expect the loops to reinforce each other: a relative gain is below 1.")
    return reasons or ["The paired relative gains are near 1: there is little two-way interaction."]


def _integrity_reason(loops: Sequence[str], found: Integrity, square: Square) -> str:
    if found.holds is None:
        return "Whether every subset of the loops can be stable is not decided."
    if not found.holds:
        return (
            f"It lacks integrity: with only {listed(loops[k] for k in found.subset)} in service, "
            "the Niederlinski index is zero or has the wrong sign."
        )
    if square.signs.unstable_poles:
        return (
            "Every subset of the loops meets the sign rules, though one must stabilize the plant."
        )
    return "It has integrity: it can be tuned to stay stable with any loops put in manual."


def judge_dic(square: Square, order: IndexArray, found: Integrity) -> Dic:
    if square.signs.unstable_poles:
        return Dic("no", "An unstable plant is never DIC: detuned far enough, it is unstable.")
    return dic(square.ratios(order), found)


def judge(plant: Plant, square: Square, order: IndexArray) -> Candidate:
    pairing = square.pairing(order)
    names = pairing.names(plant)
    loops = [f"{output}={name}" for output, name in names.items()]
    each = np.arange(square.size)
    gains = square.relative_gains[each, order]
    index = float(niederlinski_index(square.gain[:, order]))
    reasons = _objections(loops, gains, square.right_signs[each, order])
    if np.all(square.gain[each, order]) and not square.index_has_right_sign(order[None])[0]:
        wanted = _sign_word(square.signs.of_index(*pairing))
        reasons.append(
            f"The Niederlinski index ({figure(index)}) should be {wanted}: with integral action, "
            "the loops cannot be stable both one at a time and all together."
        )
    admissible = not reasons
    found = square.integrity(order) if admissible else Integrity(False)
    if admissible and square.size > 1:
        reasons = [*_merits(loops, gains, square), _integrity_reason(loops, found, square)]
    detunable = judge_dic(square, order, found)
    return Candidate(
        pairing=names,
        relative_gains=gains,
        rga_number=float(rga_number(square.relative_gains[:, order])),
        niederlinski=index,
        admissible=admissible,
        integrity=found.holds,
        dic=detunable.verdict,
        dic_reason=detunable.reason,
        reasons=tuple(reasons or ["A single loop has nothing to interact with."]),
    )
