"""A plant wired to a controller: the one closed loop that is tested and simulated."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from mimo_core.analysis.poles import lasting_poles
from mimo_core.arrays import ComplexArray, Mask, RealArray
from mimo_core.errors import UndefinedError
from mimo_core.model.controller import Controller, Loop
from mimo_core.model.element import Element
from mimo_core.model.element_matrix import ElementMatrix
from mimo_core.model.linear import LinearModel
from mimo_core.model.plant import Plant, position


@lru_cache(maxsize=256)
def _controller_poles(element: Element) -> ComplexArray:
    return lasting_poles(ElementMatrix(((element,),)))


@dataclass(frozen=True, eq=False)
class Interconnection:
    """Loop k measures output `rows[k]` and moves input `columns[k]`.

    It is broken at the measurements, so its loop gain is L = G·K, with a row and a column for
    each loop.
    """

    plant: Plant
    loops: tuple[Loop, ...]
    rows: tuple[int, ...]
    columns: tuple[int, ...]
    process: LinearModel
    """From the loops' inputs to their measurements."""
    plant_poles: ComplexArray
    """Those on or right of the axis, of the whole plant: a pole that no loop sees still counts."""

    def retuned(self, loops: Sequence[Loop]) -> Interconnection:
        """The same wiring with other settings."""
        return replace(self, loops=tuple(loops))

    def only(self, kept: Sequence[int]) -> Interconnection:
        """With these loops in service, and the others in manual."""
        return replace(
            self,
            loops=tuple(self.loops[k] for k in kept),
            rows=tuple(self.rows[k] for k in kept),
            columns=tuple(self.columns[k] for k in kept),
            process=self.process.take(kept, kept),
        )

    @property
    def size(self) -> int:
        return len(self.loops)

    @cached_property
    def controllers(self) -> ElementMatrix:
        """The diagonal of K, as one row."""
        return ElementMatrix((tuple(loop.element() for loop in self.loops),))

    def loop_gain(self, s: ComplexArray) -> ComplexArray:
        with np.errstate(all="ignore"):
            return self.process.response(s) * self.controllers.response(s)

    def return_difference(self, s: ComplexArray) -> ComplexArray:
        """I + L, whose determinant is zero at the closed-loop poles."""
        return self.loop_gain(s) + np.eye(self.size)

    def is_accurate(self, s: ComplexArray) -> Mask:
        """Where det(I + L) stands clear of the rounding error in L."""
        with np.errstate(all="ignore"):
            difference = self.return_difference(s)
            usable = np.isfinite(np.linalg.slogdet(difference)[1])
            inverse = np.linalg.inv(np.where(usable[:, None, None], difference, np.eye(self.size)))
            noise = self.process.noise(s) * np.abs(self.controllers.response(s))
            accurate: Mask = usable & (np.einsum("kij,kji->k", noise, np.abs(inverse)) < 0.1)
        return accurate

    @cached_property
    def open_loop_poles(self) -> ComplexArray:
        """Those on or right of the axis. Plant and controller never cancel each other's."""
        return np.concatenate([self.plant_poles, *map(_controller_poles, self.controllers.rows[0])])

    @cached_property
    def resonances(self) -> ComplexArray:
        """The poles that a frequency grid must attend to."""
        modes = [self.process.mode_values, self.controllers.mode_values, self.plant_poles]
        return np.concatenate(modes)

    @cached_property
    def frequency_range(self) -> tuple[float, float]:
        """The lowest and the highest frequency at which something in the loop changes."""
        poles = np.abs(self.plant_poles)
        parts = [self.process.corner_frequencies, self.controllers.corner_frequencies]
        corners = np.concatenate([*parts, poles[poles > 0]])
        if not len(corners):
            # Only integrators and gains: the one frequency of note is where |L| is 1.
            at_one, at_two = np.abs(self.loop_gain(np.array([1j, 2j]))).diagonal(0, 1, 2)
            falls = at_one > 1.5 * at_two
            corners = at_one[falls] ** (1 / np.log2(at_one[falls] / at_two[falls]))
        return (float(corners.min()), float(corners.max())) if len(corners) else (1.0, 1.0)

    @property
    def longest_delay(self) -> float:
        return self.process.longest_delay + self.controllers.longest_delay

    @property
    def points_per_decade(self) -> int:
        """Enough to follow the phase of the element with the most poles."""
        return max(20, 4 * min(self.process.order + self.controllers.order, 100))

    @cached_property
    def feedthrough(self) -> RealArray:
        """L at infinite frequency, along the paths with no dead time."""
        return self.process.feedthrough * self.controllers.feedthrough

    def envelope(self, omega: RealArray | None) -> RealArray:
        """A smooth bound on |L(jω) − feedthrough|; for None, at infinite frequency."""
        process, controllers = (
            model.delayed_feedthrough if omega is None else model.envelope(omega)
            for model in (self.process, self.controllers)
        )
        with np.errstate(all="ignore"):
            whole = controllers + np.abs(self.controllers.feedthrough)
            return process * whole + np.abs(self.process.feedthrough) * controllers


def require_dynamics(plant: Plant, purpose: str) -> None:
    if plant.measured.is_static:
        raise UndefinedError(
            f"This is a steady-state model, and {purpose} needs dynamics. Add time constants and "
            "dead times: tau and delay beside gain, or elements such as 2 exp(-s) / (5s + 1).",
            "steady-state-model",
        )


def connect(plant: Plant, controller: Controller) -> Interconnection:
    if not plant.G.is_realizable:
        plant.G.realize()
    if plant.closing and plant.closing.hides_instability:
        raise UndefinedError(
            "With those loops perfectly controlled, a mode that does not decay is hidden from the "
            "rest, so no controller for the rest is stable. Leave out --close, or close others.",
            "hidden-unstable-mode",
        )
    rows = tuple(position(loop.output, plant.output_names, "output") for loop in controller.loops)
    columns = tuple(position(loop.input, plant.input_names, "input") for loop in controller.loops)
    poles = lasting_poles(plant.G)
    is_whole = (rows, columns) == tuple(tuple(range(count)) for count in plant.G.shape)
    process = plant.measured if is_whole else plant.measured.take(rows, columns)
    return Interconnection(plant, controller.loops, rows, columns, process, poles)
