"""Principal components regression (Bernini 2022, section 3.2.4): a steady feature, not a physical coefficient."""

import numpy as np

from estimators.force.fit.tables import ModelTables
from estimators.kernel import Floats

_PLANAR = slice(0, 4)  # ktc, kte, krc, kre


def keep_two_components(
    tables: ModelTables, mean_forces: Floats, coefficients: Floats, covariances: Floats
) -> None:
    """Turns least-squares answers into those of two components of the standardised x and y design, in place.

    The normal equations give the design's covariance with the force, so no sample is read again.
    `mean_forces` (windows, 3) has x along the feed.
    """
    design = tables.harmonics[:, :2, _PLANAR]
    weights = np.where(np.arange(len(design)), 2.0, 1.0) / 2
    products = np.einsum("h,hai,haj->ij", weights, design.conj(), design).real
    means = design[0].real.mean(axis=0)
    covariance = products - np.outer(means, means)
    sds = np.sqrt(np.diag(covariance))
    variances, axes = np.linalg.eigh(covariance / np.outer(sds, sds))
    kept = axes[:, -2:] / sds[:, np.newaxis]
    solve = kept / variances[-2:] @ kept.T

    shift = np.outer(mean_forces[:, :2].mean(axis=1), solve @ means)
    linear = np.eye(coefficients.shape[1])
    linear[_PLANAR, _PLANAR] = solve @ products
    coefficients[:] = coefficients @ linear.T
    coefficients[:, _PLANAR] -= shift
    covariances[:] = linear @ covariances @ linear.T
