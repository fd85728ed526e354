"""Where a sample came from, and how new data becomes rows to predict for."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._messages import name_rows, quoted
from ..likelihood.kinds import Array
from ..likelihood.rows import Rows
from . import formula
from .design import Design, Factor
from .sample import Sample, constant_columns
from .table import Table, as_floats, as_frame
from .validation import Options, build_sample

# Per-row options that predictions depend on, and the fields of `Rows` that hold them.
PREDICTION_OPTIONS = {"offset": "offset", "left": "left", "right": "right", "resolution": "step"}


@dataclass(frozen=True, eq=False, kw_only=True)
class Source:
    """What is known about a sample beyond its numbers.

    Attributes
    ----------
    table : Table or None
        None once the data is removed.
    options : dict
        Each prediction option that was given: a float, a column name, or None for an array.
    dropped : dict
        Rows left out, by reason.
    """

    table: Table | None
    response: str
    mean: Design
    scale: Design | None
    formula: str | None
    sigma_formula: str | None
    options: dict[str, float | str | None]
    dropped: dict[str, int]
    labelled: bool

    @cached_property
    def factors(self) -> dict[str, Factor]:
        """The factors of both designs."""
        return self.mean.factors | (self.scale.factors if self.scale else {})

    def frame(self, sample: Sample) -> pd.DataFrame:
        """Give the fitted rows' variables; for a model from arrays, its columns by name."""
        if self.table is not None and self.table.rows is not None:
            return self.table.rows
        return pd.DataFrame(self._by_factor(sample.x, sample.z), copy=False)

    def _by_factor(self, x: Array, z: Array | None) -> dict[str, Array]:
        pairs = (
            [(self.mean, x)]
            if self.scale is None or z is None
            else [(self.scale, z), (self.mean, x)]
        )
        return {
            term.products[0][0][0]: matrix[:, j]
            for design, matrix in pairs
            for j, term in enumerate(design.terms)
        }

    def evaluate(self, frame: pd.DataFrame) -> dict[str, Array]:
        """Evaluate the factors of both designs."""
        return {code: factor.evaluate(frame) for code, factor in self.factors.items()}

    def points(self, values: Mapping[str, Array], n: int, **fields: Any) -> Rows:
        """Make rows without a response from the values of factors."""
        z = None if self.scale is None else self.scale.matrix(values, n)
        return _points(self.mean.matrix(values, n), z, **fields)

    def prediction_points(
        self, sample: Sample, exog: Any, transform: bool, needed: list[str], given: dict[str, Any]
    ) -> tuple[Rows, Any]:
        """Give the rows to predict for, and their labels: the sample's if `exog` is None.

        `needed` names what the prediction depends on: per-row options, and "sigma". `given` holds
        the options that the user passed for it, and ``exog_sigma``.
        """
        given = {name: value for name, value in given.items() if value is not None}
        if "right" in needed and "right" not in given and not sample.limits_known:
            if self.table is None:
                raise ValueError("This model has flags and no limit. Pass right= to predict.")
            given["right"] = sample.with_limits("This prediction").right
        points: Rows
        if exog is None:
            assert self.table is not None
            points, table, fields = sample, self.table, {}
        else:
            scale = self.scale if "sigma" in needed else None
            points, table = self._new_points(exog, given.get("exog_sigma"), transform, scale)
            looked_up = [name for name in needed if name in self.options and name not in given]
            fields = {PREDICTION_OPTIONS[name]: self._look_up(name, table) for name in looked_up}
        for name in given.keys() & PREDICTION_OPTIONS.keys():
            fields[PREDICTION_OPTIONS[name]] = table.numbers(name, given[name])
        points = replace(points, dropout=sample.dropout, **fields)
        if "right" in needed and np.any(np.greater_equal(*points.window)):
            raise ValueError("left must be below right, by more than any step of resolution.")
        return points, table.labels if table.index is not None else None

    def _new_points(
        self, exog: Any, exog_sigma: Any, transform: bool, scale: Design | None
    ) -> tuple[Rows, Table]:
        """Make rows from a user's new data, with sigma's design only if `scale` is given."""
        if isinstance(exog, pd.Series):  # one column, or one row
            known = {name for factor in self.factors.values() for name in factor.variables}
            column = exog.name in known or (self.formula is None and len(self.mean.columns) == 1)
            exog = exog.to_frame() if column else exog.to_frame().T.infer_objects()
        by_name = isinstance(exog, pd.DataFrame | dict) and self.labelled
        if transform and (by_name or self.formula is not None):
            frame = as_frame(exog)
            table = Table.of(frame)
            x = self.mean.matrix(self.mean.evaluate(frame), len(frame))
        else:
            x = _as_matrix("exog", exog, len(self.mean.columns))
            frame, table = (
                None,
                Table(len(x), exog.index if isinstance(exog, pd.DataFrame) else None),
            )

        z = None
        if exog_sigma is not None and scale is not None:
            z = _as_matrix("exog_sigma", table.follow("exog_sigma", exog_sigma), len(scale.columns))
        elif scale is not None:
            if frame is None and self.formula is None:
                frame = pd.DataFrame(self._by_factor(x, None))
            if frame is None or (self.formula is None and not _computable(scale, frame)):
                raise ValueError("Sigma has its own design; pass exog_sigma= for the new rows.")
            z = scale.matrix(scale.evaluate(frame), len(frame))
        infinite = np.isinf(x if z is None else np.hstack([x, z])).any(axis=1)
        if infinite.any():
            raise ValueError(
                f"A regressor is infinite in {name_rows(infinite, table.labels)} of the new data. "
                "A distance of zero does that; correct or remove those rows."
            )
        return _points(x, z), table

    def _look_up(self, name: str, table: Table) -> Any:
        """Find a per-row option's values for new rows, or refuse: the old rows' do not apply."""
        origin = self.options[name]
        if origin is None:
            raise ValueError(
                f"The model was given {name} as one value per fitted row. Pass {name}= for the "
                f"new rows too, or fit with {name} as a column name."
            )
        return table.numbers(name, origin)


def _computable(design: Design, frame: pd.DataFrame) -> bool:
    return all(name in frame for factor in design.factors.values() for name in factor.variables)


def _points(x: Array, z: Array | None, **fields: Any) -> Rows:
    unknown = np.broadcast_to(np.nan, len(x))
    return Rows(y=unknown, side=np.broadcast_to(np.int8(0), len(x)), x=x, z=z, **fields)


def _as_matrix(name: str, value: Any, width: int) -> Array:
    matrix = as_floats(name, value)
    matrix = matrix.reshape(-1, 1) if width == 1 and matrix.ndim < 2 else np.atleast_2d(matrix)
    if matrix.ndim != 2 or matrix.shape[1] != width:
        raise ValueError(f"{name} has shape {matrix.shape}, but the model has {width} columns.")
    return matrix


def _finish(
    y: Array, x: Array, z: Array | None, options: Options, table: Table, **known: Any
) -> tuple[Sample, Source]:
    names = known["mean"].columns, known["scale"].columns if known["scale"] else ()
    sample, table, dropped = build_sample(y, x, z, names, options, table)
    origins = {
        name: value if isinstance(value, str) else None if np.ndim(value) else float(value)
        for name in PREDICTION_OPTIONS
        if (value := getattr(options, name)) is not None
    }
    labelled = table.index is not None
    return sample, Source(table=table, options=origins, dropped=dropped, labelled=labelled, **known)


def _response(name: str, value: Any, labels: Any) -> Array:
    y = as_floats(f"The response {name}", value, labels)
    if y.ndim == 0 or y.size != len(y):
        raise ValueError(f"The response {name} has shape {y.shape}. Give one value for each row.")
    return y.reshape(-1)


def from_formula(
    text: str, sigma: str | None, table: Table, names: Any, options: Options
) -> tuple[Sample, Source]:
    """Build the sample of a formula. `names` are the caller's, from `formula.caller_names`."""
    frame = table.rows
    response, mean, scale = formula.learn(text, sigma, frame, names)
    value = response.evaluate(frame) if response.levels is None else response.raw(frame)
    return _finish(
        _response(f"'{response.code}'", value, table.labels),
        mean.matrix(mean.evaluate(frame), len(table)),
        None if scale is None else scale.matrix(scale.evaluate(frame), len(table)),
        options,
        table,
        response=response.code,
        mean=mean,
        scale=scale,
        formula=text,
        sigma_formula=sigma,
    )


def _columns(name: str, value: Any, table: Table, prefix: str) -> tuple[Array, list[Factor]]:
    """Copy a design given as an array, and name its columns as statsmodels would."""
    value = table.follow(name, value) if np.ndim(value) else value
    numbers = as_floats(name, value, table.labels)
    if numbers.ndim not in (1, 2):
        raise ValueError(f"{name} has shape {numbers.shape}. Give a matrix with a row per sample.")
    matrix = np.array(numbers[:, None] if numbers.ndim == 1 else numbers, order="F")
    constants = constant_columns(matrix)
    if isinstance(value, pd.DataFrame):
        names = [str(column) for column in value.columns]
    elif isinstance(value, pd.Series) and value.name is not None:
        names = [str(value.name)]
    elif hasattr(value, "design_info") and value.design_info is not None:
        names = list(value.design_info.column_names)
    else:
        names = [f"{prefix}{i + 1}" for i in range(matrix.shape[1] - bool(constants))]
        if constants:
            names.insert(constants[0], "const")
    if len(set(names)) < len(names):
        raise ValueError(f"{name} repeats a name among {quoted(names)}. Rename its columns.")
    return matrix, [
        Factor(code, (), constant=float(matrix[0, j])) if j in constants else Factor(code, (code,))
        for j, code in enumerate(names)
    ]


def from_arrays(endog: Any, exog: Any, exog_sigma: Any, options: Options) -> tuple[Sample, Source]:
    """Build the sample of a response and design matrices."""
    labelled = [v for v in (endog, exog) if isinstance(v, pd.Series | pd.DataFrame)]
    index = labelled[0].index if labelled else None
    y = _response("endog", endog, index)
    if index is not None and len(index) != len(y):
        raise ValueError(f"exog has {len(index)} rows for {len(y)} responses. Give one for each.")
    table = Table(len(y), index)
    x, factors = _columns("exog", exog, table, "x")
    mean = Design.of_columns([factor.code for factor in factors], factors)

    z, scale = None, None
    if exog_sigma is not None:
        z, own = _columns("exog_sigma", exog_sigma, table, "z")
        if not own:
            raise ValueError("exog_sigma has no columns. Leave it out for a constant sigma.")
        # A column that the mean has too is one variable, to margins and to predictions.
        shared = [
            next(
                (f for j, f in enumerate(factors) if np.array_equal(x[:, j], column, True)),
                _renamed(factor, mean),
            )
            for column, factor in zip(z.T, own, strict=True)
        ]
        scale = Design.of_columns([factor.code for factor in own], shared)
    name = endog.columns[0] if isinstance(endog, pd.DataFrame) else getattr(endog, "name", None)
    known = {"mean": mean, "scale": scale, "formula": None, "sigma_formula": None}
    return _finish(y, x, z, options, table, response="y" if name is None else str(name), **known)


def _renamed(factor: Factor, mean: Design) -> Factor:
    """Keep a column of sigma's design apart from a different one of the same name."""
    if factor.code not in mean.factors:
        return factor
    code = f"log_sigma:{factor.code}"
    return replace(factor, code=code, variables=(code,) if factor.variables else ())
