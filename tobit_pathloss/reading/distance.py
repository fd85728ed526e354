"""Distance in metres, from a column or from positions and a fixed site."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from .._optional import require
from .names import candidates, find_column, split_name
from .options import Options
from .quantities import first_cell, read_quantity
from .table import Table, listed, shown


def read_distance(table: Table, options: Options, used: dict[str, Hashable]) -> np.ndarray:
    """Give each row's distance in metres, NaN where it has no usable one."""
    d = (
        _from_column(table, options, used)
        if options.site is None
        else _to_site(table, options, used)
    )
    usable = (d > 0) & (d < np.inf)
    return d if usable.all() else np.where(usable, d, np.nan)


def _from_column(table: Table, options: Options, used: dict[str, Hashable]) -> np.ndarray:
    columns = list(table.frame.columns)
    column = find_column(columns, options.distance, "distance")
    if column is None:
        remedy = "Name it with distance=NAME."
        if candidates(columns, "latitude"):
            remedy += " To use the positions, give the fixed end of the link as site=(LAT,LON)."
        raise ValueError(f"No distance column was found among {listed(columns)}. {remedy}")
    used["distance"] = column
    table.notes.append(f"Distance from column {shown(column)}.")
    d = read_quantity(table, column, "m", options.distance_unit)
    bare = not (options.distance_unit or split_name(column)[1])
    if bare and table.frame[column].dtype.kind in "iuf":
        table.notes[-1] = f"Distance from column {shown(column)}, taken as metres."
    return d


def _site(site: Any) -> tuple[float, float]:
    try:
        latitude, longitude = map(float, site.split(",") if isinstance(site, str) else site)
    except (TypeError, ValueError):
        latitude = longitude = np.nan
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        raise ValueError(
            "site= takes a latitude (-90 to 90) and then a longitude, in decimal degrees, "
            f"not {site!r}."
        )
    return latitude, longitude


def _to_site(table: Table, options: Options, used: dict[str, Hashable]) -> np.ndarray:
    site_latitude, site_longitude = _site(options.site)
    columns = list(table.frame.columns)
    for role in ("latitude", "longitude"):
        column = find_column(columns, getattr(options, role), role)
        if column is None:
            raise ValueError(
                f"No {role} column was found among {listed(columns)}. Name it with {role}=NAME."
            )
        used[role] = column
    latitude = read_quantity(table, used["latitude"], "degrees")
    longitude = read_quantity(table, used["longitude"], "degrees")
    # Receivers write 0, 0 until they have a fix.
    fixed = (abs(latitude) <= 90) & (abs(longitude) <= 360) & ((latitude != 0) | (longitude != 0))
    d = np.full(len(latitude), np.nan)
    if count := int(fixed.sum()):
        ellipsoid = require("pyproj", "Distance from latitude and longitude").Geod(ellps="WGS84")
        site = [site_longitude] * count, [site_latitude] * count
        d[fixed] = ellipsoid.inv(*site, longitude[fixed].tolist(), latitude[fixed].tolist())[2]
        if np.nanmin(d) > 1e6 and not options.keep_suspect:
            raise ValueError(
                f"The nearest position is {np.nanmin(d) / 1e3:,.0f} km from the site "
                f"({site_latitude}, {site_longitude}). Check that the latitude comes first and "
                "that south and west are negative. If it is right, give keep_suspect=True."
            )
    table.notes.append(
        f"Distance from columns {shown(used['latitude'])} and {shown(used['longitude'])} to the "
        f"site ({site_latitude}, {site_longitude}), on the WGS 84 ellipsoid."
    )
    return d


def bad_distance_error(table: Table, used: dict[str, Hashable], rows: np.ndarray) -> ValueError:
    """Explain rows that would be fitted but have no distance."""
    found = " and ".join(
        f"column {shown(used[role])} has {first_cell(table, used[role], rows)}"
        for role in ("distance", "latitude", "longitude")
        if role in used
    )
    need = "a positive number" if "distance" in used else "a position, in decimal degrees, off site"
    return ValueError(
        f"There is no usable distance in {table.where(rows)}, where {found}. Every row needs "
        f"{need}, also a lost one. Correct them, or leave them out with skip_bad_distance=True."
    )
