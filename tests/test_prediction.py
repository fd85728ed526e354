"""Predictions for new data, and marginal effects. test_option_matrix.py has the quadrature."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from cases import fit
from numpy.testing import assert_allclose
from scipy.stats import norm

from tobit_pathloss import simulate


def test_without_censoring_intervals_are_those_of_ols(df):
    frame = fit(df, right=500).get_prediction(df[:5]).summary_frame()
    ols = smf.ols("pl ~ logdist", df).fit(use_t=False).get_prediction(df[:5]).summary_frame()
    assert list(frame.columns) == list(ols.columns)
    assert_allclose(frame["mean_se"], ols["mean_se"] * (398 / 400) ** 0.5)
    assert_allclose(
        frame["obs_ci_upper"] - frame["mean"],
        (ols["obs_ci_upper"] - ols["mean"]) * (398 / 400) ** 0.5,
    )


def test_intervals_for_new_samples_cover_them():
    new = simulate(20_000, rng=1)
    low, high = fit(simulate(2000, rng=0)).get_prediction(new).conf_int(0.1, obs=True).T
    assert new["pl_true"].between(low, high).mean() == pytest.approx(0.9, abs=0.015)


def test_probabilities_stay_within_0_and_1(df):
    predicted = fit(df).get_prediction({"logdist": [-100, 10, 27, 40, 200]}, "prob_censored")
    low, high = predicted.conf_int().T
    assert ((low >= 0) & (low <= predicted.predicted) & (high <= 1)).all()
    assert (high >= predicted.predicted - 1e-15).all()


def test_average_prediction(df):
    res = fit(df, freq_weights="count")
    average = res.get_prediction(average=True)
    at_mean = res.get_prediction({"logdist": np.average(df["logdist"], weights=df["count"])})
    assert_allclose([average.predicted, average.se], [at_mean.predicted, at_mean.se])


def test_per_row_options_are_looked_up_or_refused(df):
    res, new = fit(df, right="floor", offset="w"), pd.DataFrame({"logdist": [25.0, 25.0]})
    mean = res.params["Intercept"] + 25 * res.params["logdist"] + np.array([0, 5])
    given = new.assign(w=[0, 5], floor=[95, 99])
    assert_allclose(res.predict(given[["logdist", "w"]]), mean)
    assert_allclose(res.predict(given, which="prob_censored"), norm.sf([95, 99], mean, res.sigma))
    assert_allclose(res.predict(new, offset=[0, 5]), mean)
    with pytest.raises(ValueError, match="offset='w' is not a column"):
        res.predict(new)
    with pytest.raises(ValueError, match="Pass right= for the new rows"):
        fit(df, right=df["floor"].to_numpy()).predict(df, which="censored_mean")


def test_new_data(df):
    res = fit(df, "pl ~ center(logdist) + env")
    new = df.iloc[[5, 2, 9]].copy()
    assert_allclose(res.predict(new), res.fittedvalues[new.index])
    assert_allclose(res.predict(new.iloc[0]), res.fittedvalues[5])
    assert_allclose(res.predict(res.model.exog[:2], transform=False), res.fittedvalues[:2])
    new.loc[2, "env"], new.loc[9, "logdist"] = None, np.nan
    assert list(res.predict(new, which="censored_mean").isna()) == [False, True, True]
    with pytest.raises(ValueError, match="'rural' in 3 rows"):
        res.predict(new.assign(env="rural"))
    with pytest.raises(ValueError, match="lacks 'env'"):
        res.predict({"logdist": [20]})
    for bad in ({"which": "median"}, {"which": "quantile"}, {"which": "quantile", "q": 90}):
        with pytest.raises(ValueError, match="which|between 0 and 1"):
            res.predict(new, **bad)


def test_the_callers_names_are_kept_as_they_were(df):
    d0, d = 10.0, df["d"]  # noqa: F841
    res = fit(df, "pl ~ np.log10(d / d0)")
    assert_allclose(res.predict(df.assign(d0=1.0)), res.fittedvalues)
    with pytest.raises(ValueError, match="lacks 'd'"):
        res.predict(df[["logdist"]])


def test_textbook_effects(df):
    res = fit(df, "pl ~ logdist + w")
    beta, x = res.params.iloc[1:3].to_numpy(), res.model.exog
    assert_allclose(res.get_margeff().margeff, beta, rtol=1e-8)
    assert_allclose(res.get_margeff().margeff_se, res.bse.iloc[1:3], rtol=1e-8)
    fixed = np.column_stack([x[:, 0], np.full(400, 25), x[:, 2]])
    for arguments, rows in [
        ({}, x),
        ({"at": "mean"}, x.mean(axis=0)),
        ({"at": "median"}, np.median(x, axis=0)),
        ({"at": {"logdist": 25}}, fixed),
        ({"at": "mean", "atexog": {1: 25}}, fixed.mean(axis=0)),
    ]:
        z = (102 - rows @ res.params.iloc[:3]) / res.sigma
        ratio = norm.pdf(z) / norm.cdf(z)
        for which, factor in {
            "censored_mean": norm.cdf(z),
            "detected_mean": 1 - ratio * (z + ratio),
            "prob_censored": norm.pdf(z) / res.sigma,
        }.items():
            effects = res.get_margeff(which=which, **arguments)
            assert_allclose(effects.margeff, beta * np.mean(factor), rtol=1e-6)
    elasticity = res.get_margeff("mean", "eyex").margeff
    assert_allclose(elasticity, beta * x.mean(axis=0)[1:] / res.fittedvalues.mean(), rtol=1e-6)


def test_dummies_get_discrete_changes(df):
    df["wall"] = df["site"] % 2
    res = fit(df, "pl ~ logdist * C(env) + wall", sigma="~ wall")

    def change(name, before, after):
        a, b = (res.predict(df.assign(**{name: v}), which="prob_censored") for v in (before, after))
        return (b - a).mean()

    effects = res.get_margeff(which="prob_censored", dummy=True)
    table = effects.summary_frame()["dy/dx"]
    assert list(table.index) == ["C(env)[T.suburban]", "C(env)[T.urban]", "logdist", "wall"]
    assert table["C(env)[T.urban]"] == pytest.approx(change("env", "highway", "urban"))
    assert table["wall"] == pytest.approx(change("wall", 0, 1))
    assert "probability of censoring" in str(effects.summary())
    assert "Discrete change" in str(effects.summary())
    urban = res.get_margeff({"env": "urban"}).summary_frame().loc["logdist", "dy/dx"]
    assert urban == pytest.approx(res.params["logdist"] + res.params["logdist:C(env)[T.urban]"])


def test_the_base_level_is_the_formulas(df):
    res = fit(df, "pl ~ logdist + C(env, Treatment('urban'))")
    table = res.get_margeff("zero").summary_frame()["dy/dx"]
    assert_allclose(table, res.params[table.index], rtol=1e-7)


def test_a_variable_acts_through_all_its_terms(df):
    res = fit(df, "pl ~ logdist + I(logdist**2)")
    _, linear, square, _ = res.params
    for at, x in (
        ("overall", df["logdist"].mean()),
        ("median", df["logdist"].median()),
        ({"logdist": 12}, 12),
    ):
        assert_allclose(res.get_margeff(at).margeff, [linear + 2 * square * x], rtol=1e-7)
    assert fit(df, "pl ~ log_distance(d)").get_margeff().names == ["log_distance(d)"]
    slopes = fit(df, "pl ~ dual_slope(d, 200)")
    effect = slopes.get_margeff("mean", "dyex", {"d": 500}).margeff
    assert_allclose(effect, slopes.params.iloc[2] * 10 / np.log(10), rtol=1e-7)
    with pytest.raises(ValueError, match="not among the variables 'logdist'"):
        res.get_margeff({"logdst": 20})
