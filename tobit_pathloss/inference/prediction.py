"""Predictions, their gradients, and their intervals by the delta method."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtr, ndtri

from .._messages import check_choice, check_probability
from ..likelihood.kinds import BETWEEN, NO_TAIL, Array, density
from ..likelihood.rows import Rows
from .fit import location_and_scale

QUANTITIES = {
    "mean": "latent mean",
    "censored_mean": "mean with censored samples at the limit",
    "detected_mean": "mean of the detected samples",
    "prob_censored": "probability of censoring",
    "sigma": "sigma",
    "quantile": "quantile of the latent response",
}
NEEDS_LIMITS = ("censored_mean", "detected_mean", "prob_censored")


def check_quantity(which: str, q: Any) -> None:
    """Refuse an unknown quantity, and a quantile's level where it is missing or misplaced."""
    check_choice("which", which, QUANTITIES)
    if (which == "quantile") != (q is not None) or np.ndim(q):
        raise ValueError("which='quantile' and one level, such as q=0.9, go together.")
    if q is not None:
        check_probability("q", q)


class _Slopes(NamedTuple):
    """A quantity and its derivatives by the mean, log sigma and the dropout probability."""

    value: Any
    mean: Any
    log_sigma: Any
    p: Any = 0.0


def _with_limits(which: str, points: Rows, mean: Array, sigma: Any, p: float) -> _Slopes:
    a, b = ((edge - mean) / sigma for edge in points.window)
    d = BETWEEN.derivatives(a, b)
    detected = _Slopes(mean + sigma * d.m, 1 + d.mm, sigma * (2 * d.m + d.ms))
    if which == "detected_mean":
        return detected
    inside = np.exp(BETWEEN.loglike(a, b))
    a, b = np.clip(a, -NO_TAIL, NO_TAIL), np.clip(b, -NO_TAIL, NO_TAIL)
    below = np.array([ndtr(a), -density(a) / sigma, -a * density(a)])
    above = np.array([ndtr(-b), density(b) / sigma, b * density(b)])
    if which == "prob_censored":
        heard, if_dropped = below + above, 1.0
    else:
        heard, if_dropped = inside * np.array(detected[:3]), points.right if p else 0.0
        heard[1:] += detected.value * inside * np.array([d.m / sigma, d.s])
        for limit, chance in ((points.left, below), (points.right, above)):
            heard += np.where(np.isfinite(limit), limit, 0.0) * chance
    value, by_mean, by_log_sigma = (1 - p) * heard
    return _Slopes(p * if_dropped + value, by_mean, by_log_sigma, if_dropped - heard[0])


def _slopes(which: str, points: Rows, params: Array, q: float | None) -> _Slopes:
    mean, sigma = location_and_scale(points, params)
    if which in NEEDS_LIMITS:
        with np.errstate(invalid="ignore"):  # a row with a missing regressor gives NaN
            return _with_limits(which, points, mean, sigma, params[-1] if points.dropout else 0.0)
    if which == "sigma":
        return _Slopes(np.full(len(mean), sigma), 0.0, sigma)
    margin = 0.0 if q is None else sigma * ndtri(q)
    return _Slopes(mean + margin, 1.0, margin)


def predict(which: str, points: Rows, params: Array, q: float | None = None) -> Array:
    """Predict a quantity at each point; shape (n,)."""
    return _slopes(which, points, params, q).value


def predict_with_gradient(
    which: str, points: Rows, params: Array, q: float | None = None
) -> tuple[Array, Array]:
    """Predict a quantity, with its gradient by the parameters; shapes (n,) and (n, parameters)."""
    slopes, k = _slopes(which, points, params, q), points.x.shape[1]
    gradient = np.zeros((len(params), len(points)))
    gradient[:k] = points.x.T * slopes.mean
    if points.z is None:
        gradient[k] = slopes.log_sigma / params[k]
    else:
        gradient[k : k + points.z.shape[1]] = points.z.T * slopes.log_sigma
    if points.dropout:
        gradient[-1] = slopes.p
    return slopes.value, gradient.T


@dataclass(frozen=True, eq=False)
class Estimate:
    """Parameters with their covariance: all that the delta method needs.

    Attributes
    ----------
    df : float or None
        Degrees of freedom of the t distribution; None for the normal.
    """

    params: Array
    covariance: Array
    df: float | None

    @property
    def distribution(self) -> Any:
        """The reference distribution of a Wald statistic."""
        return stats.norm if self.df is None else stats.t(self.df)

    def critical(self, alpha: float) -> float:
        """Half the width of a two-sided interval, in standard errors."""
        check_probability("alpha", alpha)
        return float(self.distribution.isf(alpha / 2))

    def interval(self, value: Array, se: Array, alpha: float) -> Array:
        """Wald intervals around these values, shape (n, 2)."""
        reach = self.critical(alpha) * se
        return np.column_stack([value - reach, value + reach])

    def standard_errors(self, gradient: Array) -> Array:
        """Standard errors of quantities with these gradients, shape (n, parameters)."""
        return np.sqrt(np.maximum(((gradient @ self.covariance) * gradient).sum(axis=1), 0))


@dataclass(frozen=True, eq=False, repr=False)
class PredictionResults:
    """Predictions with standard errors, from ``get_prediction``.

    Attributes
    ----------
    which : str
        The quantity.
    predicted, se : ndarray
        Its values and their standard errors; also ``predicted_mean`` and ``se_mean``.
    row_labels : Index or None
    """

    which: str
    predicted: Array
    se: Array
    row_labels: Any
    _estimate: Estimate
    _sigma: Any = None

    @property
    def predicted_mean(self) -> Array:
        """The predictions."""
        return self.predicted

    @property
    def se_mean(self) -> Array:
        """Their standard errors."""
        return self.se

    @property
    def se_obs(self) -> Array:
        """Standard error of the prediction of a new, uncensored sample."""
        if self._sigma is None:
            raise ValueError("Intervals for a new sample need which='mean', without average=True.")
        return np.hypot(self.se, self._sigma)

    def conf_int(self, alpha: float = 0.05, obs: bool = False) -> Array:
        """Give confidence intervals, shape (n, 2); with `obs`, intervals for a new sample.

        A probability's interval is formed on the probit scale, so it stays within 0 and 1.
        """
        se = self.se_obs if obs else self.se
        if self.which != "prob_censored":
            return self._estimate.interval(self.predicted, se, alpha)
        z = ndtri(np.clip(self.predicted, 1e-300, 1 - 1e-16))
        ends = ndtr(self._estimate.interval(z, se / density(z), alpha))
        return np.where(np.isin(self.predicted, (0, 1))[:, None], self.predicted[:, None], ends)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Tabulate predictions, errors and intervals, under the column names that OLS uses."""
        table = {"mean": self.predicted, "mean_se": self.se}
        table["mean_ci_lower"], table["mean_ci_upper"] = self.conf_int(alpha).T
        if self._sigma is not None:
            table["obs_ci_lower"], table["obs_ci_upper"] = self.conf_int(alpha, obs=True).T
        return pd.DataFrame(table, index=self.row_labels)


def function_results(function: Callable[[Array], Any], estimate: Estimate) -> PredictionResults:
    """Estimate any smooth function of the parameters, differentiating it numerically."""

    def at(shift: Any) -> Array:
        return np.ravel(function(estimate.params + shift)).astype(float)

    steps = 1e-4 * np.sqrt(np.diag(estimate.covariance))
    changes = np.array([at(shift) - at(-shift) for shift in np.diag(steps)])
    gradient = changes.T / np.where(steps > 0, 2 * steps, 1)
    return PredictionResults("function", at(0), estimate.standard_errors(gradient), None, estimate)


def prediction_results(
    which: str,
    points: Rows,
    estimate: Estimate,
    labels: Any = None,
    q: float | None = None,
    weights: Array | None = None,
) -> PredictionResults:
    """Predict with standard errors; with `weights`, the weighted average over the points."""
    value, gradient = predict_with_gradient(which, points, estimate.params, q)
    sigma = location_and_scale(points, estimate.params)[1] if which == "mean" else None
    if weights is not None:
        shares = weights[None] / weights.sum()
        value, gradient, sigma, labels = shares @ value, shares @ gradient, None, None
    se = estimate.standard_errors(gradient)
    return PredictionResults(which, value, se, labels, estimate, sigma)
