"""Time read_measurements against pandas.read_csv: python tests/benchmarks/reading.py [ROWS]"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from tobit_pathloss import read_measurements

REPEATS = 9


def cases(rows):
    """Yield a title, a simulated table, how to save it and how to read it."""
    rng = np.random.default_rng(0)
    d = rng.uniform(10, 2000, rows)
    rssi = -18 - 30 * np.log10(d) + rng.normal(0, 6, rows)
    lost = rssi < -110

    def marked(values):
        return np.where(lost, "NP", values.astype(str))

    marks = {"tx_power": 14, "sensitivity": -110, "lost_value": "NP"}
    yield (
        "Two numeric columns",
        pd.DataFrame({"d": d.round(1), "pl": 14 - rssi.round(1)}).round(1),
        {},
        {},
    )
    log = pd.DataFrame({"packet": np.arange(rows), "d": d.round(1), "rssi": marked(rssi.round(1))})
    yield "Counter, distance, RSSI with `NP`", log, {}, marks
    stamps = np.datetime64("2024-01-01T00:00:00") + np.arange(rows)
    wide = log.assign(time=stamps.astype(str), area=rng.choice(["park", "street"], rows))
    yield "The same with time stamps and labels", wide, {}, marks
    yield "Full precision with `NP`", pd.DataFrame({"d": d, "rssi": marked(rssi)}), {}, marks
    numeric = log.assign(rssi=np.where(lost, -200, rssi.round(1)))
    dialect = {"sep": ";", "decimal": ","}
    yield "Semicolons, decimal commas, -200", numeric, dialect, marks | {"lost_value": -200}
    for title, cell in (("a comment", "# antenna changed"), ("an empty row", None)):
        untidy = log.astype(object)
        untidy.loc[rows // 2] = [cell, None, None]
        yield f"`NP`, and {title} halfway down", untidy, {}, marks


def seconds(function, *args, **kwargs):
    start = time.perf_counter()
    function(*args, **kwargs)
    return time.perf_counter() - start


def main(rows):
    warnings.simplefilter("ignore", pd.errors.DtypeWarning)
    print(f"{rows:,} rows, pandas {pd.__version__}, best of {REPEATS}\n")
    print("| File | `read_csv` (s) | `read_measurements` (s) | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        for title, table, dialect, options in cases(rows):
            table.to_csv(path, index=False, **dialect)
            times = [
                (seconds(pd.read_csv, path, **dialect), seconds(read_measurements, path, **options))
                for _ in range(REPEATS)
            ]
            plain, ours = np.min(times, axis=0)
            print(f"| {title} | {plain:.3f} | {ours:.3f} | {ours / plain:.2f} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
