"""One output's row of the model, and how sure each element is."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mimo_core.arrays import Mask, RealArray
from mimo_core.identification.output_error import Model, OutputError, Shape
from mimo_core.identification.search import Search, without
from mimo_core.identification.standard_errors import covariance

RELIABLE_ERROR = 0.25
"""The largest standard error of a reliable gain, as a share of it."""
# The search tries many dead times, so noise alone gives over the usual two standard errors.
_NOISE_SAVING = 16.0
_RIVAL_COST = 6.0
_ROWS_FOR_ERRORS = 50_000


class RowFit(NamedTuple):
    """An input with no effect that noise would not explain is not in the model."""

    model: Model
    errors: RealArray
    """Standard errors of each input's gain, log τ and dead time: `(inputs, 3)`."""
    gain_covariance: RealArray
    reliable: Mask


def _noise_level(problem: OutputError, model: Model, column: int) -> float:
    """The cost that noise alone saves, on average, for a parameter that acts as this gain does."""
    linear = problem.linearized(model)
    # Only the gains: the shape of a response that may be noise is no parameter.
    own = 1 + 3 * list(model.shapes).index(column)
    slopes = np.delete(linear[:, :-1], [own + 1, own + 2], axis=1)
    others = np.delete(slopes, own, axis=1)
    apart = slopes[:, own] - others @ np.linalg.lstsq(others, slopes[:, own], rcond=1e-10)[0]
    return float(covariance(slopes, linear[:, -1])[own, own] * (apart @ apart))


def _pruned(search: Search, model: Model) -> Model:
    """Without the inputs that explain no more than noise would, the weakest first."""
    problem = search.problem
    while model.shapes:
        lesser = {}
        for j in model.shapes:
            rest = problem.refined(problem.with_best_gains(without(model, j)))
            level = max(_noise_level(problem, model, j), 1e-14)
            # What takes a fifth off the cost stays, though slow noise may leave it unreliable.
            level = min(level, max(model.cost / 4, 1e-14) / _NOISE_SAVING)
            lesser[j] = (rest.cost - model.cost) / level, rest
        saving, rest = min(lesser.values(), key=lambda pair: pair[0])
        if saving > _NOISE_SAVING:
            break
        model = rest
    return model


def _rival_spread(search: Search, best: Model, column: int) -> float:
    """How far a gain lies from its value in the other models that fit about as well."""
    bar = best.cost + _RIVAL_COST * _noise_level(search.problem, best, column)
    rivals = [
        one for one in search.minima if one.cost < bar and one.shapes.keys() == best.shapes.keys()
    ]
    return max((abs(one.gain(column) - best.gain(column)) for one in rivals), default=0.0)


def _is_seen(problem: OutputError, model: Model, column: int) -> bool:
    """Whether a response is half done before the record ends. If not, its gain is a guess."""
    tau, delay = model.shapes[column]
    return bool(problem.moves[column].times[0] + delay + 0.7 * tau < problem.time[-1])


def _modest(problem: OutputError, model: Model) -> tuple[float, Model]:
    """A response that is still a ramp at the end gets the shortest lag that fits about as well.

    Otherwise its gain and its lag would both be vast. The bound on lags comes with the model.
    """
    unseen = [j for j in model.shapes if not _is_seen(problem, model, j)]
    if unseen:
        others = max((shape.tau for shape in without(model, *unseen).values()), default=0.0)
        allowed = min(_noise_level(problem, model, unseen[0]), 0.2 * model.cost)
        for bound in (bound for bound in (0.5, 1.0, 3.0) if bound > others):
            shapes = {j: Shape(min(tau, bound), delay) for j, (tau, delay) in model.shapes.items()}
            bounded = replace(problem, longest_lag=bound)
            found = bounded.refined(bounded.with_best_gains(shapes))
            if found.cost <= model.cost + allowed:
                return bound, found
    return problem.longest_lag, model


def fit_row(problem: OutputError) -> RowFit:
    search = Search(problem)
    coarse = _pruned(search, search.best())
    bound, modest = _modest(search.problem, coarse)
    model = replace(problem, longest_lag=bound).refined(modest, 1e-10)
    count = len(problem.moves)
    # An input that is left out is judged as if it acted in the way that the strongest does.
    strongest = max(model.shapes, key=lambda j: abs(model.gain(j)), default=None)
    usual = Shape(0.05, 0.0) if strongest is None else model.shapes[strongest]
    shapes = {j: model.shapes.get(j, usual) for j in range(count)}
    whole = model._replace(shapes=shapes, gains=np.array([model.gain(j) for j in shapes]))
    linear = problem.averaged(_ROWS_FOR_ERRORS).linearized(whole)
    kept = np.flatnonzero(linear[:, :-1].any(axis=0))
    covariances = np.diag(np.full(3 * count + 1, 1e100))
    covariances[np.ix_(kept, kept)] = covariance(linear[:, kept], linear[:, -1])
    errors = np.sqrt(covariances.diagonal()[1:]).reshape(count, 3)
    gain_covariance = covariances[1::3, 1::3].copy()
    reliable = np.zeros(count, dtype=bool)
    for j in model.shapes:
        errors[j, 0] = max(
            errors[j, 0],
            (_rival_spread(search, coarse, j) + abs(modest.gain(j) - coarse.gain(j))) / 2.5,
        )
        gain_covariance[j, j] = errors[j, 0] ** 2
        is_seen = _is_seen(problem, coarse, j)
        reliable[j] = is_seen and errors[j, 0] < RELIABLE_ERROR * abs(model.gain(j))
    return RowFit(model, errors, gain_covariance, reliable)
