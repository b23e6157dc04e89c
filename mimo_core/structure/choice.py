"""One pairing, with each of its measures computed only when it is asked for."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mimo_core.analysis.dic import Dic, dic
from mimo_core.analysis.dominance import mu_interaction
from mimo_core.analysis.integrity import Integrity, integrity
from mimo_core.analysis.interaction import niederlinski_index, rga_number, with_unit_diagonal
from mimo_core.arrays import IndexArray, RealArray
from mimo_core.model.pairing import Pairing
from mimo_core.model.plant import Plant
from mimo_core.structure.square import Square


class Choice:
    def __init__(self, plant: Plant, square: Square, order: IndexArray, admissible: bool) -> None:
        self.plant, self.square, self.order, self.admissible = plant, square, order, admissible
        self.pairing = Pairing(square.rows, tuple([square.columns[j] for j in order.tolist()]))
        self.known_mu: float | None = None

    @property
    def names(self) -> dict[str, str]:
        return self.pairing.names(self.plant)

    @property
    def rga_number(self) -> float:
        return float(rga_number(self.square.response_gains[:, self.order]))

    @property
    def niederlinski(self) -> float:
        return float(niederlinski_index(self.square.gain[:, self.order]))

    @cached_property
    def _ratios(self) -> RealArray:
        return with_unit_diagonal(self.square.gain[:, self.order])

    @cached_property
    def integrity(self) -> Integrity:
        if not self.admissible or self.square.obstacle:
            return Integrity(False)
        signs, (rows, columns) = self.square.signs, self.pairing

        def right_sign(loops: tuple[int, ...]) -> float:
            return signs.of_index([rows[k] for k in loops], [columns[k] for k in loops])

        return integrity(self._ratios, None if signs.all_positive else right_sign)

    @cached_property
    def dic(self) -> Dic:
        """Its witness is for the paired gain matrix with its diagonal made positive."""
        poles = self.square.signs.poles
        if self.square.signs.unstable_poles:
            return Dic("no", "An unstable plant is never DIC: detuned far enough, it is unstable.")
        found = dic(self._ratios, self.integrity)
        if found.verdict == "yes" and any(pole.value.imag and pole.count for pole in poles):
            return Dic("unknown", "The plant is undamped, so its steady state does not decide it.")
        if found.verdict == "yes" and poles and self.plant.G.asymptote[0].min() < -1:
            return Dic(
                "unknown",
                "An element has several integrators, so slow PI control is unstable on it.",
            )
        if found.witness is None:
            return found
        return found._replace(
            witness=found.witness / np.abs(np.diag(self.square.gain[:, self.order]))
        )


def mu_of(choices: Sequence[Choice]) -> list[float]:
    """Each one's μ(E) at the frequency of the ranking: infinite if a paired element is zero."""
    if unknown := [choice for choice in choices if choice.known_mu is None]:
        values = mu_interaction(np.array([one.square.response[:, one.order] for one in unknown]))
        for choice, value in zip(
            unknown, np.where(np.isnan(values), np.inf, values).tolist(), strict=True
        ):
            choice.known_mu = value
    return [choice.known_mu or 0.0 for choice in choices]
