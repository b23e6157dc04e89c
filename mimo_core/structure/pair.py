"""`mimo pair`: which input should control which output."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import permutations
from typing import NamedTuple

import numpy as np

from mimo_core.analysis.interaction import relative_gains
from mimo_core.analysis.poles import hidden_mode_notices
from mimo_core.analysis.relative_gain import no_steady_rga
from mimo_core.analysis.signs import SignRules
from mimo_core.analysis.steady_state import INTEGRATOR_NOTICE, near_steady_state, steady_state
from mimo_core.arrays import IndexArray
from mimo_core.errors import InfeasibleError, InputError
from mimo_core.model.pairing import PairingLike, resolve_pairing
from mimo_core.model.plant import Plant
from mimo_core.results import Notice, PlantResult, PlantSummary
from mimo_core.structure.candidates import Candidate, judge
from mimo_core.structure.square import Square
from mimo_core.wording import figure

LARGEST_ENUMERATED = 8


@dataclass(frozen=True)
class Search:
    by: str
    complete: bool
    admissible: int | None


@dataclass(frozen=True, eq=False)
class PairingAnalysis(PlantResult):
    """`candidates` are best first."""

    command = "pair"
    candidates: tuple[Candidate, ...]
    recommended: Candidate | None
    search: Search

    @property
    def passed(self) -> bool:
        return self.recommended is not None


@lru_cache
def _all_orders(size: int) -> IndexArray:
    return np.array(list(permutations(range(size))), dtype=np.intp)


def _square(
    plant: Plant, rows: tuple[int, ...], columns: tuple[int, ...]
) -> tuple[Square, list[Notice]]:
    model = plant.G if (len(rows), len(columns)) == plant.G.shape else plant.G.take(rows, columns)
    gain, is_limit = steady_state(model)
    gains, regular = relative_gains(gain)
    notices = [INTEGRATOR_NOTICE] * is_limit
    if not regular:
        near = near_steady_state(model) if is_limit else None
        if near is None:
            raise no_steady_rga(model)
        gain, gains = near[1], relative_gains(near[1])[0]
        message = (
            "Several outputs share an integrator, so relative gains grow without limit as s → 0. "
            f"The values are those at s = {figure(near[0])}: trust their signs, not their sizes."
        )
        notices = [Notice("rga-unbounded", message)]
    signs = SignRules(plant.G)
    return Square(rows, columns, gain, gains, signs), notices + hidden_mode_notices(signs.poles)


class Recommendation(NamedTuple):
    pairing: dict[str, str]
    rga_number: float
    niederlinski: float
    integrity: bool | None
    dic: str


def recommend(plant: Plant) -> Recommendation:
    """The pairing that `pair` recommends."""
    best = pair(plant).recommended
    if best is None:
        raise InfeasibleError("No pairing is admissible.", "no-admissible-pairing")
    return Recommendation(
        best.pairing, best.rga_number, best.niederlinski, best.integrity, best.dic
    )


def pair(
    plant: Plant,
    pairing: PairingLike | None = None,
    top: int = 10,
    include_inadmissible: bool = False,
) -> PairingAnalysis:
    """Rank the admissible pairings by RGA number, or judge just `pairing`.

    >>> from mimo_core import load_plant
    >>> pair(load_plant("furnace")).recommended.pairing
    {'T': 'fuel', 'O2': 'air'}
    """
    if top < 1:
        raise InputError("top must be at least 1.")
    rows, columns = plant.G.shape
    if pairing is not None:
        chosen = resolve_pairing(pairing, plant)
        square, notices = _square(plant, chosen.rows, tuple(sorted(chosen.columns)))
        orders = np.argsort(np.argsort(chosen.columns))[None]
    elif rows != columns or rows > LARGEST_ENUMERATED:
        raise InputError(
            f"the search takes square plants up to {LARGEST_ENUMERATED}×{LARGEST_ENUMERATED}. Take "
            "a subplant with --outputs and --inputs, or name a pairing with --pairing.",
            "unsupported",
        )
    else:
        square, notices = _square(plant, tuple(range(rows)), tuple(range(columns)))
        orders = _all_orders(rows)
    admissible = square.admissible(orders)
    if pairing is None and not include_inadmissible:
        orders = orders[admissible]
    ranking = np.argsort(square.rga_numbers(orders).round(9), kind="stable")[:top]
    candidates = tuple(judge(plant, square, order) for order in orders[ranking])
    usable = [candidate for candidate in candidates if candidate.admissible]
    recommended = next((one for one in usable if one.integrity is not False), None)
    if usable and recommended is None:
        recommended = usable[0]
        message = (
            "No listed pairing has integrity: putting some loops in manual can upset the rest."
        )
        notices.append(Notice("no-integrity", message))
    search = Search("rga-number", True, int(admissible.sum()))
    return PairingAnalysis(tuple(notices), PlantSummary.of(plant), candidates, recommended, search)
