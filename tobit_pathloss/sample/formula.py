"""The one module that knows patsy.

Formulas go through patsy whichever engine statsmodels is set to, so names, coding and saved
results are the same on statsmodels 0.14 and on 0.15 with either engine.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins
from patsy.eval import ast_names

from .._messages import FormulaError
from ..likelihood.kinds import Array
from .design import Design, Factor, Term

_QUOTED_NAME = re.compile(r"""\bQ\(\s*(['"])(.*?)\1\s*\)""")
_BOX = type(patsy.builtins.C([]))


@contextmanager
def _explained(what: str) -> Iterator[None]:
    """Turn patsy's errors into ours. Undefined values are found later, with their rows."""
    try:
        with np.errstate(divide="ignore", invalid="ignore"):
            yield
    except (patsy.PatsyError, SyntaxError) as error:
        raise FormulaError(f"Cannot evaluate {what}: {error}") from error


def _plain(column: pd.Series) -> pd.Series:
    """Give nullable and boxed numbers a NumPy type, which patsy would take for categories."""
    if isinstance(column, pd.DataFrame):
        raise ValueError(f"The data has several columns named {column.columns[0]!r}. Rename them.")
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype) or (
        isinstance(dtype, np.dtype) and dtype.kind != "O"
    ):
        return column
    kind = pd.api.types.infer_dtype(column)
    if kind not in ("floating", "integer", "mixed-integer-float", "decimal"):
        return column.astype(object).where(column.notna(), None)
    if kind == "integer" and not column.hasnans:
        return column.astype(np.int64)
    return pd.Series(column.to_numpy(dtype=float, na_value=np.nan), index=column.index)


@dataclass(frozen=True, eq=False)
class Expression:
    """Python code of a formula, with what it needs to be evaluated again.

    Attributes
    ----------
    names : dict
        The caller's objects that it uses, as they were at the time of the fit.
    learnt : dict
        The attributes of each stateful transform, such as the mean that ``center`` removes.
    """

    code: str
    variables: tuple[str, ...]
    names: dict[str, Any]
    learnt: dict[str, dict[str, Any]]

    @cached_property
    def _compiled(self) -> tuple[Any, dict[str, Any]]:
        factor = patsy.EvalFactor(self.code)
        state: dict[str, Any] = {}
        factor.memorize_passes_needed(state, patsy.EvalEnvironment([self.names]))
        for name, transform in state["transforms"].items():
            vars(transform).update(self.learnt[name])
        return factor, state

    def __call__(self, frame: pd.DataFrame) -> Any:
        """Evaluate on the rows of a frame."""
        if self.variables == (self.code,):
            return _plain(frame[self.code])
        # An expression made only of the caller's arrays takes new values from the new data.
        read = self.variables or [name for name in self.names if name in frame]
        with _explained(f"'{self.code}'"):
            factor, state = self._compiled
            value = factor.eval(state, {name: _plain(frame[name]) for name in read})
        return value.data if isinstance(value, _BOX) else value


def caller_names(eval_env: Any, helpers: Mapping[str, Any]) -> Any:
    """Collect the names that a formula may use: the caller's, then the helpers.

    `eval_env` is as in statsmodels: a number of frames above the function that calls this one,
    -1 for none, a mapping, or a patsy environment.
    """
    if isinstance(eval_env, Mapping):
        names = patsy.EvalEnvironment([eval_env])
    elif isinstance(eval_env, int) and eval_env == -1:
        names = patsy.EvalEnvironment([])
    else:
        names = patsy.EvalEnvironment.capture(eval_env or 0, reference=2)
    return names.with_outer_namespace(helpers)


def with_name(names: Any, name: str, value: Any) -> Any:
    """Add a name that hides any other of its spelling."""
    return patsy.EvalEnvironment([{name: value}, names.namespace])


def rebind(design: Design, name: str, value: Any) -> Design:
    """Change the value of one of the caller's names in a design."""
    factors = dict(design.factors)
    for code, factor in design.factors.items():
        if name in factor.expression.names:
            names = {**factor.expression.names, name: value}
            factors[code] = replace(factor, expression=replace(factor.expression, names=names))
    return replace(design, factors=factors)


def _names_in(code: str) -> list[str]:
    if code.isidentifier():
        return [code]
    return list(dict.fromkeys([*ast_names(code), *(m[1] for m in _QUOTED_NAME.findall(code))]))


def _factor(info: Any, frame: pd.DataFrame) -> Factor:
    code, state = info.factor.code, info.state
    used, known = _names_in(code), state["eval_env"].namespace
    variables = tuple(name for name in used if name in frame)
    names = {
        name: known[name]
        for name in used
        if name not in variables
        and name in known
        and known[name] is not getattr(patsy.builtins, name, known)
    }
    learnt = {name: vars(transform) for name, transform in state["transforms"].items()}
    return Factor(code, variables, info.categories, Expression(code, variables, names, learnt))


def _design(info: Any, frame: pd.DataFrame) -> Design:
    def product(part: Any) -> tuple[tuple[str, Array | None], ...]:
        coded = {factor: c.matrix for factor, c in part.contrast_matrices.items()}
        return tuple((factor.code, coded.get(factor)) for factor in part.factors)

    terms = tuple(
        Term(term.name(), info.term_slices[term], tuple(map(product, parts)))
        for term, parts in info.term_codings.items()
    )
    in_order = (factor for term in info.terms for factor in term.factors)
    factors = {f.code: _factor(info.factor_infos[f], frame) for f in in_order}
    return Design(tuple(info.column_names), factors, terms)


def _parse(formula: Any) -> Any:
    if not isinstance(formula, str):
        raise ValueError(
            f"A formula is text, such as 'pl ~ logdist' or sigma='~ logdist', not {formula!r}."
        )
    with _explained(f"the formula {formula!r}"):
        return patsy.ModelDesc.from_formula(formula)


def learn(
    formula: str, sigma: str | None, frame: pd.DataFrame, names: Any
) -> tuple[Factor, Design, Design | None]:
    """Learn the response, the design of the mean and that of log sigma from the data."""
    mean = _parse(formula)
    if [len(term.factors) for term in mean.lhs_termlist] != [1]:
        raise ValueError(f"{formula!r} needs one response before the ~, as in 'pl ~ logdist'.")
    sides = [mean.lhs_termlist, mean.rhs_termlist]
    if sigma is not None:
        scale = _parse(sigma)
        if scale.lhs_termlist or not scale.rhs_termlist:
            raise ValueError(f"sigma={sigma!r} needs terms and no response, as in '~ logdist'.")
        sides.append(scale.rhs_termlist)

    with _explained(f"the formula {formula!r}" + (f" with sigma={sigma!r}" if sigma else "")):
        read: dict[str, pd.Series] = {}
        complete: set[str] = set()
        for code in {factor.code for side in sides for term in side for factor in term.factors}:
            used = _names_in(code)
            read.update({name: _plain(frame[name]) for name in used if name in frame})
            objects = (names.namespace.get(n, getattr(patsy.builtins, n, None)) for n in used)
            if any(hasattr(o, "__patsy_stateful_transform__") for o in objects):
                complete.update(name for name in used if name in frame)
        if complete:  # one NaN would spoil a learnt mean or knot for every row
            known = frame[list(complete)].notna().all(axis=1).to_numpy()
            read = {name: column[known] for name, column in read.items()}
        infos = patsy.design_matrix_builders(sides, lambda: iter([read]), names)
    (response,) = infos[0].factor_infos.values()
    designs = [_design(info, frame) for info in infos[1:]]
    return _factor(response, frame), designs[0], designs[1] if sigma is not None else None


def constraints(hypotheses: Any, names: Sequence[str]) -> tuple[Array, Array]:
    """Read hypotheses as statsmodels takes them; return R and q of R params = q."""
    with _explained("the hypothesis"):
        parsed = patsy.DesignInfo(list(names)).linear_constraint(hypotheses)
    return parsed.coefs, parsed.constants
