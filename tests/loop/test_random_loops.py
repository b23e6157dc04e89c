"""The Nyquist count against python-control's closed-loop eigenvalues.

Set MIMO_RANDOM_LOOPS=10000 for the full run.
"""

import os

import control
import numpy as np
import pytest

from mimo_core import Controller, Loop
from mimo_core.loop.interconnection import connect
from mimo_core.loop.stability import check_stability
from tests.examples import plant_of, state_space

LOOPS = int(os.environ.get("MIMO_RANDOM_LOOPS", "400"))
BATCHES = 8


def random_denominator(random):
    rate = 10 ** random.uniform(-2, 2)
    kind = random.choice(["lag", "unstable", "resonant", "integrator"], p=[0.55, 0.15, 0.25, 0.05])
    if kind == "resonant":
        damping = 10 ** random.uniform(-4, 0) * random.choice([1, -1], p=[0.85, 0.15])
        return np.array([1 / rate**2, 2 * damping / rate, 1])
    return {"lag": np.array([1 / rate, 1]), "unstable": np.array([-1 / rate, 1])}.get(
        kind, [1 / rate, 0]
    )


def random_elements(random, size):
    """No two elements share a pole, so side by side their realizations are minimal."""
    rows, parts = [], []
    integrates = False
    for i in range(size):
        rows.append([])
        for j in range(size):
            below = np.ones(1)
            for _ in range(random.integers(1, 3)):
                factor = random_denominator(random)
                if factor[-1] or not integrates:
                    below = np.convolve(below, factor)
                integrates = integrates or not factor[-1]
            above = random.normal() * np.ones(1)
            if len(below) > 1 and random.random() < 0.4:
                above = np.convolve(above, [random.normal() * 10 ** random.uniform(-2, 1), 1])
            rows[i].append({"num": above, "den": below})
            parts.append(
                np.eye(size)[:, [i]] * control.ss(control.tf(above, below)) * np.eye(size)[[j]]
            )
    return plant_of(G=rows), sum(parts[1:], parts[0])


def random_states(random, size):
    order = random.integers(size, 9)
    a = random.normal(size=(order, order)) - random.uniform(0, 3) * np.eye(order)
    a *= 10 ** random.uniform(-1.5, 1.5, (order, 1))
    b, c = random.normal(size=(order, size)), random.normal(size=(size, order))
    d = random.normal(size=(size, size)) * (random.random() < 0.25)
    return state_space(a, b, c, d), control.ss(a, b, c, d)


def random_loop(seed):
    random = np.random.default_rng(seed)
    size = int(random.integers(1, 4))
    plant, system = (random_elements if seed % 2 else random_states)(random, size)
    s = control.tf("s")
    loops, parts = [], []
    for k in range(size):
        sign = np.sign(system(1e-4).real if size == 1 else system(1e-4)[k, k].real)
        kc = float(sign * random.choice([1, -1], p=[0.85, 0.15]) * 10 ** random.uniform(-2.5, 1.5))
        tau_i = 10 ** random.uniform(-1, 3) if random.random() < 0.7 else None
        tau_d = 10 ** random.uniform(-2, 0) if random.random() < 0.2 else None
        loops.append(Loop(f"y{k + 1}", f"u{k + 1}", kc, tau_i, tau_d))
        part = control.tf(kc, 1) * (1 + 1 / (tau_i * s) if tau_i else 1)
        parts.append(control.ss(part * ((tau_d * s + 1) / (0.1 * tau_d * s + 1) if tau_d else 1)))
    poles = control.feedback(system * control.append(*parts), np.eye(size)).poles()
    return connect(plant, Controller(tuple(loops))), poles


@pytest.mark.parametrize("batch", range(BATCHES))
def test_the_count_of_unstable_poles_is_that_of_the_eigenvalues(batch):
    disagreements, verdicts = [], set()
    for seed in range(batch * LOOPS // BATCHES, (batch + 1) * LOOPS // BATCHES):
        loop, poles = random_loop(seed)
        found, expected = check_stability(loop), int((poles.real > 0).sum())
        verdicts.add(found.stable)
        if (found.stable, found.unstable_poles) != (expected == 0, expected):
            disagreements.append((seed, found.unstable_poles, expected, found.notice))
    assert not disagreements
    assert verdicts == {True, False}
