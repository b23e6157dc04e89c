"""`select` by branch and bound, beside exhaustive search in batches, which is extrapolated."""

import json
import math
import time
from collections.abc import Callable

import numpy as np
from timing import compare, median_times

import mimo_core
from mimo_core.arrays import IndexArray, RealArray

SAMPLE = 50_000


def exhaustive(score: Callable[[IndexArray], RealArray], count: int, size: int) -> float:
    subsets = np.random.default_rng(0).random((SAMPLE, count)).argsort(axis=1)[:, :size]
    start = time.perf_counter()
    for batch in np.split(subsets, 10):
        score(batch)
    return (time.perf_counter() - start) * math.comb(count, size) / SAMPLE


def run(
    plant: mimo_core.Plant, by: str, size: int, top: int, score: Callable[[IndexArray], RealArray]
) -> None:
    def search() -> mimo_core.Selection:
        return mimo_core.select(plant, by, size, top=top)  # type: ignore[arg-type]

    found, count = search().search, len(plant.outputs)
    assert found.complete
    label = f"best {top} sets of {size} of {count} by {by}, {found.nodes:,} nodes"
    compare(label, median_times([search], 3)[0], "exhaustive", exhaustive(score, count, size))


def least_gain(seed: int) -> None:
    gain = np.random.default_rng(seed).normal(size=(100, 5))
    run(
        mimo_core.from_gains(gain),
        "min-singular-value",
        5,
        1,
        lambda subsets: np.linalg.eigvalsh(gain[subsets] @ gain[subsets].swapaxes(1, 2))[:, 0],
    )


def loss(seed: int) -> None:
    random = np.random.default_rng(seed)
    gain, effect, mixed = (
        random.normal(size=(40, 15)),
        random.random((40, 5)),
        random.random((15, 5)),
    )
    second, changes, noise = (
        np.diag(random.uniform(80, 130, 15)),
        random.random(5),
        random.random(40),
    )
    file = {
        "outputs": {f"y{i}": {"noise": value} for i, value in enumerate(noise.tolist())},
        "disturbances": {f"d{i}": {"max_change": size} for i, size in enumerate(changes.tolist())},
        "G": gain.tolist(),
        "Gd": effect.tolist(),
        "cost": {"Juu": second.tolist(), "Jud": mixed.tolist()},
    }
    spread = np.hstack([(effect - gain @ np.linalg.solve(second, mixed)) * changes, np.diag(noise)])

    def score(subsets: IndexArray) -> RealArray:
        errors = np.sqrt(second) @ np.linalg.solve(gain[subsets], spread[subsets])
        return np.asarray(np.linalg.eigvalsh(errors @ errors.swapaxes(1, 2))[:, -1] / 2)

    run(mimo_core.parse_plant(json.dumps(file)), "loss", 15, 3, score)


if __name__ == "__main__":
    for benchmark in (least_gain, loss):
        for seed in range(3):
            benchmark(seed)
