"""Null models, likelihood-ratio tests and profile-likelihood intervals."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import stats
from scipy.optimize import brentq

from ..likelihood.assembly import Likelihood
from ..likelihood.kinds import Array
from ..sample.sample import Sample
from .estimation import Search, climb, maximise
from .fit import Fit, inverse

FARTHEST = 256  # Wald half-widths; a profile that has not fallen by then gives an infinite bound


def highest_loglike(sample: Sample) -> float:
    """Give the supremum of a sample's log-likelihood, or NaN if the search fails."""
    found = maximise(sample, Likelihood(sample))
    return found.value if found.converged or found.runaway else np.nan


def null_loglike(sample: Sample) -> float:
    """Fit with the mean's terms cut to the constant, or to nothing if they span none."""
    names = ("const",) * sample.has_constant
    return highest_loglike(replace(sample, x=np.ones((len(sample), len(names))), mean_names=names))


def lr_pvalue(statistic: float, df: int, *, dropout_tested: bool = False) -> float:
    """Give a likelihood ratio's p-value.

    A dropout of 0 lies on the boundary, so a test of it mixes two chi-squares in equal parts.
    """
    tail = float(stats.chi2.sf(statistic, df))
    if not dropout_tested:
        return tail
    return (tail + (stats.chi2.sf(statistic, df - 1) if df > 1 else float(statistic <= 1e-8))) / 2


def _profile(fit: Fit, j: int, covariance: Array) -> Callable[[float], float]:
    """Make the profile log-likelihood of entry j of (beta, log sigma, dropout)."""
    likelihood, u = fit.likelihood, fit.maximum.u
    size = likelihood.k + likelihood.q
    if j == size:
        return lambda p: (
            climb(
                likelihood, np.append(u[:size], p) if p else u[:size], Search(), j if p else None
            ).value
        )
    row = likelihood.basis[j, :size]
    direction = covariance[:size, :size] @ row / (row @ covariance[:size, :size] @ row)

    def profile(value: float) -> float:
        start = u[:size] + direction * (value - row @ u[:size])
        starts = [start, np.append(start, fit.p or 0.01)] if fit.sample.dropout else [start]
        return max(climb(likelihood, point, Search(), j).value for point in starts)

    return profile


def _crossing(
    profile: Callable[[float], float], target: float, start: float, step: float, end: float
) -> float:
    """Follow a profile from `start`, in doubling steps, to where it falls to `target`."""
    inner = start
    for reach in step * 2.0 ** np.arange(np.log2(FARTHEST) + 1):
        outer = min(start + reach, end) if step > 0 else max(start + reach, end)
        if profile(outer) < target:
            return brentq(lambda v: profile(v) - target, inner, outer, xtol=1e-9 * abs(step))
        if outer == end:
            break
        inner = outer
    return end


def profile_intervals(fit: Fit, critical: float, robust: Array | None) -> Array:
    """Give each parameter's profile-likelihood interval, shape (parameters, 2).

    With a `robust` covariance, each likelihood ratio is divided by the parameter's design effect:
    its robust variance over its model-based one. That makes it chi-square again.
    """
    if not fit.maximum.converged:
        raise ValueError("Profile intervals need a converged fit. Raise maxiter, and fit again.")
    likelihood, u = fit.likelihood, fit.maximum.u
    covariance, basis = inverse(fit.information), likelihood.basis[:, : len(u)]
    centres, errors = basis @ u, np.sqrt(np.diag(basis @ covariance @ basis.T))
    model_based = np.diag(fit.to_params(covariance))
    bounds = np.empty((len(centres), 2))
    for j, (centre, error) in enumerate(zip(centres, errors, strict=True)):
        effect = likelihood.total / fit.sample.nobs
        if robust is not None and model_based[j] > 0:
            effect = robust[j, j] / model_based[j]
        reach = critical * np.sqrt(effect)
        ends = (0.0, 1 - 1e-9) if j == likelihood.k + likelihood.q else (-np.inf, np.inf)
        profile, target = _profile(fit, j, covariance), fit.maximum.value - reach**2 / 2
        for side, (sign, end) in enumerate(zip((-1, 1), ends, strict=True)):
            bounds[j, side] = _crossing(
                profile, target, centre, sign * reach * (error or 0.01), end
            )
    if fit.sample.z is None:
        bounds[likelihood.k] = np.exp(bounds[likelihood.k])
    return bounds
