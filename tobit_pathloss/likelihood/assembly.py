"""The one place where the terms of rows become a log-likelihood, score and Hessian.

Sums are formed in internal parameters ``u``: coefficients of orthonormalised designs for the
mean and for log sigma, then the dropout probability. That makes them independent of the
regressors' units. A ``u`` without its dropout entry stands for the model without dropout.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from . import expected, kinds
from .kinds import ABOVE, EXACT, Array, Derivatives, Kind
from .least_squares import LeastSquares, independent, invert, least_squares, triangle
from .rows import Rows, pick


class _Block(NamedTuple):
    """Rows of one kind, ready to be summed. Designs have one column per row."""

    kind: Kind
    x: Array
    z: Array | None
    bounds: tuple[Array, ...]
    weight: Any


def _sum(a: Array | None, b: Array) -> Array:
    """Sum the products of the lines of `a` (None for ones) with those of `b`, over the rows."""
    b = b[None] if b.ndim == 1 else b
    if a is None:
        return b.sum(axis=1)
    # BLAS shares a product of two vectors among threads, which on a busy machine takes far longer.
    return np.einsum("in,jn->ij", a, b) if len(a) == len(b) == 1 else a @ b.T


class Likelihood:
    """The likelihood of some rows.

    Attributes
    ----------
    k, q : int
        Numbers of parameters of the mean and of log sigma.
    detected : LeastSquares
        The regression on the uncensored rows.
    basis : ndarray
        ``basis @ u`` is (beta, log sigma or its coefficients, dropout).
    """

    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        self.k = rows.x.shape[1]
        self.q = 1 if rows.z is None else rows.z.shape[1]
        self.total = float(len(rows) if rows.weight is None else rows.weight.sum())
        self.detected = least_squares(rows, detected_only=True)
        self._mean, self._scale = slice(self.k), slice(self.k, self.k + self.q)

        self.inverse_basis = np.eye(self.k + self.q + rows.dropout)
        fit = self.detected if self.detected.full_rank else self.filled
        if fit.full_rank and self.k:
            self.inverse_basis[self._mean, self._mean] = fit.r[:-1, :-1] / np.sqrt(fit.total)
        if rows.z is not None:
            r = triangle(np.array(block.z, order="F") for block in rows.blocks())
            if independent(r).all():
                self.inverse_basis[self._scale, self._scale] = r / np.sqrt(len(rows))
        self.basis = invert(self.inverse_basis)
        self._last = b"", 0.0

    @cached_property
    def filled(self) -> LeastSquares:
        """The regression on all rows, with the censored ones at their limit."""
        return least_squares(self.rows, detected_only=False)

    def to_internal(self, params: Array) -> Array:
        """Convert the model's parameters to ``u``."""
        values = np.array(params, dtype=float)
        if self.rows.z is None:
            values[self.k] = np.log(values[self.k])
        return self.inverse_basis @ values

    def to_params(self, u: Array) -> Array:
        """Convert ``u`` to the model's parameters."""
        params = self.basis[:, : len(u)] @ u
        if self.rows.z is None:
            params[self.k] = np.exp(params[self.k])
        return params

    def jacobian(self, u: Array) -> Array:
        """Derivative of the model's parameters with respect to ``u``."""
        jacobian = self.basis.copy()
        if self.rows.z is None:
            jacobian[self.k] *= np.exp(u[self.k])
        return jacobian

    @cached_property
    def _mean_z(self) -> Array:
        """The average row of log sigma's orthonormalised design."""
        if self.rows.z is None:
            return np.ones(1)
        return self.rows.z.mean(axis=0) @ self.basis[self._scale, self._scale]

    def point(self, beta: Array, sigma: float) -> Array:
        """Give ``u`` for these coefficients, with sigma as constant as its design allows."""
        mean = self.inverse_basis[self._mean, self._mean] @ beta
        return np.concatenate([mean, np.log(sigma) * self._mean_z])

    def typical_sigma(self, u: Array) -> float:
        """Geometric mean of sigma over the rows."""
        return float(np.exp(u[self._scale] @ self._mean_z))

    def log_sigmas(self, u: Array) -> Array:
        """Log sigma of each row; one value if it is constant."""
        coefficients = self.basis[self._scale, self._scale] @ u[self._scale]
        return coefficients if self.rows.z is None else self.rows.z @ coefficients

    def designs(self, rows: Rows, index: Array | slice = slice(None)) -> tuple[Array, Array | None]:
        """Orthonormalised designs, of shapes (k, rows) and (q, rows) or None."""
        x = self.basis[self._mean, self._mean].T @ pick(rows.x, index).T
        if rows.z is None:
            return x, None
        return x, self.basis[self._scale, self._scale].T @ pick(rows.z, index).T

    def _split(self, rows: Rows, *, skip: Kind | None = None) -> Iterator[tuple[Array, _Block]]:
        for kind, index, bounds, sign in rows.pieces():
            if kind is not skip:
                weight = sign if rows.weight is None else sign * rows.weight.take(index)
                yield index, _Block(kind, *self.designs(rows, index), bounds, weight)

    @cached_property
    def _blocks(self) -> list[_Block]:
        fit = self.detected
        reduce = self.rows.z is None and not self.rows.rounded and fit.total > 0
        blocks = [
            block
            for rows in self.rows.blocks()
            for _, block in self._split(rows, skip=EXACT if reduce else None)
        ]
        if reduce:
            # With one sigma, exact rows count only through their sum of squares. The k + 1 rows
            # of their R factor have the same, so each step touches just the censored rows.
            weight = fit.total / len(fit.r)
            stand_ins = fit.r.T / np.sqrt(weight)
            x = self.basis[self._mean, self._mean].T @ stand_ins[:-1]
            blocks.append(_Block(EXACT, x, None, (stand_ins[-1],), weight))
        return blocks

    def _dropout(self, u: Array) -> float | None:
        return u[-1] if len(u) > self.k + self.q else None

    def _standardise(self, block: _Block, u: Array) -> tuple[Kind, list[Array], Any]:
        """Give a block's kind under dropout, its standardised bounds, and its log sigma."""
        log_sigma = u[self.k] if block.z is None else u[self._scale] @ block.z
        mean, inverse = u[self._mean] @ block.x, np.exp(-log_sigma)
        kind, p = block.kind, self._dropout(u)
        if p is not None:
            kind = kinds.lost(p) if kind is ABOVE else kinds.heard(kind, p)
        return kind, [(bound - mean) * inverse for bound in block.bounds], log_sigma

    def _loglike(self, block: _Block, u: Array) -> Array:
        kind, z, log_sigma = self._standardise(block, u)
        return kind.loglike(*z) - log_sigma if block.kind is EXACT else kind.loglike(*z)

    def _accumulate(self, sums: Array, block: _Block, d: Derivatives, log_sigma: Any) -> None:
        """Add a block to the Hessian's upper triangle, and to the score in a last column."""
        x, z, weight = block.x, block.z, block.weight
        if isinstance(weight, np.ndarray):
            d, weight = Derivatives(*(f if f is None else f * weight for f in d)), 1.0
        mean, scale, drop = self._mean, self._scale, self.k + self.q
        inverse = np.exp(-log_sigma)
        if z is not None:  # only a common sigma comes out of the sums
            x, inverse = x * inverse, 1.0
        part = np.zeros(sums.shape)
        part[mean, mean] = _sum(x * d.mm, x) * inverse
        part[mean, scale] = _sum(x, d.ms if z is None else z * d.ms)
        part[scale, scale] = _sum(z, d.ss if z is None else z * d.ss)
        for column, by_mean, by_scale in ((-1, d.m, d.s), (drop, d.mp, d.sp)):
            if by_mean is not None:
                part[mean, column, None], part[scale, column, None] = (
                    _sum(x, by_mean),
                    _sum(z, by_scale),
                )
        for column, factor in ((drop, d.pp), (-1, d.p)):
            if factor is not None:
                part[drop, column] = np.broadcast_to(factor, x.shape[1:]).sum()
        part[mean] *= inverse
        sums += weight * part

    def _unpack(self, sums: Array) -> tuple[Array, Array]:
        upper = sums[:, :-1]
        upper[self.k :, : self.k] = upper[: self.k, self.k :].T
        upper[-1, self._scale] = upper[self._scale, -1]
        return sums[:, -1], upper

    def value(self, u: Array) -> float:
        """Log-likelihood."""
        if self._last[0] != u.tobytes():  # statsmodels asks for the final value several times
            total = sum((b.weight * self._loglike(b, u)).sum() for b in self._blocks)
            self._last = u.tobytes(), float(total)
        return self._last[1]

    def derivatives(self, u: Array) -> tuple[Array, Array]:
        """Score and Hessian with respect to ``u``, from one pass."""
        sums = np.zeros((len(u), len(u) + 1))
        for block in self._blocks:
            kind, z, log_sigma = self._standardise(block, u)
            self._accumulate(sums, block, kind.derivatives(*z), log_sigma)
        return self._unpack(sums)

    def information(self, u: Array) -> Array:
        """Sum of Amemiya's A_i with respect to ``u``, for readings that are not rounded."""
        sums = np.zeros((len(u), len(u) + 1))
        for rows in self.rows.blocks():
            limits = rows.left - rows.offset, rows.right - rows.offset
            given = [rows.has_left, rows.has_right or not rows.has_left]
            bounds = tuple(limit for limit, has in zip(limits, given, strict=True) if has)
            weight = 1.0 if rows.weight is None else rows.weight
            block = _Block(ABOVE, *self.designs(rows), bounds, weight)
            _, z, log_sigma = self._standardise(block, u)
            a, b = z[0] if given[0] else None, z[-1] if given[1] else None
            d = expected.information(a, b, truncated=rows.truncated, p=self._dropout(u))
            self._accumulate(sums, block, d, log_sigma)
        return self._unpack(sums)[1]

    def row_values(self, u: Array) -> Array:
        """Each row's weighted log-likelihood, shape (n,)."""
        values = np.zeros(len(self.rows))
        for index, block in self._split(self.rows):
            values[index] += block.weight * self._loglike(block, u)
        return values

    def row_scores(self, u: Array) -> Array:
        """Each row's weighted score with respect to ``u``, shape (n, len(u))."""
        scores = np.zeros((len(u), len(self.rows)))
        for index, block in self._split(self.rows):
            kind, z, log_sigma = self._standardise(block, u)
            d = kind.derivatives(*z)
            scores[self._mean, index] += block.x * (block.weight * d.m * np.exp(-log_sigma))
            scores[self._scale, index] += (1 if block.z is None else block.z) * block.weight * d.s
            if d.p is not None:
                scores[-1, index] += block.weight * d.p
        return scores.T
