"""The Kalman update, shared by every filter of the project."""

import numpy as np
from scipy.linalg import blas, lapack

from rider_model.rotations import Array


def update(covariance: Array, jacobian: Array, residual: Array, noise_variance: Array) -> Array:
    """Fuse independent rows: shrink `covariance` in place and return the correction to the state.

    `residual` is measured minus predicted. Raises `LinAlgError`, with nothing changed, if the innovation
    covariance is not positive definite.
    """
    cross = jacobian @ covariance
    innovation = cross @ jacobian.T
    innovation.flat[:: len(residual) + 1] += noise_variance
    return apply_gain(covariance, cross, innovation, residual)


def apply_gain(covariance: Array, cross: Array, innovation: Array, residual: Array) -> Array:
    """The second half of `update`, for callers that form H P and H P H' + R themselves to gate on them."""
    inverse = whitener(innovation)
    whitened = inverse @ cross
    add_outer(covariance, -1.0, whitened)  # this keeps the covariance symmetric, which (I - KH)P does not
    return (inverse @ residual) @ whitened


def whitener(covariance: Array) -> Array:
    """The inverse of the lower Cholesky factor. Raises `LinAlgError` if there is none."""
    lower, failed = lapack.dpotrf(covariance, lower=True)
    if failed or not np.isfinite(lower).all():
        raise np.linalg.LinAlgError("the covariance is not positive definite")
    return lapack.dtrtri(lower, lower=True)[0]


def add_outer(covariance: Array, weight: float, rows: Array) -> None:
    """`covariance += weight * rows.T @ rows`, where possible with no temporary."""
    if covariance.flags.c_contiguous and covariance.dtype == np.float64:
        blas.dgemm(weight, rows.T, rows.T, 1.0, covariance.T, trans_b=True, overwrite_c=True)
    else:
        covariance += weight * rows.T @ rows
