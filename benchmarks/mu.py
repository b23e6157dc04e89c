"""Upper bounds on μ for 200 random complex matrices with scalar blocks, against SLICOT's AB13MD."""

from functools import partial

import numpy as np
from slycot import ab13md
from timing import compare, median_times

import mimo_core
from mimo_core.arrays import Array, RealArray


def with_slicot(matrices: Array) -> RealArray:
    ones = np.ones(matrices.shape[-1], dtype=int)
    return np.array([ab13md(matrix.astype(complex), ones, 2 * ones)[0] for matrix in matrices])


def with_mimo(matrices: Array) -> RealArray:
    return mimo_core.structured_singular_value(matrices, [1] * matrices.shape[-1]).upper


def main() -> None:
    random = np.random.default_rng(0)
    for size in (4, 8, 16):
        matrices = random.normal(size=(200, size, size, 2)) @ np.array([1, 1j])
        ours, theirs = median_times(
            [partial(with_mimo, matrices), partial(with_slicot, matrices)], 3
        )
        compare(f"n = {size}", ours, "AB13MD", theirs)
        difference = with_mimo(matrices) / with_slicot(matrices) - 1
        print(f"  relative difference: from {difference.min():.1e} to {difference.max():.1e}")


if __name__ == "__main__":
    main()
