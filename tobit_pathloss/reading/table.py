"""A raw table that knows where its rows came from, and the limits on its size."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

MAX_BYTES = 1_000_000_000
MAX_CELLS = 200_000_000
MAX_COLUMNS = 5_000
MAX_REBUILT = 5_000_000


@dataclass
class Table:
    """Cells as they were stored, before any column has a meaning.

    Attributes
    ----------
    frame : DataFrame
        The cells. Blank ones are missing values.
    places : Index
        For each row, the line of the file or the label that a message should give.
    place_word : str
        ``"line"`` or ``"row"``.
    decimal : str or None
        The decimal mark that the user stated.
    likely_decimal : str or None
        The decimal mark that the file suggests. None if it leaves the question open.
    typed : bool
        Whether the source has column types, so that text in it is meant as text.
    short : ndarray of bool or None
        Rows that lack a cell, in a format where it is not known which one.
    open_end : bool
        Whether the file stops without a line end, as it does when a logger is cut off.
    limit : str or None
        The column that the format defines as the path loss limit.
    missing_means : dict
        For columns that were parsed as numbers, the text that their missing values stand for.
    notes : list of str
        What has been chosen so far, for the report.
    """

    frame: pd.DataFrame
    places: pd.Index
    place_word: str = "line"
    decimal: str | None = None
    likely_decimal: str | None = "."
    typed: bool = False
    short: np.ndarray | None = None
    open_end: bool = False
    limit: str | None = None
    missing_means: dict[Hashable, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def place(self, position: Any) -> str:
        """Name one row: ``line 12``."""
        return f"{self.place_word} {self.places[int(position)]}"

    def where(self, mask: np.ndarray) -> str:
        """Count the rows of `mask` and name the first: ``3 rows, first at line 12``."""
        count = int(np.count_nonzero(mask))
        return f"{counted(count, 'row')}, {'first ' * (count > 1)}at {self.place(mask.argmax())}"

    def drop(self, mask: np.ndarray, what: str) -> None:
        """Remove rows that hold no data, and report it."""
        if mask.any():
            self.notes.append(f"Passed over {what}: {self.where(mask)}.")
            edges = [-1, *np.flatnonzero(mask)[:100], len(mask)]
            if len(edges) < 100:
                # Slices are much quicker than a mask on columns of text.
                self.frame = pd.concat([self.frame.iloc[a + 1 : b] for a, b in pairwise(edges)])
            else:
                self.frame = self.frame[~mask]
            self.places = self.places[~mask]
            self.short = None if self.short is None else self.short[~mask]


def counted(count: int, noun: str) -> str:
    """Write a count with its noun: ``1 row``, ``1,200 rows``."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def shown(value: object) -> str:
    """Quote a cell or a name for a message, shortened and with control characters escaped."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(values: Iterable[object], most: int = 30) -> str:
    """Quote the first few of `values`, separated by commas."""
    values = list(values)
    return ", ".join(map(shown, values[:most])) + ", ..." * (len(values) > most)


def check_bytes(size: int) -> None:
    """Refuse a file, or the unpacked content of one, past the size limit."""
    if size > MAX_BYTES:
        raise ValueError(
            f"The file holds more than the limit of {MAX_BYTES / 1e6:,.0f} MB. Split it, or load "
            "the columns you need yourself and pass them to prepare_measurements."
        )


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table past the limits on cells and columns."""
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise ValueError(
            f"The table has {counted(rows, 'row')} and {counted(columns, 'column')}; the limits "
            f"are {MAX_CELLS:,} cells and {MAX_COLUMNS:,} columns. Save one measurement per row, "
            "and only the columns you need."
        )
