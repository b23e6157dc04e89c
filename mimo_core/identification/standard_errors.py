"""The covariance of a least-squares fit whose residuals are correlated in time.

The noise is taken as white noise plus lagged noise. Its spectrum is found by restricted likelihood,
which allows for the slow noise that the fit has absorbed: going by
the residuals alone would make the errors too small.
"""

from itertools import product

import numpy as np
from scipy.fft import dct

from mimo_core.arrays import RealArray

_BANDS = 150
_PLAUSIBLE_EXCESS = 2.2
"""How many times the residuals' variance that of the noise may well be."""
_WHITE_SHARES = np.array([1e-8, 1e-6, *np.geomspace(1e-5, 10, 13)])


def _spectra(frequency: RealArray) -> RealArray:
    """The candidates, at frequencies in radians per sample."""
    corners = np.geomspace(2 * frequency[1], 3.0, 24)
    chords = 2 * np.sin(frequency / 2)
    return np.array(
        [
            (1 + (chords / corner) ** 2) ** -order + white
            for corner, order, white in product(corners, (1, 2), _WHITE_SHARES)
        ]
    )


def _noise_on(basis: RealArray, residual: RealArray) -> RealArray:
    """The covariance of the noise along each of these orthonormal columns."""
    count, size = basis.shape
    # Stationary noise is nearly uncorrelated between cosines, and alike in neighbouring ones.
    cosines = dct(np.column_stack([basis, residual]), norm="ortho", axis=0)
    edges = np.unique(np.geomspace(1, count + 1, _BANDS).round().astype(int)) - 1
    products = np.array([band.T @ band for band in np.split(cosines, edges[1:-1])])
    spectra = _spectra(np.pi * (edges[:-1] + edges[1:] - 1) / (2 * count))
    whitened = np.tensordot(1 / spectra, products, 1)
    whitened[:, -1, -1] *= 1 + 1e-6
    pivots = np.linalg.cholesky(whitened).diagonal(axis1=1, axis2=2) ** 2
    variances = pivots[:, -1] / (count - size)
    deviances = (
        np.log(spectra) @ np.diff(edges)
        + np.log(pivots[:, :-1]).sum(axis=1)
        + (count - size) * np.log(variances)
    )
    # Smooth misfit would pass for the tail of a wander far larger than anything in the record.
    excess = variances * (spectra @ np.diff(edges)) / (residual @ residual)
    deviances += (np.log(np.maximum(excess, 1)) / np.log(_PLAUSIBLE_EXCESS)) ** 4
    likelihoods = np.exp((deviances.min() - deviances) / 2)
    spectrum = (likelihoods * variances) @ spectra / likelihoods.sum()
    return np.tensordot(spectrum, products[:, :-1, :-1], 1)


def covariance(slopes: RealArray, residual: RealArray) -> RealArray:
    """Of the parameters. One that the data do not fix gets a vast variance."""
    norms = np.maximum(np.linalg.norm(slopes, axis=0), 1e-100)
    basis, sizes, turned = np.linalg.svd(slopes / norms, full_matrices=False)
    residual = residual - basis @ (basis.T @ residual)
    if len(residual) <= len(sizes) + 1:
        return np.diag(np.full(slopes.shape[1], 1e100))
    scale = max(float(np.abs(residual).max()), 1e-14)
    noise = _noise_on(basis, residual / scale) if scale > 1e-14 else np.eye(len(sizes))
    inverse = scale * turned.T / np.maximum(sizes, 1e-10) / norms[:, None]
    return np.asarray(inverse @ noise @ inverse.T)
