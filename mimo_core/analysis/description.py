"""`mimo show`: a plant's gains, poles and zeros."""

from dataclasses import dataclass

import numpy as np

from mimo_core.analysis.poles import (
    Pole,
    persistent_poles,
    pole_notices,
    pole_values,
    poles_of,
    unstable_count,
)
from mimo_core.analysis.zeros import MOST_STATES, normal_rank, transmission_zeros
from mimo_core.arrays import ComplexArray, ComplexVector, RealMatrix
from mimo_core.model.linear import LinearModel
from mimo_core.model.plant import Plant
from mimo_core.numerics.roots import group_equal
from mimo_core.results import Notice, PlantResult, PlantSummary
from mimo_core.wording import listed


@dataclass(frozen=True, eq=False)
class Direction:
    """Unit vectors, each with its largest element real and positive. None for a hidden mode."""

    value: complex
    output: ComplexVector | None
    input: ComplexVector | None


@dataclass(frozen=True, eq=False)
class Description(PlantResult):
    """With dead time, `zeros` holds those right of the axis, as far as `zeros_up_to` if given."""

    command = "show"
    gain: RealMatrix
    disturbance_gain: RealMatrix | None
    stable: bool
    poles: ComplexVector | None
    unstable_poles: int
    integrators: int
    dead_time: bool
    zeros: ComplexVector | None
    zeros_up_to: float | None
    pole_directions: tuple[Direction, ...]
    zero_directions: tuple[Direction, ...]


def _normalized(vector: ComplexArray) -> ComplexArray:
    largest = vector[np.abs(vector).round(12).argmax()]
    unit: ComplexArray = vector * (abs(largest) / largest) / np.linalg.norm(vector)
    for part in (unit.real, unit.imag):
        part[np.abs(part) < 1e-13] = 0
    return unit


def _direction(value: complex, output: ComplexArray, along_input: ComplexArray) -> Direction:
    return Direction(value, _normalized(output), _normalized(along_input))


def _pole_directions(pole: Pole) -> list[Direction]:
    """The directions in which the response grows without limit as s nears the pole."""
    directions = []
    if pole.degree:
        principal = pole.series.coefficients[: pole.series.order]
        leading = principal[principal.any(axis=(1, 2)).argmax()]
        left, sizes, right = np.linalg.svd(leading)
        independent = max(1, int((sizes > 1e-10 * sizes[0]).sum()))
        for copy in range(pole.degree):
            k = copy % independent
            directions.append(_direction(pole.value, left[:, k], right[k].conj()))
    return directions + [Direction(pole.value, None, None)] * (pole.count - pole.degree)


def _zero_directions(model: LinearModel, value: complex, copies: int) -> list[Direction]:
    """The directions in which the response vanishes as s nears the zero."""
    # A step aside keeps the matrix finite at a pole, and tells a zero's direction from one that
    # the plant lacks everywhere.
    on_pole = bool((np.abs(model.mode_values - value) <= 1e-6 * abs(value)).any())
    size = normal_rank(model)
    aside = 1e-7 if on_pole else 1e-9 if model.shape != (size, size) else 0.0
    left, sizes, right = np.linalg.svd(model.response(np.array([value * (1 + aside)]))[0])
    independent = min(size, copies, max(1, int((sizes[:size] <= 1e-5 * sizes[0]).sum())))
    picks = [size - 1 - copy % independent for copy in range(copies)]
    return [_direction(value, left[:, k], right[k].conj()) for k in picks]


def describe(plant: Plant) -> Description:
    """Gains, poles, zeros, and the directions of those right of the axis.

    >>> from mimo_core import load_plant
    >>> describe(load_plant("unstable-pair")).poles.real.round(9).tolist()
    [1.0, -1.0, -2.0]
    """
    model = plant.G
    persistent = persistent_poles(model)
    notices = pole_notices(persistent)
    values = None
    if sum(not mode.certain for mode in model.modes) <= MOST_STATES:
        values = pole_values(persistent + poles_of(model, lambda value: value.real < 0))
    zeros = transmission_zeros(model)
    missing = [
        name for name, found in (("stable poles", values), ("zeros", zeros)) if found is None
    ]
    if missing:
        message = f"The {listed(missing)} of a model this large or intricate are not computed."
        notices.append(Notice("not-computed", f"{message} Try a subplant."))
    right = zeros.values[zeros.values.real > 0] if zeros else np.zeros(0, dtype=complex)
    unstable = sorted((p for p in persistent if p.value.real > 0), key=lambda p: -p.value.real)
    return Description(
        warnings=tuple(notices),
        plant=PlantSummary.of(plant),
        gain=model.gain,
        disturbance_gain=plant.Gd.gain if plant.Gd else None,
        stable=not any(pole.count for pole in persistent),
        poles=values,
        unstable_poles=unstable_count(persistent),
        integrators=sum(pole.count for pole in persistent if pole.value == 0),
        dead_time=bool(len(model.delays)),
        zeros=zeros.values if zeros else None,
        zeros_up_to=zeros.up_to if zeros else None,
        pole_directions=tuple(one for pole in unstable for one in _pole_directions(pole)),
        zero_directions=tuple(
            one
            for value, members in group_equal(right)
            for one in _zero_directions(model, value, len(members))
        ),
    )
