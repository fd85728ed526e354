"""Plots. They know results only through the public interface, and import matplotlib on use."""

from .coverage import plot_coverage
from .diagnostics import plot_diagnostics, plot_limit_sensitivity
from .fit import plot_fit

__all__ = ["plot_coverage", "plot_diagnostics", "plot_fit", "plot_limit_sensitivity"]
