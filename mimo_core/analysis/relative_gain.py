"""`mimo rga`: how much the loops interact, at steady state and by frequency."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mimo_core.analysis.frequencies import respond
from mimo_core.analysis.interaction import niederlinski_index, paired, relative_gains, rga_number
from mimo_core.analysis.poles import persistent_poles, unstable_count
from mimo_core.analysis.steady_state import INTEGRATOR_NOTICE, near_steady_state, steady_state
from mimo_core.arrays import Array, ComplexMatrix, RealMatrix, RealVector
from mimo_core.errors import UndefinedError
from mimo_core.files.conversion import finite_matrix
from mimo_core.model.linear import LinearModel
from mimo_core.model.pairing import PairingLike, resolve_pairing
from mimo_core.model.plant import Plant
from mimo_core.results import Notice, PlantResult, PlantSummary
from mimo_core.wording import counted, figure, listed


@dataclass(frozen=True, eq=False)
class RgaAtFrequency:
    omega: float
    rga: ComplexMatrix | None
    rga_number: float | None


@dataclass(frozen=True, eq=False)
class RgaAnalysis(PlantResult):
    """`rga` is None only where it exists at the frequencies asked for but not at steady state.

    The measures of `pairing` are those of the square subplant that it uses.
    """

    command = "rga"
    rga: RealMatrix | None
    row_sums: RealVector | None
    column_sums: RealVector | None
    pairing: dict[str, str]
    rga_number: float | None
    niederlinski: float | None
    unstable_poles: int
    frequencies: tuple[RgaAtFrequency, ...]


def no_steady_rga(model: LinearModel) -> UndefinedError:
    """Why this model has no steady-state RGA."""
    if model.asymptote[0].min() < 0 and near_steady_state(model):
        return UndefinedError(
            "The RGA has no limit as s → 0: several outputs share an integrator, so the gain "
            "matrix tends to a singular one. Use --omega for the RGA at a frequency.",
            "singular",
        )
    return UndefinedError(
        "The steady-state gain matrix is singular, so it has no RGA: the inputs cannot set the "
        "outputs independently. `mimo svd` shows which direction is lost.",
        "singular",
    )


def rga(plant: Plant | ArrayLike) -> Array:
    """The relative gain array of a plant at steady state, or of a matrix or a stack of them.

    Pair on elements near 1 and, for a stable plant, never on negative ones.

    >>> rga([[12.8, -18.9], [6.6, -19.4]]).round(2).tolist()
    [[2.01, -1.01], [-1.01, 2.01]]
    """
    matrix = steady_state(plant.G).matrix if isinstance(plant, Plant) else finite_matrix(plant)
    gains, regular = relative_gains(matrix)
    if regular.all():
        return gains
    if isinstance(plant, Plant):
        raise no_steady_rga(plant.G)
    raise UndefinedError("The matrix is singular, so it has no RGA.", "singular")


def unstable_notice(count: int) -> Notice:
    return Notice(
        "unstable-plant",
        f"The plant has {counted(count, 'unstable pole')}, so the right sign of a relative gain "
        "or of the Niederlinski index may be negative. `mimo pair` applies the rules for that.",
    )


def analyse_rga(
    plant: Plant, pairing: PairingLike = "diagonal", omega: ArrayLike = ()
) -> RgaAnalysis:
    """The RGA at steady state and at each `omega`, with the measures of one pairing.

    >>> from mimo_core import load_plant
    >>> round(analyse_rga(load_plant("wood-berry")).rga_number, 2)
    4.04
    """
    chosen = resolve_pairing(pairing, plant)
    frequencies, response, notices = respond(plant.G, omega)
    by_frequency = []
    if len(frequencies):
        arrays, exists = relative_gains(response)
        numbers = rga_number(relative_gains(paired(response, chosen))[0]).tolist()
        for frequency, array, found, number in zip(
            frequencies.tolist(), arrays, exists, numbers, strict=True
        ):
            by_frequency.append(
                RgaAtFrequency(frequency, *((array, number) if found else (None, None)))
            )
        if not exists.all():
            where = listed(map(figure, frequencies[~exists]))
            notices.append(Notice("singular-at-frequency", f"There is no RGA at ω = {where}."))
    steady = steady_state(plant.G)
    gains, regular = relative_gains(steady.matrix)
    if not regular:
        error = no_steady_rga(plant.G)
        if all(entry.rga is None for entry in by_frequency):
            raise error
        notices.append(Notice(error.code, error.message))
    elif steady.is_limit:
        notices.append(INTEGRATOR_NOTICE)
    if unstable := unstable_count(persistent_poles(plant.G)):
        notices.append(unstable_notice(unstable))
    if len(plant.outputs) != len(plant.inputs):
        side = "inputs" if len(plant.inputs) > len(plant.outputs) else "outputs"
        message = f"The plant is not square, so its RGA depends on the units of its {side}."
        notices.append(Notice("not-square", message))
    square = (
        steady_state(plant.G.take(*chosen)).matrix
        if steady.is_limit
        else paired(steady.matrix, chosen)
    )
    square_gains, square_is_regular = relative_gains(square)
    index = float(niederlinski_index(square)) * bool(square_is_regular)
    return RgaAnalysis(
        warnings=tuple(notices),
        plant=PlantSummary.of(plant),
        rga=gains if regular else None,
        row_sums=gains.sum(axis=1) if regular else None,
        column_sums=gains.sum(axis=0) if regular else None,
        pairing=chosen.names(plant),
        rga_number=float(rga_number(square_gains)) if square_is_regular else None,
        niederlinski=index if np.isfinite(index) else None,
        unstable_poles=unstable,
        frequencies=tuple(by_frequency),
    )
