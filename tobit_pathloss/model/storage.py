"""The stored form of models and results.

A pickle holds one call, ``tobit_pathloss.model.storage.restore(state)``. The state is made of
built-in types and NumPy arrays, not of this package's classes, so those are free to change. A
change to the state's layout raises `FORMAT` and adds a step to `restore`; files of each released
format are kept among the tests.
"""

import pickle
from dataclasses import fields, replace
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ..inference.covariance import Covariance
from ..radio.propagation import FORMULA_HELPERS
from ..sample.design import Design, Factor, Term
from ..sample.formula import Expression
from ..sample.sample import Sample
from ..sample.source import Source
from ..sample.table import Table
from .model import CensoredPathloss
from .results import CensoredPathlossResults, CensoredPathlossResultsWrapper

FORMAT = 1
_State = dict[str, Any]


def _fields(instance: Any) -> _State:
    return {field.name: getattr(instance, field.name) for field in fields(instance)}


def _dump_values(values: Any) -> _State:
    """Store a column or an index without pandas' classes, which change between its versions."""
    if isinstance(values, pd.MultiIndex):
        return {"levels": [_dump_values(values.get_level_values(i)) for i in range(values.nlevels)]}
    state, dtype = {"name": values.name}, values.dtype
    if isinstance(values, pd.RangeIndex):
        return state | {"range": (values.start, values.stop, values.step)}
    if isinstance(dtype, pd.CategoricalDtype):
        categories, codes = _dump_values(dtype.categories), np.asarray(values.array.codes)
        return state | {"codes": codes, "categories": categories, "ordered": dtype.ordered}
    if isinstance(dtype, np.dtype):
        return state | {"values": values.to_numpy()}
    return state | {"values": values.to_numpy(dtype=object, na_value=None), "dtype": str(dtype)}


def _load_values(state: _State) -> pd.Index:
    if "levels" in state:
        return pd.MultiIndex.from_arrays([_load_values(level) for level in state["levels"]])
    if "range" in state:
        return pd.RangeIndex(*state["range"], name=state["name"])
    if "codes" in state:
        categories = _load_values(state["categories"])
        values = pd.Categorical.from_codes(state["codes"], categories, state["ordered"])
        return pd.Index(values, name=state["name"])
    index = pd.Index(
        state["values"], state["values"].dtype, name=state["name"], tupleize_cols=False
    )
    try:
        dtype = state.get("dtype", index.dtype)
        # Before pandas 3, the name "str" would turn a missing value into the text "None".
        return index.astype(pd.StringDtype(na_value=np.nan) if str(dtype) == "str" else dtype)
    except (TypeError, ValueError, ImportError):  # a type that this pandas lacks; the values stay
        return index


def _dump_table(table: Table) -> _State:
    return _fields(table) | {
        "index": None if table.index is None else _dump_values(table.index),
        "frame": None if table.frame is None else [_dump_values(c) for _, c in table.frame.items()],
    }


def _load_table(state: _State) -> Table:
    index, frame = state["index"] and _load_values(state["index"]), None
    if state["frame"] is not None:
        columns = [_load_values(column) for column in state["frame"]]
        frame = pd.DataFrame(
            {i: pd.Series(c, index, c.dtype) for i, c in enumerate(columns)}, index
        )
        frame.columns = [column.name for column in columns]
    return Table(state["length"], index, frame, state["used"])


class _Unavailable:
    """Stands for a formula's function that could not be imported on loading."""

    def __init__(self, name: str, stored: tuple[str, Any]) -> None:
        self.name, self.stored = name, stored

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        raise ValueError(f"Define or import '{self.name}', then load the results again.")


def _dump_name(name: str, value: Any) -> tuple[str, Any]:
    if isinstance(value, _Unavailable):
        return value.stored
    if isinstance(value, ModuleType):
        return "module", value.__name__
    for helper, function in FORMULA_HELPERS.items():
        if value is function:
            return "helper", helper
    try:
        return "pickle", pickle.dumps(value, protocol=4)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise ValueError(
            f"The formula uses '{name}', which cannot be stored ({error}). Define it in a module, "
            "or put its result in a column of the data."
        ) from None


def _load_name(name: str, stored: tuple[str, Any]) -> Any:
    kind, content = stored
    try:
        if kind == "helper":
            return FORMULA_HELPERS[content]
        return import_module(content) if kind == "module" else pickle.loads(content)
    except (ImportError, AttributeError):  # all but predictions for new data works without it
        return _Unavailable(name, stored)


def _dump_design(design: Design) -> _State:
    def factor(f: Factor) -> _State:
        if f.expression is None:
            return _fields(f)
        names = {name: _dump_name(name, value) for name, value in f.expression.names.items()}
        return _fields(f) | {"expression": _fields(f.expression) | {"names": names}}

    factors, terms = map(factor, design.factors.values()), map(_fields, design.terms)
    return {"columns": design.columns, "factors": list(factors), "terms": list(terms)}


def _load_design(state: _State) -> Design:
    def factor(f: _State) -> Factor:
        if (stored := f["expression"]) is None:
            return Factor(**f)
        names = {name: _load_name(name, value) for name, value in stored["names"].items()}
        return replace(Factor(**f), expression=Expression(**stored | {"names": names}))

    factors = {f["code"]: factor(f) for f in state["factors"]}
    return Design(state["columns"], factors, tuple(Term(**term) for term in state["terms"]))


def _dump_model(model: CensoredPathloss) -> _State:
    source = model._source
    parts = {
        "table": None if source.table is None else _dump_table(source.table),
        "mean": _dump_design(source.mean),
        "scale": source.scale and _dump_design(source.scale),
    }
    return {"format": FORMAT, "sample": _fields(model._rows), "source": _fields(source) | parts}


def _load_model(state: _State) -> CensoredPathloss:
    source = state["source"]
    parts = {
        "table": source["table"] and _load_table(source["table"]),
        "mean": _load_design(source["mean"]),
        "scale": source["scale"] and _load_design(source["scale"]),
    }
    return CensoredPathloss._of(Sample(**state["sample"]), Source(**source | parts))


def reduce_model(model: CensoredPathloss) -> tuple[Any, tuple[_State]]:
    """Give what pickle stores of a model."""
    return restore, (_dump_model(model),)


def reduce_results(results: Any, wrapped: bool) -> tuple[Any, tuple[_State]]:
    """Give what pickle stores of results; `wrapped` if they come back labelled."""
    lean = results.model._source.table is None
    state = {
        "wrapped": wrapped,
        "params": results.params,
        "covariance": _fields(results._covariance),
        "use_t": results.use_t,
        "mle_retvals": results.mle_retvals,
        "mle_settings": results.mle_settings,
        "figures": {name: getattr(results, name) for name in (results._KEPT if lean else ["llf"])},
        "bootstrap": results._bootstrapped,
    }
    return restore, (_dump_model(results.model) | {"results": state},)


def restore(state: _State) -> Any:
    """Rebuild a model or results. Stored files call this by its full name, which must stay."""
    if state["format"] > FORMAT:
        raise ValueError(
            f"These results have format {state['format']}, and this release reads up to {FORMAT}. "
            "Upgrade tobit-pathloss."
        )
    model = _load_model(state)
    if (stored := state.get("results")) is None:
        return model
    results = CensoredPathlossResults(
        model,
        stored["params"],
        Covariance(**stored["covariance"]),
        stored["use_t"],
        stored["mle_retvals"],
        stored["mle_settings"],
    )
    results.__dict__.update(stored["figures"] | stored["bootstrap"])
    return CensoredPathlossResultsWrapper(results) if stored["wrapped"] else results
