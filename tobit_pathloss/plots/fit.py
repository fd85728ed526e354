"""The paper's figure."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .canvas import (
    BASELINE,
    CENSORED,
    DETECTED,
    LINES,
    horizontal,
    legend,
    literal,
    panels,
    scatter,
    thinned,
)


def _exponent(line: Any) -> str:
    """Name the exponent of a line that is straight in log distance."""
    slopes = np.diff(line) / np.diff(10 * np.log10(line.index))
    return f", n = {slopes.mean():.2f}" if np.ptp(slopes) < 1e-4 else ""


def _lines(ax: Any, results: Any, at: Mapping[str, Any], alpha: float) -> None:
    curve = results.curve(at=at, alpha=alpha)
    split = [
        (name, levels)
        for name, levels in curve.attrs["levels"].items()
        if name not in at and 1 < len(levels) <= len(LINES)
    ]
    name, levels = split[0] if split else (None, [None])
    for level, colour in zip(levels, LINES, strict=False):
        if name is not None:
            curve = results.curve(at={**at, name: level}, alpha=alpha)
        label = "Tobit" + ("" if name is None else literal(f", {name} = {level}"))
        ax.plot(curve["mean"], color=colour, linewidth=2, label=label + _exponent(curve["mean"]))
        band = {"label": f"{100 * (1 - alpha):g}% confidence band"} if name is None else {}
        low, high = curve["mean_ci_lower"], curve["mean_ci_upper"]
        ax.fill_between(curve.index, low, high, color=colour, alpha=0.25, linewidth=0, **band)
        label = "OLS on detected samples" + (_exponent(curve["ols"]) if name is None else "")
        style = {"color": BASELINE if name is None else colour, "linewidth": 1.3}
        ax.plot(curve["ols"], "--", label=label if level == levels[-1] else None, **style)
    held = {key: value for key, value in curve.attrs["at"].items() if key != name}
    if held:
        values = (
            f"{k} = {v:.4g}" if isinstance(v, float) else f"{k} = {v}" for k, v in held.items()
        )
        ax.set_title(literal("Lines at " + ", ".join(values)), fontsize="medium", wrap=True)


def plot_fit(results: Any, ax: Any, at: Mapping[str, Any] | None, alpha: float) -> Any:
    """Draw the samples with the Tobit and OLS lines; see ``CensoredPathlossResults.plot_fit``."""
    rows = results.per_row()
    figure, (ax,) = panels(ax, 1, (7.5, 4.8))
    shown = rows.iloc[thinned(len(rows))]
    x = horizontal(ax, shown)
    for side, label, style in (
        (0, "Detected", {"color": DETECTED}),
        (1, "Censored, at the limit", {"color": CENSORED, "marker": "^"}),
        (-1, "Censored, at the left limit", {"color": LINES[3], "marker": "v"}),
    ):
        if count := int((rows["side"] == side).sum()):
            here = (shown["side"] == side).to_numpy()
            label = f"{label} ({count:,})"
            scatter(ax, x[here], shown["response"][here], len(shown), label=label, **style)
    for limit in (rows["left"], rows["right"]):
        if limit.min() == limit.max() and np.isfinite(limit.min()):
            ax.axhline(limit.min(), color=CENSORED, linewidth=0.7, linestyle=":")

    if "d" in rows:
        _lines(ax, results, at or {}, alpha)
        ax.set_ylabel("Path loss (dB)")
    else:
        ends = [rows["fitted"].min(), rows["fitted"].max()]
        ax.plot(ends, ends, color=LINES[0], linewidth=2, label="Tobit")
        ax.set_ylabel(literal(results.model.endog_names))
    legend(ax, len(rows), "small")
    return figure
