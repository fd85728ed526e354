"""Where the header and the data are, among the rows of a text file or a sheet."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..cells import written
from ..names import UNITS, count_known, fold, unique_names
from ..table import Table, counted, shown

HEAD_ROWS = 120
# Spreadsheet errors, and the ### of a narrow column, start like comments but are cells.
COMMENT = r"""(?:\#(?!N/A|NV\b|NAME\?|[A-Z/0]+!|\#{2,}[,;\t])|%|//|```)"""
_COMMENT = re.compile(rf"\s*{COMMENT}")
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|mean|average|avg|median|min|max|count):?")

Rows = dict[int, list[str]]


@dataclass(frozen=True)
class Layout:
    """The column names (None without a header), their line, and the first line of data."""

    header: list[str] | None
    header_line: int
    start: int

    def describe(self, word: str) -> str:
        """Word the layout for the report."""
        if self.header is None:
            return f"no header, data from {word} {self.start}"
        return f"header on {word} {self.header_line}"


def is_comment(text: str) -> bool:
    """Tell whether a line, or the first cell of a row, starts a comment."""
    return _COMMENT.match(text) is not None


def count_numbers(cells: list[str]) -> int:
    """Count the cells that spell a number."""
    return sum(written(cell) is not None for cell in cells[:100])


def find_layout(rows: Rows, comments: Rows, wanted: list[str], header_line: int | None) -> Layout:
    """Find the header among the first rows.

    `rows` and `comments` hold the trimmed cells of the lines that are not empty, by line number.
    """
    if header_line is None:
        header_line = _find_header(rows, comments, wanted)
    if not header_line:
        start = next((line for line, cells in rows.items() if count_numbers(cells)), None)
        if start is None:
            raise ValueError(
                "No table of numbers was found at the top of the file. It should have one "
                "measurement per row, with a distance and a reading in columns of their own."
            )
        # A row of marks alone is still data.
        while start - 1 in rows and _filled(rows[start - 1]) >= max(_filled(rows[start]), 2):
            start -= 1
        return Layout(None, 0, start)
    header = rows.get(header_line) or comments.get(header_line)
    if header is None:
        raise ValueError(f"header_line={header_line} is empty or past the end of the file.")
    below = next((line for line in rows if line > header_line), None)
    if below is not None and _is_units(rows[below]):
        units = [cell.strip("()[]- ") for cell in rows[below]] + [""] * len(header)
        header = [f"{n} ({unit})" if unit else n for n, unit in zip(header, units, strict=False)]
        return Layout(header, header_line, below + 1)
    return Layout(header, header_line, header_line + 1)


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _is_units(cells: list[str]) -> bool:
    return not count_numbers(cells) and any(fold(cell).strip("()[] ") in UNITS for cell in cells)


def _find_header(rows: Rows, comments: Rows, wanted: list[str]) -> int:
    """Choose the row with most known names, or else the last row of text above the numbers."""
    numbers = {line: count_numbers(cells) for line, cells in rows.items()}
    data = [line for line, count in numbers.items() if count]
    width = len(rows[data[len(data) // 2]]) if data else 0
    first = next((line for line in data if len(rows[line]) >= width), np.inf)
    options = {line: cells for line, cells in comments.items() if len(cells) == width} | rows
    best, best_rank = 0, (0, False, False, 0)
    for line in sorted(options):
        cells = options[line]
        if _filled(cells) < 2 or (best and _is_units(cells)):
            continue
        count = numbers[line] if line in rows else count_numbers(cells)
        if 2 * count >= _filled(cells) or (line > first and best_rank[0] == 3):
            continue
        known = count_known(cells[:100], wanted)
        if count and known < 2:
            continue
        if line > first and known < 2:
            continue
        if not known and (not data or line in comments or 2 * _filled(cells) <= width):
            continue
        rank = (min(known, 2) + 1, len(cells) == width, line in rows, _filled(cells))
        if rank >= best_rank:
            best, best_rank = line, rank
    below = next((line for line in data if line > best), None)
    if best and below:
        shape = [written(cell) is not None for cell in rows[below]]
        for line in data[: data.index(below)]:
            if numbers[line] >= 2 and [written(cell) is not None for cell in rows[line]] == shape:
                raise ValueError(
                    f"Line {line} looks like data, but the column names are below it, on line "
                    f"{best}. Move the names to the top, or give header_line={best} to start there."
                )
    return best


def finish(table: Table, layout: Layout, marks: dict[int, str]) -> Table:
    """Name the columns, and remove the rows and columns that hold no data.

    `marks` gives, by position, the columns whose missing values stand for a text.
    """
    frame, header = table.frame, layout.header or []
    empty = np.full(len(frame), not marks)
    for position in sorted(frame.columns, key=lambda position: frame[position].dtype.kind == "O"):
        if empty.any():
            if empty.all():
                empty = _blank(frame[position])
            else:
                empty[empty] = _blank(frame[position][empty])
    table.drop(empty, "empty rows, comments or repeated headers")

    frame = table.frame
    names = unique_names([*header, *[""] * (frame.shape[1] - len(header))])
    columns = {}
    for position, name in enumerate(names):
        series = frame[position]
        if position >= len(header) or not header[position]:
            filled = ~_blank(series)
            if not filled.any():
                continue
            if header and position >= len(header):
                raise ValueError(
                    f"The header on {table.place_word} {layout.header_line} has "
                    f"{counted(len(header), 'cell')}, but there are more in {table.where(filled)}. "
                    "Name every column, and put quotes around cells that contain the separator, "
                    "such as numbers with a decimal comma."
                )
        # An empty row turns whole numbers into floats, which would rename a formula's categories.
        if empty.any() and series.dtype.kind == "f" and _whole(series.to_numpy()):
            series = series.astype(np.int64)
        columns[name] = series
        if position in marks:
            table.missing_means[name] = marks[position]
    table.frame = pd.DataFrame(columns, copy=False)
    if columns:
        _drop_summaries(table)
    return table


def _whole(values: np.ndarray) -> bool:
    return all(
        ((part == np.floor(part)) & (abs(part) < 2**53)).all() for part in (values[:100], values)
    )


def _blank(series: pd.Series) -> np.ndarray:
    blank = series.isna().to_numpy(copy=True)
    if series.dtype.kind == "O":
        blank[~blank] = [isinstance(cell, str) and not cell.strip() for cell in series[~blank]]
    return blank


def _drop_summaries(table: Table) -> None:
    """Remove rows such as "Total" and "Mean" from the end."""
    while len(table.frame) > 1:
        last = table.frame.iloc[-1].dropna()
        if last.empty or not _SUMMARY.fullmatch(fold(last.iloc[0])):
            return
        rows = (table.frame[last.index[0]] == last.iloc[0]).to_numpy(dtype=bool)
        if rows.sum() > 1:
            return
        table.drop(rows, f"the summary {shown(last.iloc[0])}")
