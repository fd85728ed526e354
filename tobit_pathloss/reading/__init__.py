"""From a measurement file, or a raw DataFrame, to the columns that the model takes."""

from .interface import prepare_measurements, read_measurements

__all__ = ["prepare_measurements", "read_measurements"]
