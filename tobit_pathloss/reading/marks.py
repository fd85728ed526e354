"""Marks for "lost" and "not measured", and readings that look like undeclared marks."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .cells import BLANKS, Cells, plain, written
from .quantities import first_cell
from .table import Table, shown

# Thermal noise is -174 dBm in one hertz, and +40 dBm would destroy a receiver.
_POSSIBLE = {"rssi": (-180.0, 40.0), "pathloss": (0.0, 320.0)}
_PILE_ROWS = 5
_PILE_GAP = 3.0
_FAR_GAP = 20.0


@dataclass(frozen=True)
class Marks:
    """What the user gave as one kind of mark: text (a blank is ``""``) or numbers."""

    given: dict[str | float, str]

    @classmethod
    def of(cls, marks: Any, option: str) -> "Marks":
        """Take one mark or several."""
        if marks is None:
            marks = []
        elif isinstance(marks, str | bytes) or not isinstance(marks, Iterable):
            marks = [marks]
        given: dict[str | float, str] = {}
        for mark in marks:
            if isinstance(mark, bool) or not isinstance(mark, str | Real):
                raise TypeError(f"{option}= takes text, numbers or a list of them, not {mark!r}.")
            text = plain(mark)
            if text in BLANKS:
                given[""] = ""
            elif number := written(text):
                given[number.value(number.proof(small=True) or ".")] = str(mark).strip()
            else:
                key = float(text) if text in ("inf", "+inf", "-inf") else text
                given[key] = str(mark).strip()
        return cls(given)

    def label(self, mark: str | float) -> str:
        """Word one of the marks for a message."""
        if isinstance(mark, str):
            return shown(self.given[mark]) if mark else "a blank"
        return self.given[mark]

    def find(self, table: Table, cells: Cells, meaning: str) -> np.ndarray:
        """Mark the rows that hold any of the marks, and report the count of each."""
        found = np.zeros(len(cells.values), dtype=bool)
        for mark in self.given:
            if mark == "":
                rows = np.isnan(cells.values) & ~cells.rows(list(cells.texts))
            elif isinstance(mark, str):
                rows = cells.rows([c for c, text in cells.texts.items() if plain(text) == mark])
            else:
                # Wide enough for a mark that was stored in single precision.
                margin = abs(mark) * 1e-7 if np.isfinite(mark) else 0
                rows = (cells.values >= mark - margin) & (cells.values <= mark + margin)
            count = table.where(rows) if rows.any() else "no row has it"
            table.notes.append(f"{meaning} where the reading is {self.label(mark)}: {count}.")
            found |= rows
        return found


def _choice(mark: str) -> str:
    return (
        f"Give lost_value={mark} if it means that nothing was heard, or skip_value={mark} if it "
        "means that nothing was measured."
    )


def refuse_text(table: Table, column: Hashable, cells: Cells, explained: np.ndarray) -> None:
    """Refuse text in the readings that no mark explains."""
    rows = cells.rows(list(cells.texts)) & ~explained
    if rows.any():
        found = cells.describe_text(table, rows)
        texts = "; ".join(f"{shown(text)} in {where}" for text, where in found)
        raise ValueError(
            f"Column {shown(column)} has text that is not a reading: {texts}. "
            + _choice(shown(found[0][0]))
        )


def impossible(values: np.ndarray, role: str) -> np.ndarray:
    """Mark the readings (dBm or dB) that no radio link gives."""
    low, high = _POSSIBLE[role]
    return (values <= low) | (values >= high)


def refuse_suspects(
    table: Table,
    column: Hashable,
    role: str,
    as_written: np.ndarray,
    values: np.ndarray,
    rows: np.ndarray,
    d: np.ndarray,
    keep: bool,
) -> None:
    """Refuse impossible readings among `rows`, and a pile of one value apart from the rest."""
    readings = values if (rows | np.isnan(values)).all() else np.where(rows, values, np.nan)
    ends = np.array([np.fmin.reduce(readings), np.fmax.reduce(readings)])
    if (np.isinf(ends) if keep else impossible(ends, role)).any():
        wrong = np.isinf(readings) if keep else impossible(readings, role)
        counts = pd.Series(as_written[wrong]).value_counts()
        found = "; ".join(
            f"{value:g} in {table.where(wrong & (as_written == value))}"
            for value in counts.index[:3]
        )
        what = "received power" if role == "rssi" else "path loss"
        remedy = _choice(f"{counts.index[0]:g}")
        if len(counts) > 3:
            found += f"; and {len(counts) - 3:,} other values"
            other = "pathloss" if role == "rssi" else "rssi"
            remedy = (
                f"If the column is not {what}, name it with {other}=NAME. If it is on a scale of "
                "its own, give keep_suspect=True."
            )
        raise ValueError(f"Column {shown(column)} has impossible {what}: {found}. {remedy}")
    if keep or not rows.any():
        return
    weakest, strongest = ends if role == "rssi" else ends[::-1]
    if table.open_end and column == table.frame.columns[-1] and readings[-1] == strongest:
        _refuse_cut_reading(table, as_written[-1], readings)
    for end in (weakest, strongest):
        gap = _pile_gap(readings, end)
        if gap is None:
            continue
        pile = rows & (values == end)
        # A radio that stands still at the nearest spot may well repeat one strong reading.
        if end == strongest and end != 0 and np.nanmax(d[pile]) < 1.05 * np.nanmin(d[pile]):
            continue
        mark = f"{as_written[pile.argmax()]:g}"
        raise ValueError(
            f"Column {shown(column)} has the value {mark} in {table.where(pile)}, and no other "
            f"reading within {gap:.1f} dB of it, so it looks like a mark. {_choice(mark)} If "
            "these are real readings, give keep_suspect=True."
        )


def _refuse_cut_reading(table: Table, as_written: float, readings: np.ndarray) -> None:
    """Refuse a last reading such as -8 that may be the start of -87."""
    gaps = np.abs(readings[:-1] - readings[-1])
    if abs(as_written) < 20 and np.fmin.reduce(gaps, initial=np.inf) >= _FAR_GAP and len(gaps):
        raise ValueError(
            f"The file stops without a line end after the reading {as_written:g} "
            f"({table.place(-1)}), which is far from all others and may be cut short. Remove "
            "that line, or end it with a line break if it is whole."
        )


def _pile_gap(readings: np.ndarray, end: float) -> float | None:
    """Measure the gap (dB) between an extreme value and the rest, if the value is a pile."""
    at_end = readings == end
    count = np.count_nonzero(at_end)
    if count < 2 and end != 0:
        return None
    near = (readings > end - _PILE_GAP) & (readings < end + _PILE_GAP)
    if np.count_nonzero(near) > count:
        return None
    rest = readings[~at_end & ~np.isnan(readings)]
    others, counts = np.unique(np.abs(rest - end), return_counts=True)
    if len(others) < 3:
        return None
    gap, spacing = float(others[0]), np.median(np.diff(others[:10]))
    if gap < 2.5 * spacing:
        return None
    heaped = count >= max(_PILE_ROWS, 3 * np.median(counts[:5]))
    far = gap >= _FAR_GAP and (end == 0 or gap >= 10 * spacing)
    return gap if heaped or far else None


def read_flags(table: Table, column: Hashable, needed: np.ndarray) -> np.ndarray:
    """Read a column of yes or no."""
    words = dict.fromkeys(["1", "1.0", "true", "yes", "y", "t"], 1)
    words |= dict.fromkeys(["0", "0.0", "false", "no", "n", "f"], 0)
    codes, distinct = pd.factorize(table.frame[column])
    flags = np.array([*(words.get(plain(cell), -1) for cell in distinct), -1])[codes]
    wrong = (flags < 0) & needed
    if wrong.any():
        raise ValueError(
            f"Column {shown(column)} should say whether each row is censored, but has "
            f"{first_cell(table, column, wrong)} ({table.where(wrong)}). Write 1 or 0, true or "
            "false, or yes or no."
        )
    return flags == 1
