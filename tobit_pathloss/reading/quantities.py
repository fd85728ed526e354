"""Columns as physical quantities: metres, dBm, dB and degrees."""

from collections.abc import Callable, Hashable

import numpy as np

from .cells import Cells, read_cells
from .names import METRES, UNITS, split_name
from .table import Table, listed, shown

Conversion = Callable[[np.ndarray], np.ndarray]


def _same(values: np.ndarray) -> np.ndarray:
    return values


def _times(factor: float) -> Conversion:
    return _same if factor == 1 else lambda values: values * factor


def _decibels(values: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(np.maximum(values, 0))


# For each target unit, the units that can be converted to it.
_CONVERSIONS: dict[str, dict[str, Conversion]] = {
    "m": {unit: _times(factor) for unit, factor in METRES.items()},
    "dBm": {
        "dbm": _same,
        "db": _same,
        "dbw": lambda values: values + 30,
        "mw": _decibels,
        "w": lambda values: _decibels(values) + 30,
    },
    "dB": {"db": _same, "dbi": _same, "dbm": _same},
    "degrees": {"deg": _same},
}


def in_unit(
    table: Table, column: Hashable, cells: Cells, target: str, stated: str | None = None
) -> np.ndarray:
    """Convert a column to `target`, by the unit in each cell, in its name, or `stated`."""
    known = _CONVERSIONS[target]
    unit = split_name(column)[1]
    if unit not in UNITS and (stated or target != "m"):
        unit = None
    in_cells = sorted(set(cells.units.values()))
    for found in filter(None, [unit, *in_cells]):
        if found not in known:
            remedy = "Convert it, or choose another column."
            if found not in UNITS:
                remedy = "State its unit with distance_unit=UNIT."
            raise ValueError(
                f"Column {shown(column)} seems to be in {shown(found)}, which cannot be converted "
                f"to {target}. The known units are {listed(known)}. {remedy}"
            )
    if stated and unit and stated != unit:
        raise ValueError(
            f"distance_unit={stated!r} contradicts the name of column {shown(column)}. Leave the "
            "option out, or correct the name."
        )
    unit = unit or stated
    values = known[unit](cells.values) if unit else cells.values
    converted = {name for name in [unit, *in_cells] if name and known[name] is not _same}
    if converted:
        table.notes.append(
            f"Converted {shown(column)} from {listed(sorted(converted))} to {target}."
        )
    if in_cells:
        values, bare = values.copy(), ~np.isnan(cells.values)
        for name in in_cells:
            rows = cells.rows([code for code, found in cells.units.items() if found == name])
            values[rows] = known[name](cells.values[rows])
            bare &= ~rows
        if converted and not unit and bare.any():
            raise ValueError(
                f"Column {shown(column)} has cells in {listed(in_cells)} and cells with no unit "
                f"({table.where(bare)}). Put the unit of those in the column's name."
            )
    return values


def read_quantity(
    table: Table, column: Hashable, target: str, stated: str | None = None
) -> np.ndarray:
    """Read a column in the `target` unit. Text and blanks become NaN."""
    return in_unit(table, column, read_cells(table, column, target != "m"), target, stated)


def first_cell(table: Table, column: Hashable, rows: np.ndarray) -> str:
    """Describe what `column` holds in the first of `rows`."""
    cell = table.frame[column].iloc[[rows.argmax()]]
    if cell.isna().iloc[0]:
        return "a blank"
    return f"{cell.iloc[0]:g}" if cell.dtype.kind in "iuf" else shown(cell.iloc[0])
