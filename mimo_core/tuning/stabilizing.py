"""A search for stable settings, where no rule gives any.

With the other loops fixed, the number of unstable poles changes only at the gains where one loop's
Nyquist curve crosses the real axis. Trying a gain between each two of those finds even a narrow
stable window. Loops are closed one at a time that way, then all are adjusted together.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mimo_core.arrays import RealArray
from mimo_core.loop.interconnection import Interconnection
from mimo_core.loop.stability import check_stability
from mimo_core.loop.sweep import Sweep
from mimo_core.model.controller import Loop
from mimo_core.numerics.grids import logarithmic_grid, resolve_delay
from mimo_core.tuning.detuning import DECIBELS_PER_LOOP, log_modulus_if_stable
from mimo_core.tuning.problem import Problem

_TRIALS = 24
_WINDOWS = 4
# Decibels per squared e-fold. Without it, the least log modulus has no integral action left.
_DRIFT_PENALTY = 0.03


def _badness(loop: Interconnection) -> tuple[float, float]:
    """Unstable poles first, then the log modulus."""
    stability = check_stability(loop)
    if stability.stable:
        return 0.0, max(Sweep(loop, stability).log_modulus_db(), DECIBELS_PER_LOOP * loop.size)
    if stability.unstable_poles is None:
        return math.inf, 0.0
    return stability.unstable_poles + (0.5 if stability.notice else 0.0), 0.0


def _gains_to_try(loop: Interconnection, k: int, frequency: float) -> list[float]:
    """Factors on loop k's gain, one in each window. Those that cross near `frequency` lead."""
    low, high = loop.frequency_range
    omega = logarithmic_grid(1e-3 * low, 1e2 * high, loop.resonances, 60)
    if loop.longest_delay:
        reach = 30 / loop.longest_delay
        omega = resolve_delay(omega[omega < reach], 3 * loop.longest_delay, reach)
    gain = loop.loop_gain(1j * np.append(omega, frequency))
    others = np.eye(loop.size) + gain * (np.arange(loop.size) != k)
    seen = np.linalg.solve(others, gain[:, :, k : k + 1])[:, k, 0]
    natural, seen = 1 / (abs(seen[-1]) or 1.0), seen[:-1]
    at = np.flatnonzero(seen.imag[1:] * seen.imag[:-1] < 0)
    share = seen.imag[at] / (seen.imag[at] - seen.imag[at + 1])
    critical = -1 / (seen.real[at] + share * (seen.real[at + 1] - seen.real[at]))
    gains = []
    for sign in (1.0, -1.0):
        edges = np.sort(sign * critical[sign * critical > 0])[:_WINDOWS].tolist()
        between = [math.sqrt(low * high) for low, high in pairwise(edges)]
        outer = [edges[0] / 4, edges[-1] * 4] if edges else []
        gains += [sign * size for size in (natural, natural / 30, *between, *outer)]
    return sorted(gains, key=lambda gain: round(abs(math.log(abs(gain) / natural)), 6))


def _natural_frequency(problem: Problem, k: int) -> float:
    """A first guess at a loop's bandwidth."""
    element, poles = problem.elements[k], np.abs(problem.wiring.plant_poles)
    fastest = float(poles.max(initial=0.0))
    if element.longest_delay:
        limit = 0.5 / element.longest_delay
        return math.sqrt(limit * fastest) if fastest else limit
    corners = element.corner_frequencies
    return 4 * fastest or (float(corners[0]) if len(corners) else 1.0)


def _close_in_turn(problem: Problem, trial: int) -> tuple[Loop, ...] | None:
    wiring = problem.wiring
    generator = np.random.default_rng(trial)
    order = generator.permutation(wiring.size).tolist()
    shapes, frequencies = [], []
    for k, loop in enumerate(wiring.loops):
        spread = 10 ** (generator.uniform(-1, 1, 2) * min(trial / 8, 1.5))
        frequency = _natural_frequency(problem, k) * spread[0]
        tau_d = 0.3 * spread[1] / frequency if problem.form == "pid" else None
        shapes.append(replace(loop, kc=1.0, tau_i=8 * 4 ** (trial % 4) / frequency, tau_d=tau_d))
        frequencies.append(frequency)
    loops = list(shapes)
    for turn, k in enumerate(order * 2):
        closed = order[: turn + 1]

        def with_gain(gain: float, k: int = k, closed: list[int] = closed) -> Interconnection:
            loops[k] = replace(shapes[k], kc=gain)
            return wiring.retuned(loops).only(closed)

        current = [loops[k].kc or 1.0] if turn >= wiring.size else []
        gains = current + _gains_to_try(with_gain(1.0), closed.index(k), frequencies[k])
        scores = [_badness(with_gain(gain)) for gain in gains]
        with_gain(gains[scores.index(min(scores))])
        if turn >= wiring.size - 1 and min(scores)[0] == 0:
            return tuple(loops)
    return None


def _adjusted(wiring: Interconnection, start: tuple[Loop, ...]) -> tuple[Loop, ...]:
    from scipy.optimize import minimize

    keys = ["kc", "tau_i"] + ["tau_d"] * (start[0].tau_d is not None)

    def settings(shifts: RealArray) -> tuple[Loop, ...]:
        factors = np.exp(np.clip(shifts, -20, 20)).reshape(len(start), -1).tolist()
        return tuple(
            replace(
                loop, **{key: getattr(loop, key) * by for key, by in zip(keys, row, strict=True)}
            )
            for loop, row in zip(start, factors, strict=True)
        )

    def cost(shifts: RealArray) -> float:
        modulus = min(log_modulus_if_stable(wiring.retuned(settings(shifts))), 1e6)
        return max(modulus, DECIBELS_PER_LOOP * wiring.size) + _DRIFT_PENALTY * float(
            shifts @ shifts
        )

    count = len(keys) * len(start)
    simplex = np.vstack([np.zeros(count), 0.4 * np.eye(count)])
    options = {
        "initial_simplex": simplex,
        "xatol": 1e-2,
        "fatol": 1e-3,
        "maxfev": min(100 * count, 800),
    }
    best = minimize(cost, simplex[0], method="Nelder-Mead", options=options)  # type: ignore[call-overload]
    return settings(best.x)


def stabilizing_settings(problem: Problem) -> tuple[Loop, ...] | None:
    """Stable settings with about the least log modulus, or None if none were found."""
    wiring = problem.wiring
    starts: list[tuple[float, int, tuple[Loop, ...]]] = []
    for trial in range(_TRIALS):
        if loops := _close_in_turn(problem, trial):
            # Of two designs about as safe, the one with more integral action is the better.
            score = _badness(wiring.retuned(loops))[1] + 0.5 * (trial % 4)
            starts.append((round(score, 6), trial, loops))
        if len(starts) >= 2 * wiring.size and trial >= 3:
            break
    return _adjusted(wiring, min(starts)[2]) if starts else None
