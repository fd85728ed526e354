"""What the plots share: figures, colours, axes, and points in any number."""

from typing import Any

import numpy as np
import pandas as pd

from .._optional import require

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
LINES = ("#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
CENSORED, DETECTED, BASELINE = "#D55E00", "0.45", "0.1"
MOST_POINTS = 6000


def panels(axes: Any, count: int, size: tuple[float, float], columns: int = 3) -> tuple[Any, Any]:
    """Give a figure and `count` axes: the user's, or new ones of `size` inches each."""
    if axes is not None:
        axes = np.ravel(axes)
        if len(axes) != count:
            raise ValueError(f"This plot needs {count} axes, not {len(axes)}.")
        return axes[0].figure, axes
    rows, columns = -(-count // columns), min(count, columns)
    figure, axes = require("matplotlib.pyplot", "Plotting").subplots(
        rows, columns, figsize=(size[0] * columns, size[1] * rows), layout="constrained"
    )
    for spare in np.ravel(axes)[count:]:
        spare.remove()
    return figure, np.ravel(axes)[:count]


def literal(text: object) -> str:
    """Keep users' text from being read as mathematics."""
    return str(text).replace("$", r"\$")


def distance_axis(ax: Any) -> None:
    """Make the horizontal axis one of log distance, with plain numbers."""
    ticker = require("matplotlib.ticker", "Plotting")
    ax.set(xscale="log", xlabel="Distance (m)")
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_formatter(ticker.LogFormatter(minor_thresholds=(1.2, 0.4)))


def horizontal(ax: Any, rows: pd.DataFrame) -> pd.Series:
    """Set up the horizontal axis, and give each row's place on it: distance or fitted mean."""
    ax.grid(alpha=0.25, which="both", linewidth=0.5)
    if "d" not in rows:
        ax.set_xlabel("Fitted mean")
        return rows["fitted"]
    distance_axis(ax)
    return rows["d"]


def thinned(count: int) -> Any:
    """Choose the rows to draw: all, or a fixed random part of very many."""
    if count <= MOST_POINTS:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, MOST_POINTS, replace=False))


def legend(ax: Any, count: int, size: str) -> None:
    """Add a legend that says so if only some of `count` rows were drawn."""
    title = f"{MOST_POINTS:,} of {count:,} rows drawn" if count > MOST_POINTS else None
    ax.legend(fontsize=size, title_fontsize=size, title=title, loc="best", markerscale=1.5)


def scatter(ax: Any, x: Any, y: Any, among: int, **style: Any) -> None:
    """Draw points, smaller and fainter the more of them the plot has."""
    crowded = among > 1500
    style = {"s": 6 if crowded else 14, "alpha": 0.35 if crowded else 0.6, **style}
    ax.scatter(x, y, linewidths=0, rasterized=crowded, **style)
