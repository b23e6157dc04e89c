"""The steady-state facts about a square subplant that every pairing of it is judged on."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mimo_core.analysis.integrity import Integrity, integrity
from mimo_core.analysis.interaction import signed_log_niederlinski, with_unit_diagonal
from mimo_core.analysis.signs import SignRules
from mimo_core.arrays import IndexArray, Mask, RealArray
from mimo_core.model.pairing import Pairing


@dataclass(frozen=True, eq=False)
class Square:
    """Outputs `rows` and inputs `columns` of a plant, with a regular steady-state matrix.

    A pairing of it is an *order*: for each of its rows, the position of one of its columns.
    """

    rows: tuple[int, ...]
    columns: tuple[int, ...]
    gain: RealArray
    relative_gains: RealArray
    signs: SignRules

    @property
    def size(self) -> int:
        return len(self.rows)

    def pairing(self, order: IndexArray) -> Pairing:
        return Pairing(self.rows, tuple(self.columns[j] for j in order))

    @cached_property
    def right_signs(self) -> RealArray:
        return self.signs.of_relative_gains(self.rows, self.columns)

    @cached_property
    def allowed(self) -> Mask:
        """The elements whose relative gain is non-zero with the right sign."""
        return self.relative_gains * self.right_signs > 0

    def index_has_right_sign(self, orders: IndexArray) -> Mask:
        """For each order, whether the Niederlinski index does."""
        signs = signed_log_niederlinski(self.gain[:, orders].swapaxes(0, 1))[0]
        if not self.signs.all_positive:
            elements = self.signs.of_elements(self.rows, self.columns)
            signs = signs * elements[np.arange(self.size), orders].prod(axis=-1)
            signs = signs * self.signs.of_determinant(self.rows, self.columns)
        return signs > 0

    def admissible(self, orders: IndexArray) -> Mask:
        allowed = np.asarray(self.allowed[np.arange(self.size), orders].all(axis=-1))
        allowed[allowed] = self.index_has_right_sign(orders[allowed])
        return allowed

    def rga_numbers(self, orders: IndexArray) -> RealArray:
        magnitudes = np.abs(self.relative_gains)
        costs = np.abs(self.relative_gains - 1) - magnitudes
        numbers: RealArray = magnitudes.sum() + costs[np.arange(self.size), orders].sum(axis=-1)
        return numbers

    def ratios(self, order: IndexArray) -> RealArray:
        """The paired gain matrix, with its columns divided by their diagonal."""
        return with_unit_diagonal(self.gain[:, order])

    def integrity(self, order: IndexArray) -> Integrity:
        """Whether an admissible pairing has integrity."""
        if self.signs.all_positive:
            return integrity(self.ratios(order))
        rows, columns = self.pairing(order)

        def right_sign(loops: tuple[int, ...]) -> float:
            return self.signs.of_index([rows[k] for k in loops], [columns[k] for k in loops])

        return integrity(self.ratios(order), right_sign)
