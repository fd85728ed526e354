"""Log-likelihood and derivatives of one row, for each kind of row.

Arguments are standardised, z = (value - mean) / sigma. Derivatives are taken with respect to
the mean in units of sigma (``m``), log sigma (``s``) and the dropout probability (``p``).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfc, erfcx, log_ndtr

Array = NDArray[Any]

LOG_SQRT_2PI = 0.5 * np.log(2 * np.pi)
SQRT_HALF = np.sqrt(0.5)
SQRT_2_OVER_PI = np.sqrt(2 / np.pi)
NO_TAIL = 40.0  # the normal density underflows this many sigma from the mean


class Derivatives(NamedTuple):
    """First and second derivatives of each row's log-likelihood; None stands for zero."""

    m: Any
    s: Any
    mm: Any
    ms: Any
    ss: Any
    p: Any = None
    mp: Any = None
    sp: Any = None
    pp: Any = None


class Kind(NamedTuple):
    """A kind of row: two functions of its standardised bounds."""

    loglike: Callable[..., Array]
    derivatives: Callable[..., Derivatives]


def density(z: Array) -> Array:
    """Standard normal density."""
    return np.exp(-0.5 * z * z - LOG_SQRT_2PI)


def hazard(z: Array) -> Array:
    """Inverse Mills ratio phi(z) / (1 - Phi(z)), in the paper's erfcx form.

    Short of the tail, erfcx(x) is taken as exp(x**2) erfc(x): as accurate, in half the time.
    """
    x = z * SQRT_HALF
    near = np.minimum(x, 4.0)
    ratio = np.exp(-near * near) / erfc(near)
    if (far := x > 4.0).any():
        ratio[far] = 1 / erfcx(x[far])
    return SQRT_2_OVER_PI * ratio


def _log_above(z: Array) -> Array:
    """Log of 1 - Phi(z). Near the centre a plain logarithm is as accurate, in half the time."""
    x = z * SQRT_HALF
    result = np.log(0.5 * erfc(np.minimum(x, 4.0)))
    if (far := np.abs(x - 1) > 3.0).any():
        result[far] = log_ndtr(-z[far])
    return result


def _exact(z: Array) -> Derivatives:
    square = z * z
    return Derivatives(z, square - 1, -1.0, -2 * z, -2 * square)


def _above(z: Array) -> Derivatives:
    m = hazard(z)
    gap = z - m
    if z.max(initial=0.0) > 100:  # z and its hazard cancel out there; use the asymptotic series
        r = 1 / np.maximum(z, 100) ** 2
        gap = np.where(z > 100, -np.sqrt(r) * (1 - r * (2 - r * (10 - 74 * r))), gap)
    mm = m * gap
    ms = z * mm - m
    return Derivatives(m, z * m, mm, ms, z * ms)


def _below(z: Array) -> Derivatives:
    d = _above(-z)
    return Derivatives(-d.m, d.s, d.mm, -d.ms, d.ss)


def mirror(a: Array, b: Array) -> tuple[Array, Array, Array]:
    """Reflect intervals so that each lies mostly above the mean, and make the far end finite.

    Returns the near end, the far end, and -1 where reflected and 1 elsewhere.
    """
    sign = np.where(a < -b, -1.0, 1.0)
    near = np.maximum(np.maximum(a, -b), -NO_TAIL)
    far = np.minimum(np.maximum(b, -a), np.maximum(near, 0) + NO_TAIL)
    return near, far, sign


def _log_between(a: Array, b: Array) -> Array:
    near, far, _ = mirror(a, b)
    log_tail = log_ndtr(-near)
    return log_tail + np.log(-np.expm1(log_ndtr(-far) - log_tail))


def edge_densities(a: Array, b: Array) -> tuple[Array, Array]:
    """Density at each end of mirrored intervals, divided by the interval's probability."""
    log_ratio = log_ndtr(-b) - log_ndtr(-a)
    inside = -np.expm1(log_ratio)
    return hazard(a) / inside, hazard(b) * np.exp(log_ratio) / inside


def _between(a: Array, b: Array) -> Derivatives:
    a, b, sign = mirror(a, b)
    at_a, at_b = edge_densities(a, b)
    m = at_a - at_b
    at_a, at_b = a * at_a, b * at_b
    s = at_a - at_b
    at_a, at_b = a * at_a, b * at_b
    ms = at_a - at_b - m * (1 + s)
    ss = a * at_a - b * at_b - s * (1 + s)
    return Derivatives(sign * m, s, s - m * m, sign * ms, ss)


# The density of an exact row also has a factor 1 / sigma. Its derivative is included here;
# its value is left to the caller, who knows sigma.
EXACT = Kind(lambda z: -0.5 * z * z - LOG_SQRT_2PI, _exact)
ABOVE = Kind(_log_above, _above)
BELOW = Kind(lambda z: _log_above(-z), _below)
BETWEEN = Kind(_log_between, _between)


def log_lost(log_tail: Array, p: float) -> Array:
    """Log of P(lost) = p + (1 - p) P(beyond the limit)."""
    unlikely = np.logaddexp(np.log(p) if p > 0 else -np.inf, np.log1p(-p) + log_tail)
    likely = np.log1p((1 - p) * np.expm1(np.maximum(log_tail, -1)))
    return np.where(log_tail > -1, likely, unlikely)


def lost(p: float) -> Kind:
    """Rows that are either above their limit or, with probability `p`, dropouts."""

    def derivatives(z: Array) -> Derivatives:
        d, log_tail = _above(z), log_ndtr(-z)
        total = log_lost(log_tail, p)
        share = np.exp(log_tail - total)
        w = (1 - p) * share  # the chance that the limit, not a dropout, lost the row
        mix = w * (1 - w)
        with np.errstate(over="ignore", invalid="ignore"):  # unbounded at p = 0, and rightly so
            inverse = np.exp(-total)
            dp, cross = -np.expm1(log_tail) * inverse, -share * inverse
            dropout = dp, cross * d.m, cross * d.s, -dp * dp
        return Derivatives(
            w * d.m,
            w * d.s,
            w * d.mm + mix * d.m * d.m,
            w * d.ms + mix * d.m * d.s,
            w * d.ss + mix * d.s * d.s,
            *dropout,
        )

    return Kind(lambda z: log_lost(log_ndtr(-z), p), derivatives)


def heard(kind: Kind, p: float) -> Kind:
    """Rows of another kind that, with probability 1 - `p`, were not dropouts."""
    return Kind(
        lambda *z: kind.loglike(*z) + np.log1p(-p),
        lambda *z: kind.derivatives(*z)._replace(p=-1 / (1 - p), pp=-1 / (1 - p) ** 2),
    )
