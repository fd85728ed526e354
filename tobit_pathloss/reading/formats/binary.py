"""Workbooks, Parquet files and Matlab files."""

import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from ..._optional import require
from ..names import fold, unique_names
from ..table import Table, check_bytes, check_shape, listed, shown
from .layout import HEAD_ROWS, count_numbers, find_layout, finish, is_comment


@contextmanager
def _opening(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into one message."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns about styles and extensions, which do not touch the values.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except Exception as error:
        raise ValueError(
            f"The file could not be read as {kind} ({shown(error)}). Check that it is complete, "
            "or save the table as CSV."
        ) from error


def load_xlsx(
    content: bytes,
    wanted: list[str],
    decimal: str | None,
    header_line: int | None,
    sheet: str | None,
) -> Table:
    """Load one sheet of a workbook. Formulas give the values that were saved with them."""
    openpyxl = require("openpyxl", "Reading a workbook")
    with _opening("xlsx"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    check_bytes(unpacked)
    with _opening("xlsx"):
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = {page.title: page for page in book.worksheets}
        for page in sheets.values():
            page.reset_dimensions()
        filled = [
            title
            for title, page in sheets.items()
            if page.sheet_state == "visible" and any(map(any, page.iter_rows(values_only=True)))
        ]
        if len(filled) > 1:
            filled = [title for title in filled if not _is_prose(sheets[title])] or filled
    title = _choose_sheet(list(sheets), filled, sheet)

    grid: dict[int, tuple[Any, ...]] = {}
    rows, width = enumerate(sheets[title].iter_rows(values_only=True), 1), 0
    while True:
        with _opening("xlsx"):
            batch = list(islice(rows, 1000))
        if not batch:
            break
        for line, row in batch:
            cells = [None if cell == "" else cell for cell in row]
            while cells and cells[-1] is None:
                cells.pop()
            if cells:
                grid[line], width = tuple(cells), max(width, len(cells))
        check_shape(len(grid), width)

    head = {
        line: ["" if cell is None else str(cell).strip() for cell in row]
        + [""] * (width - len(row))
        for line, row in islice(grid.items(), HEAD_ROWS + (header_line or 0))
    }
    comments = {line: cells for line, cells in head.items() if is_comment(cells[0])}
    others = {line: cells for line, cells in head.items() if line not in comments}
    layout = find_layout(others, comments, wanted, header_line)
    header = grid.get(layout.header_line)
    body = {
        line: () if row == header or is_comment(str(row[0])) else row
        for line, row in grid.items()
        if line >= layout.start
    }
    padded = [row + (None,) * (width - len(row)) for row in body.values()]
    frame = pd.DataFrame(padded, columns=range(width))
    table = Table(frame, pd.Index(list(body)), place_word="row", decimal=decimal)
    table.notes.append(f"Sheet {shown(title)} of a workbook, {layout.describe('row')}.")
    return finish(table, layout, {})


def _is_prose(page: Any) -> bool:
    """Tell whether a sheet is a short one of notes, with no two numbers in any row."""
    rows = list(islice(page.iter_rows(values_only=True), HEAD_ROWS))
    texts = ([str(cell) for cell in row if cell is not None] for row in rows)
    return len(rows) < HEAD_ROWS and all(count_numbers(cells) < 2 for cells in texts)


def _choose_sheet(titles: list[str], filled: list[str], sheet: str | None) -> str:
    if sheet is not None:
        for title in titles:
            if fold(title) == fold(sheet):
                return title
        raise ValueError(f"sheet={shown(sheet)} is not in the workbook. It has {listed(titles)}.")
    if len(filled) > 1:
        raise ValueError(f"Several sheets have data: {listed(filled)}. Choose with sheet=NAME.")
    if not filled:
        raise ValueError("The workbook is empty. Check that it was saved in full.")
    return filled[0]


def load_parquet(content: bytes, wanted: list[str], decimal: str | None) -> Table:
    """Load a Parquet file. A named index becomes a column."""
    parquet = require("pyarrow.parquet", "Reading Parquet")
    with _opening("Parquet"):
        file = parquet.ParquetFile(io.BytesIO(content))
        about = file.metadata
        unpacked = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
    check_bytes(unpacked)
    check_shape(about.num_rows, about.num_columns)
    with _opening("Parquet"):
        frame = file.read().to_pandas()
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = (frame.reset_index(named) if named else frame).reset_index(drop=True)
    frame.columns, frame.attrs = unique_names([str(name) for name in frame.columns]), {}
    places = pd.RangeIndex(1, len(frame) + 1)
    return Table(frame, places, place_word="row", decimal=decimal, typed=True, notes=["Parquet."])


def load_mat(content: bytes, wanted: list[str]) -> Table:
    """Load x, y, c and t as the paper's Matlab function takes them, or else plain vectors."""
    from scipy.io import loadmat, whosmat

    with _opening("a Matlab file"):
        found = whosmat(io.BytesIO(content))
    numeric = ("double", "single", "logical", "int", "uint")
    sizes = {name: math.prod(shape) for name, shape, kind in found if kind.startswith(numeric)}
    check_bytes(8 * sum(sizes.values()))
    with _opening("a Matlab file"):
        loaded = loadmat(io.BytesIO(content), variable_names=list(sizes))
    arrays = {
        name: loaded[name].astype(float)
        for name, size in sizes.items()
        if size and isinstance(loaded.get(name), np.ndarray) and loaded[name].dtype.kind in "biuf"
    }
    lower = {name.lower(): array for name, array in arrays.items()} | arrays
    if "x" in lower and "y" in lower and not wanted:
        return _paper_layout(lower)
    vectors = {name: a.ravel() for name, a in arrays.items() if a.size == max(a.shape) > 1}
    length = max(map(len, vectors.values()), default=0)
    columns = {name: vector for name, vector in vectors.items() if len(vector) == length}
    if len(columns) < 2:
        raise ValueError(
            f"The Matlab file has {listed(name for name, _, _ in found) or 'no variables'}. It "
            "needs x = [1, 10 log10 d], y, c and t, or vectors of distance and reading of equal "
            "length."
        )
    notes = [f"Matlab file with the vectors {listed(columns)}."]
    places = pd.RangeIndex(1, length + 1)
    return Table(pd.DataFrame(columns), places, place_word="row", typed=True, notes=notes)


def _paper_layout(arrays: dict[str, np.ndarray]) -> Table:
    x, y = arrays["x"], arrays["y"].ravel()
    x = x if len(x) == len(y) else x.T
    if x.ndim != 2 or len(x) != len(y) or x.shape[1] < 2 or (x[:, 0] != 1).any():
        raise ValueError(
            f"In the Matlab file, x (shape {arrays['x'].shape}) must have a row [1, 10 log10 d] "
            f"for each of the {len(y):,} values of y. If x and y are plain distances and "
            "readings, give distance='x' and pathloss='y'."
        )
    for name in {"c", "t"} & arrays.keys():
        if arrays[name].size not in (len(y), 1 if name == "c" else len(y)):
            raise ValueError(
                f"In the Matlab file, {name} has {arrays[name].size:,} values and y has "
                f"{len(y):,}. Save one for each row."
            )
    with np.errstate(over="ignore"):
        columns = {"d": 10 ** (x[:, 1] / 10), "pl": y}
    columns |= {f"x{n + 1}": x[:, n] for n in range(2, x.shape[1])}
    table = Table(pd.DataFrame(columns), pd.RangeIndex(1, len(y) + 1), "row", typed=True)
    table.notes.append("Matlab file: 'd' from x = [1, 10 log10 d], and 'pl' from y.")
    if "t" in arrays:
        t = arrays["t"].ravel()
        if (wrong := (t != 0) & (t != 1)).any():
            raise ValueError(
                f"In the Matlab file, t is neither 1 (measured) nor 0 (censored) in "
                f"{table.where(wrong)}. Correct it."
            )
        table.frame["censored"] = t == 0
    if "c" in arrays:
        table.frame["right"], table.limit = np.broadcast_to(arrays["c"].ravel(), y.shape), "right"
        level = f", {arrays['c'].item():g} dB" if arrays["c"].size == 1 else ""
        table.notes.append(f"The limit is the file's c{level}.")
    return table
