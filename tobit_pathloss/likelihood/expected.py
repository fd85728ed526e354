"""Amemiya's A_i: minus the expected second derivatives of one row.

The coefficients are the paper's a_i, b_i and c_i in the units of `kinds`: with respect to the
mean in units of sigma, and to log sigma, on data that is not mirrored.
"""

import numpy as np
from scipy.special import log_ndtr

from .kinds import (
    BETWEEN,
    NO_TAIL,
    Array,
    Derivatives,
    density,
    hazard,
    log_lost,
)


def _below_limit(z: Array) -> tuple[Array, Array, Array]:
    """A_i of rows that are censored at and above z."""
    z = np.clip(z, -NO_TAIL, NO_TAIL)
    phi = density(z)
    # One ratio, at |z|, gives the smaller tail, and from that both Phi and the ratio at z.
    mills = hazard(np.abs(z))
    tail, positive = phi / mills, (z > 0).astype(float)  # a factor is faster than np.where
    detected = tail + positive * (1 - 2 * tail)
    excess = phi * (positive * mills + (1 - positive) * phi / (1 - tail) - z)
    cross = z * excess - phi
    return detected + excess, cross, 2 * detected + z * cross


def information(
    a: Array | None, b: Array | None, *, truncated: bool = False, p: float | None = None
) -> Derivatives:
    """Expected information of rows whose standardised limits are `a` (left) and `b` (right).

    Parameters
    ----------
    a, b : ndarray or None
        None where the model has no limit on that side; one of them is given.
    truncated : bool
        Whether rows beyond the limits are absent rather than censored.
    p : float, optional
        The dropout probability.
    """
    if truncated:  # the variances of z and z squared inside the limits
        d = BETWEEN.derivatives(-np.inf if a is None else a, np.inf if b is None else b)
        return Derivatives(None, None, 1 + d.mm, 2 * d.m + d.ms, 2 * (1 + d.s) + d.ss)

    mm, ms, ss = (1.0, 0.0, 2.0) if b is None else _below_limit(b)
    if a is not None:  # each limit takes its own part of the uncensored information (1, 0, 2)
        left = _below_limit(-a)
        mm, ms, ss = mm + left[0] - 1, ms - left[1], ss + left[2] - 2
    if p is None or b is None:
        return Derivatives(None, None, mm, ms, ss)

    b = np.clip(b, -NO_TAIL, NO_TAIL)
    log_tail = log_ndtr(-b)
    log_total, inside, m = log_lost(log_tail, p), -np.expm1(log_tail), hazard(b)
    share = np.exp(log_tail - log_total)
    blurred = (1 - (1 - p) * share) * np.exp(log_tail) * m * m
    with np.errstate(over="ignore"):  # unbounded at p = 0
        pp = inside * inside * np.exp(-log_total) + inside / (1 - p)
    return Derivatives(
        None,
        None,
        (1 - p) * (mm - blurred),
        (1 - p) * (ms - blurred * b),
        (1 - p) * (ss - blurred * b * b),
        None,
        share * m,
        share * m * b,
        pp,
    )
