"""Transmission zeros: where the transfer matrix drops below its usual rank."""

from typing import NamedTuple

import numpy as np

from mimo_core.analysis.minimal import without_surplus
from mimo_core.analysis.poles import persistent_poles, sorted_roots
from mimo_core.arrays import ComplexArray, Mask, RealArray
from mimo_core.model.element_matrix import ElementMatrix
from mimo_core.model.linear import LinearModel
from mimo_core.numerics.rank import equilibrate
from mimo_core.numerics.root_search import roots_right_of_axis
from mimo_core.numerics.systems import invariant_zeros

MOST_STATES = 600
LARGEST_SEARCHED = 20


class Zeros(NamedTuple):
    """With dead time there may be no end to them: `up_to` then bounds |s| among those found."""

    values: ComplexArray
    up_to: float | None = None


def without_delays(model: LinearModel) -> LinearModel | None:
    """The rational part, if the dead times belong to whole rows and columns and so move no zero."""
    if not len(model.delays):
        return model
    if not isinstance(model, ElementMatrix):
        realization = model.realize()
        return model.delayed(-realization.output_delays, -realization.tap_delays)
    if model.line_delays() is None:
        return None
    return model.with_terms(lambda term, _i, _j: term._replace(delay=0.0))


def normal_rank(model: LinearModel) -> int:
    """The rank that the transfer matrix has almost everywhere."""
    return int(equilibrate(model.response(model.generic_points), 1e-10).rank.max())


def _squaring(model: LinearModel, size: int, seed: int) -> tuple[RealArray, RealArray]:
    """Random combinations of rows and columns that keep every zero, and add some of their own."""
    generator = np.random.default_rng(seed)
    _, rows, columns, _ = equilibrate(model.response(model.generic_points[:1])[0])
    left, right = (
        np.eye(size) if count == size else generator.normal(size=(size, count))
        for count in model.shape
    )
    return left * rows.T, right.T * columns.T


def _searched_zeros(model: LinearModel, reach: float) -> Zeros | None:
    size = normal_rank(model)
    if size > LARGEST_SEARCHED:
        return None
    limit = float(f"{min(10 / model.delays[0], 100 / (max(size, 1) * model.delays[-1])):.2g}")
    if reach < np.inf:
        limit = min(reach, 10 * limit)
    if not size:
        return Zeros(np.zeros(0, dtype=complex), limit)
    poles = [(pole.value, pole.degree) for pole in persistent_poles(model)]

    def search(seed: int) -> ComplexArray:
        left, right = _squaring(model, size, seed)
        return roots_right_of_axis(
            lambda s: left @ model.response(s) @ right,
            poles,
            model.mode_values,
            limit,
            min(float(model.corner_frequencies[0]), limit),
            model.longest_delay,
        )

    try:
        found = search(0)
        if model.shape != (size, size) and len(found):
            again = search(1)
            gaps = np.abs(found[:, None] - again).min(axis=1, initial=np.inf)
            found = found[gaps <= 1e-6 * np.abs(found)]
    except ArithmeticError:
        return None
    return Zeros(sorted_roots(found[np.abs(found) <= limit]), limit)


def _is_rounding_error(model: LinearModel, zeros: ComplexArray) -> Mask:
    """Rounding in a realization makes zeros of its own, far out where the response is all noise."""
    fastest = np.abs(zeros) > model.typical_frequency
    size = normal_rank(model)
    if not size or not fastest.any():
        return np.zeros(len(zeros), dtype=bool)
    nearby = np.abs(zeros[fastest]) * (0.31 + 0.93j)
    scaled, rows, columns, _ = equilibrate(model.response(nearby))
    noise = np.linalg.norm(model.noise(nearby) * rows * columns, axis=(1, 2))
    fastest[fastest] = np.linalg.svd(scaled, compute_uv=False)[:, size - 1] < noise
    return np.asarray(fastest)


def _zeros_of_remainder(model: LinearModel, reach: float) -> Zeros | None:
    """Holding outputs keeps the whole plant's zeros, but for those that the held part shares."""
    from mimo_core.model.joining import side_by_side
    from mimo_core.model.partial import PartialModel

    assert isinstance(model, PartialModel)
    whole = side_by_side(model.source, model.holding)
    if not (found := whole and transmission_zeros(whole, reach)):
        return None
    values = found.values.tolist()
    for shared in model.inner_zeros:
        if same := [zero for zero in values if abs(zero - shared) <= 1e-7 * abs(shared)]:
            values.remove(same[0])
    return found._replace(values=np.array(values, dtype=complex))


def transmission_zeros(model: LinearModel, reach: float = np.inf) -> Zeros | None:
    """All the zeros; with dead time, those right of the axis. None if they are out of reach.

    A search among dead times need not go beyond the magnitude `reach`.
    """
    if model.is_static:
        return Zeros(np.zeros(0, dtype=complex))
    if not model.is_realizable:
        return _zeros_of_remainder(model, reach)
    rational = without_delays(model)
    if rational is None:
        return _searched_zeros(model, reach)
    if sum(mode.copies for mode in rational.modes) > MOST_STATES:
        return None
    system = without_surplus(rational.realize().system, rational)
    zeros = invariant_zeros(system, rational.typical_frequency)
    if model.has_physical_states:
        zeros = zeros[~_is_rounding_error(rational, zeros)]
    return Zeros(sorted_roots(zeros[zeros.real > 0] if len(model.delays) else zeros))
