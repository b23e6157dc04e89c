"""The matrix that stands for a model at steady state, also when the model integrates."""

from typing import NamedTuple

import numpy as np

from mimo_core.arrays import RealArray
from mimo_core.model.linear import LinearModel
from mimo_core.numerics.rank import rank
from mimo_core.results import Notice

INTEGRATOR_NOTICE = Notice(
    "integrator-limit",
    "The plant integrates, so it has no steady state. The values are the limits as s → 0.",
)


class SteadyState(NamedTuple):
    """G(0), or the limit of G(s) with its rows and columns multiplied by powers of s.

    That scaling changes no relative gain and no Niederlinski index.
    """

    matrix: RealArray
    is_limit: bool


def _shifts(power: RealArray) -> tuple[RealArray, RealArray]:
    """Powers for the rows and columns that leave a finite matrix with the most rank."""
    rows, columns = power.shape
    finite = np.where(np.isfinite(power), power, 1e6)
    if rows < columns:
        return finite.min(axis=1), np.zeros(columns)
    if rows > columns:
        return np.zeros(rows), finite.min(axis=0)
    from scipy.optimize import linear_sum_assignment

    # The assignment picks the determinant's leading term; its dual variables are the shifts.
    _, paired = linear_sum_assignment(finite)
    on_pairs = finite[np.arange(rows), paired]
    by_column = np.zeros(rows)
    for _ in range(rows):
        shorter = (finite + (by_column[paired] - on_pairs)[:, None]).min(axis=0)
        if np.array_equal(shorter, by_column):
            break
        by_column = shorter
    return on_pairs - by_column[paired], by_column


def steady_state(model: LinearModel) -> SteadyState:
    power, coefficient = model.asymptote
    if power.min() >= 0:
        return SteadyState(model.gain, False)
    by_row, by_column = _shifts(power)
    return SteadyState(np.where(power == np.add.outer(by_row, by_column), coefficient, 0.0), True)


def near_steady_state(model: LinearModel) -> tuple[float, RealArray] | None:
    """A small real s and G(s), for an integrating model whose limit is singular but G is not."""
    s = 1e-4 * float(model.corner_frequencies[0] if len(model.corner_frequencies) else 1.0)
    matrix = model.response(np.array([s], dtype=complex))[0].real
    return (s, matrix) if rank(matrix) == min(model.shape) else None
