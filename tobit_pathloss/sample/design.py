"""A design as plain data: its factors, and how their products make columns.

Keeping the factors apart from the matrix lets margins vary one of them through every
interaction, and lets a saved design predict without the data that it was learnt on.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._messages import name_rows, quoted
from ..likelihood.kinds import Array
from .table import as_floats


@dataclass(frozen=True, eq=False)
class Factor:
    """One variable or expression of a design.

    Attributes
    ----------
    code : str
        Its name in the formula.
    variables : tuple of str
        The data's columns that it reads.
    levels : tuple or None
        Its categories, if it is categorical.
    expression : formula.Expression or None
        What evaluates it; None for a column taken as it is.
    constant : float or None
        The value of an array's constant column.
    """

    code: str
    variables: tuple[str, ...]
    levels: tuple[Any, ...] | None = None
    expression: Any = None
    constant: float | None = None

    def raw(self, frame: pd.DataFrame) -> Any:
        """Evaluate on the rows of a frame, with no conversion."""
        if self.constant is not None:
            return np.full(len(frame), self.constant)
        absent = [name for name in self.variables if name not in frame]
        if absent:
            raise ValueError(f"The data lacks {quoted(absent)}, which '{self.code}' needs. Add it.")
        value = frame[self.code] if self.expression is None else self.expression(frame)
        if np.shape(value)[:1] != (len(frame),):
            raise ValueError(
                f"'{self.code}' has shape {np.shape(value)} for {len(frame)} rows. "
                "Make it a column of the data."
            )
        return value

    def evaluate(self, frame: pd.DataFrame) -> Array:
        """Give floats of shape (n, width), or level numbers of shape (n,) with -1 for missing."""
        value = self.raw(frame)
        if self.levels is not None:
            return self._codes(value, frame.index)
        numbers = as_floats(f"'{self.code}'", value, frame.index)
        numbers = numbers[:, None] if numbers.ndim == 1 else numbers
        if self.variables not in ((), (self.code,)) and np.isnan(numbers).any():
            given = frame[list(self.variables)].notna().all(axis=1).to_numpy()
            undefined = np.isnan(numbers).any(axis=1) & given
            if undefined.any():
                raise ValueError(
                    f"'{self.code}' is undefined in {name_rows(undefined, frame.index)}, as the "
                    "logarithm of a negative distance would be. Correct or remove those rows."
                )
        return numbers

    def _codes(self, value: Any, labels: pd.Index) -> Array:
        seen, uniques = pd.factorize(pd.Series(value))
        number = {level: i for i, level in enumerate(self.levels or ())}
        codes = np.array([number.get(level, -2) for level in uniques] + [-1])[seen]
        if (codes == -2).any():
            raise ValueError(
                f"'{self.code}' has {quoted(v for v in uniques if v not in number)} in "
                f"{name_rows(codes == -2, labels)}, but its levels are {quoted(number)}. "
                "Use one of these, or fit on data that has the new level."
            )
        return codes


@dataclass(frozen=True, eq=False)
class Term:
    """A term: its columns, as products of factors, each with its contrast matrix or None."""

    name: str
    columns: slice
    products: tuple[tuple[tuple[str, Array | None], ...], ...]


@dataclass(frozen=True, eq=False)
class Design:
    """The recipe for a design matrix."""

    columns: tuple[str, ...]
    factors: dict[str, Factor]
    terms: tuple[Term, ...]

    @classmethod
    def of_columns(cls, columns: list[str], factors: list[Factor]) -> "Design":
        """Describe a matrix whose columns were given directly, one factor each."""
        terms = tuple(
            Term(name, slice(i, i + 1), (((factor.code, None),),))
            for i, (name, factor) in enumerate(zip(columns, factors, strict=True))
        )
        return cls(tuple(columns), {factor.code: factor for factor in factors}, terms)

    def evaluate(self, frame: pd.DataFrame) -> dict[str, Array]:
        """Evaluate each factor."""
        return {code: factor.evaluate(frame) for code, factor in self.factors.items()}

    def matrix(self, values: Mapping[str, Array], n: int) -> Array:
        """Multiply factors out to shape (n, k), with NaN where one is missing.

        A categorical factor's value may also be the shares of its levels, shape (n, levels).
        """
        out = np.empty((len(self.columns), n))
        done = 0
        for product in (product for term in self.terms for product in term.products):
            block: Any = None
            for code, contrast in product:
                value = values[code].T
                if contrast is not None and value.ndim == 1:
                    value = np.column_stack([contrast.T, np.full(contrast.shape[1], np.nan)])[
                        :, value
                    ]
                elif contrast is not None:
                    value = contrast.T @ value
                # As in patsy and R, the first factor's columns vary fastest.
                block = value if block is None else (value[:, None] * block).reshape(-1, n)
            width = 1 if block is None else len(block)
            out[done : done + width] = 1.0 if block is None else block
            done += width
        return out.T
