"""The two public functions of the reader."""

import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import fields
from typing import Any

import pandas as pd

from .._messages import check_choice, quoted
from .convert import convert
from .formats import load_table
from .options import Options
from .table import Table, listed

Mark = str | float


def read_measurements(
    path: str | os.PathLike[str],
    *,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_line: int | None = None,
    sheet: str | None = None,
    line_numbers: bool = False,
    **conversions: Any,
) -> pd.DataFrame:
    """Read a measurement file into the columns that the model takes, lost rows included.

    Parameters
    ----------
    path : str or path-like
        A local file: delimited text (also gzipped), xlsx, Parquet or ``.mat``. The format is
        told from the content.
    sep : str, optional
        The character between cells of a text file; ``" "`` is any run of spaces and tabs.
        Detected by default.
    decimal : {".", ","}, optional
        The decimal mark. By default it is detected, and a number that could be read two ways
        is an error.
    encoding : str, optional
        Of a text file. By default UTF-8, UTF-16 or UTF-32, and Windows-1252 for other bytes.
    header_line : int, optional
        The line with the column names, counted from 1. With 0 there is none, and the columns
        are ``col1``, ``col2`` and so on. Detected by default.
    sheet : str, optional
        The sheet of a workbook. Needed if several have data.
    line_numbers : bool
        Index the rows by their line in the file instead of from 0, so that later messages
        point into the file.
    **conversions
        The keywords of `prepare_measurements`: ``distance``, ``pathloss``, ``rssi``,
        ``tx_power``, ``sensitivity``, ``lost_value``, ``skip_value``, ``site``, ``counter``
        and the rest.

    Returns
    -------
    DataFrame
        As from `prepare_measurements`. ``attrs["reading"]`` reports what was chosen.

    Raises
    ------
    ValueError
        If anything in the file is unexplained or could be read two ways.
    OSError
        If the file cannot be opened.
    """
    known = [option.name for option in fields(Options)]
    if unknown := [name for name in conversions if name not in known]:
        raise TypeError(
            f"read_measurements has no option {quoted(unknown)}. The conversions are "
            f"{quoted(known)}."
        )
    if not isinstance(path, str | os.PathLike):
        raise TypeError(
            f"read_measurements takes the path of a file, not a {type(path).__name__}. For a "
            "DataFrame, use prepare_measurements."
        )
    if decimal is not None:
        check_choice("decimal", decimal, ".,")
    options = Options(**conversions)
    table = load_table(
        path,
        options.wanted,
        options.only_text_mark,
        sep=sep,
        decimal=decimal,
        encoding=encoding,
        header_line=header_line,
        sheet=sheet,
    )
    result = convert(table, options, keep_places=line_numbers)
    result.index.name = table.place_word if line_numbers else None
    return result


def prepare_measurements(
    df: pd.DataFrame,
    *,
    distance: Hashable | None = None,
    distance_unit: str | None = None,
    site: Sequence[float] | None = None,
    latitude: Hashable | None = None,
    longitude: Hashable | None = None,
    d0: float = 1.0,
    skip_bad_distance: bool = False,
    pathloss: Hashable | None = None,
    rssi: Hashable | None = None,
    tx_power: float | str | None = None,
    tx_gain: float | str | None = None,
    rx_gain: float | str | None = None,
    sensitivity: float | str | Mapping[Any, float] | None = None,
    sensitivity_by: Hashable | None = None,
    lost_value: Mark | Sequence[Mark] | None = None,
    skip_value: Mark | Sequence[Mark] | None = None,
    censored: Hashable | None = None,
    keep_suspect: bool = False,
    counter: Hashable | None = None,
    counter_modulus: int | None = None,
    counter_by: Hashable | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Convert a table of raw measurements to the columns that the model takes.

    Columns that are not named are found by their usual names. A name may be given in any
    letter case and without its unit.

    Parameters
    ----------
    df : DataFrame
        One measurement per row. It is not changed.
    distance : str, optional
        The column of distances.
    distance_unit : {"m", "km", "cm", "mm", "ft", "yd", "mi"}, optional
        Their unit, where neither the column's name nor its cells give one. Metres by default.
    site : (float, float), optional
        Latitude and longitude of the link's fixed end, in degrees (WGS 84). Distances are then
        computed from positions.
    latitude, longitude : str, optional
        The columns of positions, in decimal degrees.
    d0 : float
        Reference distance of ``logdist``, in metres.
    skip_bad_distance : bool
        Leave out rows whose distance is blank, text, zero or negative, instead of refusing them.
    pathloss, rssi : str, optional
        The column of readings: path loss in dB, or received power in dBm.
    tx_power : float or str, optional
        Transmit power in dBm, or its column. Needed with received power or a sensitivity.
    tx_gain, rx_gain : float or str, optional
        Antenna gains less cable losses, in dB, or their columns. Zero by default.
    sensitivity : float, str or mapping, optional
        Receiver sensitivity in dBm, its column, or a table such as ``{7: -123, 12: -137}``.
    sensitivity_by : str, optional
        The column that holds the keys of that table, such as the spreading factor.
    lost_value : str, float or list, optional
        Readings that mean "nothing was heard". These rows are kept, as censored. ``""`` stands
        for a blank or NaN.
    skip_value : str, float or list, optional
        Readings that mean "not measured". These rows are left out.
    censored : str, optional
        A column that says which rows are censored.
    keep_suspect : bool
        Accept readings that are physically impossible or piled on one value apart from the
        rest, a positive sensitivity, and a site over 1,000 km from every position.
    counter : str, optional
        A column that counts packets sent. A censored row is added for each missing count.
    counter_modulus : int, optional
        The count at which it wraps to 0, such as 65536. By default inferred.
    counter_by : str, optional
        A column that separates senders or receivers with counters of their own.
    decimal : {".", ","}, optional
        The decimal mark of numbers that are stored as text.

    Returns
    -------
    DataFrame
        ``d`` (m), ``logdist``, ``pl`` (dB, NaN where lost), ``censored`` (true where lost or
        flagged), ``right`` (dB, with a sensitivity), ``rebuilt`` (with a counter), and then the
        other columns. A blank that no mark explains is NaN and not censored; the model's
        ``lost=`` decides on it. Rows keep their labels, except with a counter.
        ``attrs["reading"]`` reports what was chosen.

    Examples
    --------
    >>> raw = pd.DataFrame({"Distance (km)": [0.1, 2.0], "RSSI": ["-70 dBm", "NP"]})
    >>> prepare_measurements(raw, tx_power=14, lost_value="NP")[["d", "pl", "censored"]]
            d    pl  censored
    0   100.0  84.0     False
    1  2000.0   NaN      True
    """
    given = locals()
    if not isinstance(df, pd.DataFrame):
        raise TypeError(
            f"prepare_measurements takes a DataFrame, not a {type(df).__name__}. For a file, use "
            "read_measurements."
        )
    if not df.columns.is_unique:
        repeated = df.columns[df.columns.duplicated()].unique()
        raise ValueError(f"More than one column is named {listed(repeated)}. Rename them.")
    if decimal is not None:
        check_choice("decimal", decimal, ".,")
    options = Options(**{option.name: given[option.name] for option in fields(Options)})
    table = Table(df.copy(), df.index, place_word="row", decimal=decimal, typed=True)
    result = convert(table, options, keep_places=counter is None)
    result.attrs = df.attrs | result.attrs
    return result
