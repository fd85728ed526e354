"""Terms of path loss models. All of them work inside a formula with no import."""

from typing import Any

import numpy as np
import pandas as pd

from .._messages import name_rows

SPEED_OF_LIGHT = 299_792_458.0


def _positive(value: Any, name: str, unit: str) -> Any:
    """Convert to float, keeping a Series' index. NaN passes; zero, negative and inf do not."""
    try:
        numbers = np.asarray(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"The {name} must be numbers, in {unit}: {error}") from None
    index = value.index if isinstance(value, pd.Series) else None
    bad = (numbers <= 0) | np.isinf(numbers)
    if bad.any():
        place = f" in {name_rows(bad, index)}. Correct or remove them" if numbers.ndim else ""
        raise ValueError(
            f"The {name} must be positive and finite, in {unit}, but is {numbers[bad][0]:g}{place}."
        )
    return numbers if index is None else pd.Series(numbers, index=index, copy=False)


def log_distance(d: Any, d0: float = 1.0) -> Any:
    """Compute 10 log10(d / d0), the regressor whose slope is the path loss exponent.

    Parameters
    ----------
    d : float, array_like or Series
        Distances in metres. NaN stays NaN; zero, negative and infinite ones are refused.
    d0 : float
        Reference distance in metres. The intercept of a fit is the path loss there.

    Returns
    -------
    float, ndarray or Series
        In dB, shaped like `d`.
    """
    return 10 * np.log10(_positive(d, "distance", "metres") / _positive(d0, "d0", "metres"))


def free_space_loss(frequency: Any, d0: Any = 1.0) -> Any:
    """Compute the free-space path loss 20 log10(4 pi d0 / wavelength).

    Parameters
    ----------
    frequency : float, array_like or Series
        Carrier frequency in Hz.
    d0 : float, array_like or Series
        Distance in metres.

    Returns
    -------
    float, ndarray or Series
        Loss in dB. As the ``offset`` of ``pl ~ 0 + logdist`` it gives the close-in model, whose
        exponent depends on the choice of `d0` unless it is 2.
    """
    wavelength = SPEED_OF_LIGHT / _positive(frequency, "frequency", "Hz")
    return 20 * np.log10(4 * np.pi * _positive(d0, "d0", "metres") / wavelength)


def dual_slope(d: Any, breakpoint: float, d0: float = 1.0) -> Any:
    """Compute the two regressors of a continuous dual-slope model.

    Parameters
    ----------
    d : array_like or Series
        Distances in metres.
    breakpoint : float
        Distance in metres at which the exponent changes.
    d0 : float
        Reference distance in metres.

    Returns
    -------
    ndarray or DataFrame, shape (rows, 2)
        In dB. The slope of the first column is the exponent up to the breakpoint, and that of
        the second is the exponent beyond it.
    """
    logdist = log_distance(d, d0)
    knee = log_distance(_positive(breakpoint, "breakpoint", "metres"), d0)
    near, far = np.minimum(logdist, knee), np.maximum(logdist - knee, 0)
    if isinstance(d, pd.Series):
        return pd.DataFrame({"near": near, "far": far})
    return np.column_stack([near, far])


FORMULA_HELPERS = {
    "np": np,
    "dual_slope": dual_slope,
    "free_space_loss": free_space_loss,
    "log_distance": log_distance,
}
