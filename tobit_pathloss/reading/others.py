"""The columns that play no part in the conversions, made fit for use in a formula."""

import unicodedata
from collections.abc import Hashable

import numpy as np
import pandas as pd

from .cells import BLANKS, plain, read_cells, written
from .options import Options
from .table import Table

_MISSING = {*BLANKS, "na", "n/a", "#n/a", "null", "none", "-"}
_SAMPLE = 200


def tidy_column(table: Table, column: Hashable, options: Options) -> pd.Series:
    """Turn a file's column of written numbers into numbers, and trim a column of labels."""
    series = table.frame[column]
    if table.typed or series.dtype.kind != "O":
        return series
    missing = _MISSING | options.lost.given.keys() | options.skip.given.keys()
    sample = series.iloc[:_SAMPLE].dropna()
    texts = [cell for cell in map(str, sample) if plain(cell) not in missing]
    if all(written(text) for text in texts):
        numbers = _as_numbers(table, column, missing)
        if numbers is not None:
            return pd.Series(numbers, index=series.index)
    # Columns such as time stamps are not labels, and too costly to clean one by one.
    if len(series) > 100 * _SAMPLE and len(set(texts)) > 0.9 * len(texts):
        return series
    labels = {
        cell: unicodedata.normalize("NFC", cell.strip()) or np.nan
        for cell in series.unique()
        if isinstance(cell, str)
    }
    if all(cell == label for cell, label in labels.items()):
        return series
    return series.map(lambda cell: labels.get(cell, cell))


def _as_numbers(table: Table, column: Hashable, missing: set[str | float]) -> np.ndarray | None:
    """Read a column as numbers, or give None if that would lose or guess anything."""
    try:
        cells = read_cells(table, column)
    except ValueError:
        return None
    if len(set(cells.units.values())) > 1 or np.isnan(cells.values).all():
        return None
    if any(plain(text) not in missing for text in cells.texts.values()):
        return None
    # Long identifiers do not survive as floating-point numbers.
    return None if (abs(cells.values) > 2**53).any() else cells.values
