"""Time one of the Python programs for speed.py. Prints seconds, then the estimates.

It runs in a process of its own, because py4etrics needs statsmodels 0.14.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd


def by_py4etrics(data, kind, limit):
    from py4etrics.tobit import Tobit
    from py4etrics.truncreg import Truncreg

    formula = "pl ~ " + " + ".join(data.columns.drop("pl"))
    if kind == "truncated":
        model = Truncreg.from_formula(formula, right=limit, data=data)
    else:
        model = Tobit.from_formula(formula, cens=1 * (data["pl"] >= limit), right=limit, data=data)
    params = np.asarray(model.fit(disp=0).params)
    return [*params[:-1], np.exp(params[-1])]


def by_lifelines(data, kind, limit):
    from lifelines import LogNormalAFTFitter

    # A log-normal time is a normal response; tenths of it keep the times finite.
    times = data.drop(columns="pl").assign(time=np.exp(data["pl"] / 10), seen=data["pl"] < limit)
    params = LogNormalAFTFitter().fit(times, "time", "seen", ancillary=kind == "sigma").params_
    mean = 10 * params["mu_"][["Intercept", *data.columns.drop("pl")]]
    log_sigma = params["sigma_"]["Intercept"] + np.log(10)
    return [
        *mean,
        *([log_sigma, params["sigma_"]["logdist"]] if kind == "sigma" else [np.exp(log_sigma)]),
    ]


if __name__ == "__main__":
    program, path, kind, limit, repeats = sys.argv[1:]
    warnings.simplefilter("ignore")
    try:
        __import__({"py4etrics": "py4etrics.tobit"}.get(program, program))
    except ImportError:
        sys.exit(3)
    data, seconds = pd.read_csv(path), []
    for _ in range(int(repeats)):
        start = time.perf_counter()
        estimates = globals()[f"by_{program}"](data, kind, float(limit))
        seconds.append(time.perf_counter() - start)
    print(np.median(seconds), *estimates)
