"""The flags. Each has the name of the library's keyword, with hyphens."""

import argparse
import math
import re
import shlex
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__

Flags = dict[str, dict[str, Any]]


def _number(text: str) -> float:
    try:
        number = float(text.replace("\u2212", "-"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number")
    return number


def _number_or_name(text: str) -> float | str:
    try:
        return _number(text)
    except argparse.ArgumentTypeError:
        return text


def _sensitivity(text: str) -> float | str | dict[str, float]:
    if "=" not in text:
        return _number_or_name(text)
    pairs = (pair.partition("=") for pair in text.split(","))
    return {key.strip(): _number(level) for key, _, level in pairs}


def _site(text: str) -> tuple[float, ...]:
    if text.count(",") != 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not LAT,LON, such as 40.76,-111.83")
    return tuple(map(_number, text.strip("() ").split(",")))


def _value(metavar: str, text: str, kind: Any = str, **more: Any) -> dict[str, Any]:
    return {"metavar": metavar, "help": text, "type": kind, **more}


def _switch(text: str) -> dict[str, Any]:
    return {"help": text, "action": "store_const", "const": True}


def _per_row(unit: str, text: str) -> dict[str, Any]:
    return _value(f"{unit}|NAME", text, _number_or_name)


READER: dict[str, Flags] = {
    "readings": {
        "pathloss": _value("NAME", "column of path loss"),
        "rssi": _value("NAME", "column of received power"),
        "tx_power": _per_row("DBM", "transmit power; 0 for uncalibrated readings"),
        "tx_gain": _per_row("DB", "transmit antenna gain less cable loss"),
        "rx_gain": _per_row("DB", "receive antenna gain less cable loss"),
        "sensitivity": _value(
            "DBM|NAME|TABLE",
            "receiver sensitivity, which sets the limit; a table is 7=-123,12=-137",
            _sensitivity,
        ),
        "sensitivity_by": _value("NAME", "column with the keys of that table"),
    },
    "lost and unmeasured rows": {
        "lost_value": _value(
            "MARK", "a reading that means nothing was heard; '' is a blank; repeatable"
        )
        | {"action": "append"},
        "skip_value": _value("MARK", "a reading that means nothing was measured; repeatable")
        | {"action": "append"},
        "censored": _value("NAME", "column that says which rows are censored"),
        "keep_suspect": _switch("accept impossible or piled-up values as real"),
        "counter": _value("NAME", "packet counter whose gaps become lost rows"),
        "counter_modulus": _value("N", "count at which it wraps to 0, such as 65536", int),
        "counter_by": _value("NAME", "column that separates senders with their own counters"),
    },
    "distance": {
        "distance": _value("NAME", "column of distances"),
        "distance_unit": _value("UNIT", "m (default), km, cm, mm, ft, yd or mi"),
        "site": _value("LAT,LON", "fixed end of the link, for distance from positions", _site),
        "latitude": _value("NAME", "column of latitudes"),
        "longitude": _value("NAME", "column of longitudes"),
        "d0": _value("METRES", "reference distance (default 1)", _number),
        "skip_bad_distance": _switch("leave out rows with no positive distance"),
    },
    "file format (detected by default)": {
        "sep": _value("CHAR", "separator: one character, tab or space"),
        "decimal": _value("CHAR", "decimal mark: . or ,"),
        "encoding": _value("NAME", "text encoding, such as cp1251"),
        "header_line": _value("N", "line with the column names; 0 for none", int),
        "sheet": _value("NAME", "sheet of a workbook"),
    },
}
_OTHERS: dict[str, Flags] = {
    "model": {
        "right": _per_row("DB", "path loss at the noise floor"),
        "left": _per_row("DB", "path loss at receiver saturation"),
        "lost": {
            "choices": ["censored", "drop"],
            "help": "censored: count blank readings as lost too; drop: leave out every row "
            "without a reading",
        },
        "missing": {
            "choices": ["raise", "drop"],
            "default": "raise",
            "help": "what to do with rows that lack a term of the formula (default raise)",
        },
        "formula": _value("FORMULA", "model of the mean (default 'pl ~ logdist')"),
        "close_in": _value("HZ", "fix the intercept at free-space loss at this frequency", _number),
        "offset": _per_row("DB", "known part of the mean"),
        "sigma": _value("FORMULA", "model of log sigma, such as '~ logdist'"),
        "resolution": _per_row("DB", "step to which readings are rounded"),
        "dropout": _switch("also estimate the chance of a loss at any level"),
        "truncated": _switch("rows beyond the limits were never logged"),
        "freq_weights": _per_row("N", "number of samples that a row stands for"),
        "weights": _per_row("W", "importance or sampling weights"),
    },
    "covariance and optimiser": {
        "cov_type": _value(
            "TYPE", "eim (the paper's), oim, opg, HC0, HC1, cluster, HAC, shadowing"
        ),
        "groups": _value("NAME", "column of clusters, or of routes for shadowing"),
        "maxlags": _value("N", "lags for HAC", int),
        "position": _value("NAME", "column of metres along the route, for shadowing"),
        "use_t": _switch("use Student's t instead of the normal distribution"),
        "method": _value("NAME", "optimiser"),
        "maxiter": _value("N", "most iterations", int),
    },
    "output": {
        "plot": _value("FILE", "save a figure (png, pdf or svg)"),
        "json": _switch("print only JSON"),
    },
}
_ALL: Flags = {name: flag for group in (READER | _OTHERS).values() for name, flag in group.items()}


def flag_of(keyword: str) -> str:
    """Spell a keyword as its flag."""
    return "--" + keyword.replace("_", "-")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message}. See '{self.prog} --help'.\n")


def build_parser() -> argparse.ArgumentParser:
    """Build the parser of both commands."""
    parser = _Parser(
        prog="tobit-pathloss",
        description="Fit a path loss model to measurements in which weak signals were lost.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="{fit,demo}")
    fit = commands.add_parser(
        "fit",
        help="fit a measurement file",
        usage="%(prog)s FILE [options]",
        description="Read a measurement file and fit it. NAME is a column; columns with usual "
        "names need not be named.",
        epilog="example: tobit-pathloss fit log.csv --tx-power 14 --sensitivity -110 "
        "--lost-value NP",
        allow_abbrev=False,
    )
    fit.add_argument("file", metavar="FILE", help="CSV or other text, xlsx, Parquet or .mat")
    for title, flags in (READER | _OTHERS).items():
        group = fit.add_argument_group(title)
        for name, flag in flags.items():
            group.add_argument(flag_of(name), **flag)
    demo = commands.add_parser(
        "demo",
        help="fit simulated data and save a figure",
        description="Fit the paper's simulated example and compare it with least squares.",
        allow_abbrev=False,
    )
    demo.add_argument(
        "--plot",
        metavar="FILE",
        default="tobit_pathloss_demo.png",
        help="where to save the figure (default %(default)s)",
    )
    return parser


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Parse the arguments. A value may start with a minus, as in ``--site -33.9,18.4``."""
    valued = {flag_of(name) for name, flag in _ALL.items() if "const" not in flag}
    joined: list[str] = []
    for word in map(str, argv):
        if joined and joined[-1] in valued and not re.match(r"--[a-z]|-h$", word):
            joined[-1] += "=" + word
        else:
            joined.append(word)
        # argparse discards a value of "--". Marks are trimmed, so a space protects it.
        joined[-1] = re.sub(r"^(--(?:lost|skip)-value=)--$", r"\1 --", joined[-1])
    return build_parser().parse_args(joined or ["--help"])


_KEYWORD = re.compile(
    rf"""(?<![\w'"-])({"|".join(_ALL)})=(?:'([^']*)'|"([^"]*)"|\((LAT,LON)\)|(True\b)|(?=(\S?)))"""
)


def as_flags(message: str) -> str:
    """Reword the library's ``lost_value='NP'`` as ``--lost-value NP``."""

    def reword(match: re.Match[str]) -> str:
        value = next((text for text in match.group(2, 3, 4) if text is not None), None)
        if value is not None:
            return f"{flag_of(match[1])} {shlex.quote(value)}"
        return flag_of(match[1]) + " " * bool(re.match(r"[\w-]", match[6] or ""))

    return _KEYWORD.sub(reword, message)
