"""μ for a repeated complex scalar beside one full block, where a search over its phase is exact."""

import numpy as np

from mimo_core.arrays import Array, RealArray
from mimo_core.numerics.curves import crossings
from mimo_core.numerics.spectra import spectral_radius


def worst_gain(matrices: Array, size: int, radius: RealArray) -> RealArray:
    """The largest gain through the last rows, with the first `size` closed by δ·I, |δ| = radius."""
    inner, into = matrices[:, None, :size, :size], matrices[:, None, :size, size:]
    out, direct = matrices[:, None, size:, :size], matrices[:, None, size:, size:]
    # The gain can peak sharply where δ cancels the phase of an eigenvalue.
    resonant = -np.angle(np.linalg.eigvals(inner[:, 0]))
    step = 2 * np.pi / 16
    phases = np.hstack([resonant, np.tile(step * np.arange(16), (len(matrices), 1))])
    for _ in range(6):
        delta = (radius[:, None] * np.exp(1j * phases))[..., None, None]
        closed = direct + delta * out @ np.linalg.solve(np.eye(size) - delta * inner, into)
        gains = np.linalg.svd(closed, compute_uv=False)[..., 0]
        step /= 3
        best = np.take_along_axis(phases, gains.argmax(axis=1)[:, None], axis=1)
        phases = best + step * np.arange(-2, 3)
    return np.asarray(gains.max(axis=1))


def repeated_mu(matrices: Array, size: int, at_most: RealArray) -> RealArray:
    """The γ at which the worst gain for |δ| = 1/γ is γ. `at_most` is any upper bound."""
    floor = np.maximum(spectral_radius(matrices[:, :size, :size]) * (1 + 1e-7), 1e-6 * at_most)
    ceiling = np.maximum(at_most, floor) * (1 + 1e-7)

    def excess(level: RealArray) -> RealArray:
        gain = worst_gain(matrices, size, 1 / level)
        return np.asarray((gain - level) / (gain + level))

    is_bracketed = excess(floor) > 0
    return crossings(excess, floor, np.where(is_bracketed, ceiling, floor), 1e-6)
