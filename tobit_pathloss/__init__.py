"""Tobit maximum likelihood for censored radio path loss, as a statsmodels model."""

from .radio.propagation import dual_slope, free_space_loss, log_distance

__version__ = "1.0.0"

__all__ = ["dual_slope", "free_space_loss", "log_distance"]
