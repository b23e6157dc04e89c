"""The search for one output's best model, over all lags and dead times."""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from mimo_core.identification.output_error import Model, OutputError, Shape
from mimo_core.identification.response import Moves
from mimo_core.identification.scan import PairScan, Scan

_MOST_SWEEPS = 6
_BETTER = 1 - 1e-4
# A start on the coarse grid is tried if it loses no more than this share of what the pair explains.
_PROMISING = 0.15
_GRID = (2048, 32768)


def without(model: Model, *columns: int) -> dict[int, Shape]:
    return {j: shape for j, shape in model.shapes.items() if j not in columns}


class Search:
    """`minima` has each local minimum met, so that a rival to the best can be noticed."""

    def __init__(self, problem: OutputError) -> None:
        # An input that switches often has its effect on a finer scale.
        size = int(np.clip(4 * max(map(_switches, problem.moves)), *_GRID))
        self.problem = problem.averaged(size)
        steps = np.diff(self.problem.time)
        self._step = max(float(np.median(steps[steps > 0])) if steps.any() else 1.0, 1 / size)
        self._scan = Scan(self.problem, round(1 / self._step) + 1)
        self._pairs = PairScan(self.problem)
        self._columns = range(len(problem.moves))
        self.minima: list[Model] = []

    def descend(self, shapes: dict[int, Shape]) -> Model:
        self.minima.append(self.problem.refined(self.problem.with_best_gains(shapes)))
        return self.minima[-1]

    def _alike(self) -> Model:
        """From the best shape for all inputs at once, which favours none of them."""
        coarse = self.problem.averaged(500)
        shapes = product(self._scan.lags[::2], [0, *np.geomspace(self._step, 0.2, 6)])
        models = (
            coarse.with_best_gains(dict.fromkeys(self._columns, Shape(*one))) for one in shapes
        )
        return self.descend(min(models, key=_cost).shapes)

    def _added(self, model: Model, columns: list[int]) -> Model:
        """These inputs put in one at a time, the one that explains most first."""
        while columns:
            starts = {j: self._scan.starts(model, j, 1)[0] for j in columns}
            chosen = max(starts, key=starts.__getitem__)
            model = self.descend(model.shapes | {chosen: starts[chosen][1]})
            columns = [j for j in columns if j != chosen]
        return model

    def _rescanned(self, model: Model, column: int) -> Iterator[dict[int, Shape]]:
        rest = self.problem.with_best_gains(without(model, column))
        own = model.shapes[column]
        starts = self._scan.starts(rest, column, 3)
        for saving, shape in starts:
            is_same = abs(shape.delay - own.delay) <= self._step and 0.4 < shape.tau / own.tau < 2.5
            if saving > 0.7 * starts[0][0] and not is_same:
                yield rest.shapes | {column: shape}

    def _rescanned_pair(self, model: Model, pair: tuple[int, int]) -> Iterator[dict[int, Shape]]:
        rest = self.problem.with_best_gains(without(model, *pair))
        bar = model.cost + _PROMISING * (rest.cost - model.cost)
        for shapes in self._pairs.starts(rest, pair, 6 if len(self._columns) < 5 else 2):
            is_new = any(abs(shapes[j].delay - model.shapes[j].delay) > 0.01 for j in pair)
            if is_new and self.problem.with_best_gains(rest.shapes | shapes).cost < bar:
                yield rest.shapes | shapes

    def _nudged(self, model: Model, column: int) -> Iterator[dict[int, Shape]]:
        """The cost has a kink wherever a response starts at a sample, and minima between."""
        tau, delay = model.shapes[column]
        if tau < 30 * self._step:
            for moved in (delay - self._step, delay + self._step):
                yield model.shapes | {column: Shape(max(tau, self._step / 2), max(moved, 0))}

    def _exchanged(self, model: Model, pair: tuple[int, int]) -> Iterator[dict[int, Shape]]:
        """Inputs that move nearly together may trade their responses, or share them another way."""
        lead = float(self.problem.moves[pair[1]].times[0] - self.problem.moves[pair[0]].times[0])
        for source, target, shift in ((*pair, -lead), (*pair[::-1], lead)):
            tau, delay = model.shapes[source]
            copy = Shape(tau, max(delay + shift, 0))
            echo = self.problem.responses({source: Shape(tau, delay), target: copy})[:, 1:]
            if echo.std(axis=0).all() and np.corrcoef(echo.T).min() > 0.97:
                own = model.shapes[target]
                yield model.shapes | {
                    target: copy,
                    source: Shape(own.tau, max(own.delay - shift, 0)),
                }
                for factor in (0.6, 1.6):
                    yield model.shapes | {target: Shape(factor * tau, copy.delay)}

    def best(self) -> Model:
        built = self._added(self.problem.with_best_gains({}), list(self._columns))
        best = min(self._alike(), built, key=_cost)
        for _ in range(_MOST_SWEEPS):
            before = best.cost
            for j in self._columns:
                for propose in (self._rescanned, self._nudged):
                    best = min([best, *map(self.descend, propose(best, j))], key=_cost)
            for pair in combinations(self._columns, 2):
                for vary in (self._rescanned_pair, self._exchanged):
                    best = min([best, *map(self.descend, vary(best, pair))], key=_cost)
            if best.cost >= _BETTER * before or best.cost < 1e-20:
                break
        return best


def _cost(model: Model) -> float:
    return model.cost


def _switches(moves: Moves) -> int:
    """How often an input crosses a good part of its range, which its noise does not."""
    return int(np.count_nonzero(np.abs(np.diff(moves.levels)) > 0.1 * np.abs(moves.levels).max()))
