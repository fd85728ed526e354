"""Workbooks, Parquet and Matlab files."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from tobit_pathloss import read_measurements
from tobit_pathloss.reading import table as limits

D = np.array([10.0, 100, 1000, 2000])
PAPER = {
    "x": np.column_stack([np.ones(4), 10 * np.log10(D)]),
    "y": [60, 80, 102, 102],
    "c": 102,
    "t": [1, 1, 1, 0],
}


def workbook(path, **sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


def test_workbook_with_title_gaps_and_numbers_stored_as_text(tmp_path):
    rows = [["Drive test"], [], [None, "Distance (km)", "RSSI"], [None, 0.01, -60], [],
            [None, "0,1", "\u221280 dBm"], ["# note"], [None, 1.125, "NP"]]  # fmt: skip
    path = workbook(tmp_path / "log.xlsx", about=[["Notes"], ["Tx power", 0]], run=rows)
    df = read_measurements(path, tx_power=0, lost_value="NP", line_numbers=True)
    np.testing.assert_allclose(df[["d", "pl"]], [[10, 60], [100, 80], [1125, np.nan]])
    assert df.index.tolist() == [4, 6, 8]


def test_several_sheets_need_a_choice(tmp_path):
    path = workbook(tmp_path / "log.xlsx", A=[["d", "pl"], [1, 50]], B=[["d", "pl"], [2, 60]])
    with pytest.raises(ValueError, match="'A', 'B'. Choose with sheet="):
        read_measurements(path)
    with pytest.raises(ValueError, match="not in the workbook"):
        read_measurements(path, sheet="C")
    with pytest.raises(ValueError, match="sep= has no meaning for a workbook"):
        read_measurements(path, sep=";")
    assert read_measurements(path, sheet="b")["pl"].tolist() == [60]


def test_a_number_that_became_a_date_is_refused(tmp_path):
    rows = [["d", "pl"], [3, 50], [pd.Timestamp("2024-05-12").to_pydatetime(), 60]]
    with pytest.raises(ValueError, match="row 3, where column 'd' has '2024-05-12"):
        read_measurements(workbook(tmp_path / "log.xlsx", run=rows))


def test_parquet_with_missing_values_and_an_index(tmp_path, monkeypatch):
    pytest.importorskip("pyarrow")
    path = tmp_path / "log.parquet"
    table = pd.DataFrame({"d": D, "pl": pd.array([60, 80, None, 99]), "id": list("0123")})
    table.set_index("d").to_parquet(path)
    df = read_measurements(path, lost_value="")
    np.testing.assert_array_equal(df[["d", "pl"]].T, [D, [60, 80, np.nan, 99]])
    assert df["id"].tolist() == list("0123")
    df.to_parquet(path)
    assert read_measurements(path)["censored"].tolist() == [False, False, True, False]
    monkeypatch.setattr(limits, "MAX_CELLS", 5)
    with pytest.raises(ValueError, match="the limits are"):
        read_measurements(path)


@pytest.mark.parametrize(
    "saving", [{}, {"oned_as": "column"}, {"do_compression": True}, {"format": "4"}]
)
def test_the_papers_layout(tmp_path, saving):
    savemat(tmp_path / "data.mat", PAPER, **saving)
    df = read_measurements(tmp_path / "data.mat")
    np.testing.assert_allclose(df[["d", "pl", "right"]].T, [D, PAPER["y"], [102] * 4])
    assert df["censored"].tolist() == [False, False, False, True]
    assert df.attrs["reading"]["has_limit"]


def test_matlab_vectors(tmp_path):
    savemat(tmp_path / "data.mat", {"dist": D, "PL": [60, 80, 90, 99], "f": 868e6})
    assert read_measurements(tmp_path / "data.mat")["pl"].tolist() == [60, 80, 90, 99]
    savemat(tmp_path / "data.mat", {"x": D, "y": [60, 80, 90, 99]})
    assert read_measurements(tmp_path / "data.mat", distance="x", pathloss="y")["d"][3] == 2000


@pytest.mark.parametrize(
    "change, message",
    [({"x": D}, r"row \[1, 10 log10 d\]"), ({"t": [1, 2, 1, 0]}, "t is neither.*row 2"),
     ({"c": [1, 2]}, "c has 2 values"), ({"y": "text"}, "It needs x")],
)  # fmt: skip
def test_other_matlab_layouts_are_refused(tmp_path, change, message):
    savemat(tmp_path / "data.mat", PAPER | change)
    with pytest.raises(ValueError, match=message):
        read_measurements(tmp_path / "data.mat")


@pytest.mark.parametrize("start", [b"PK\x03\x04", b"PAR1", b"MATLAB 5.0 MAT-file"])
def test_damaged_files(tmp_path, start):
    pytest.importorskip("openpyxl"), pytest.importorskip("pyarrow")
    (tmp_path / "log").write_bytes(start + b"?" * 200)
    with pytest.raises(ValueError, match="could not be read as"):
        read_measurements(tmp_path / "log")


def test_csv_needs_no_optional_library(tmp_path):
    (tmp_path / "log.csv").write_text("d,rssi,area\n10,-60,a\n20,NP,b\n")
    (tmp_path / "log.xlsx").write_bytes(b"PK\x03\x04")
    code = """
import sys
sys.modules.update(dict.fromkeys(["pyarrow", "openpyxl", "pyproj", "matplotlib"]))
from tobit_pathloss import read_measurements
print(read_measurements(sys.argv[1] + ".csv", tx_power=0, lost_value="NP")["pl"].tolist())
read_measurements(sys.argv[1] + ".xlsx")
"""
    run = subprocess.run(
        [sys.executable, "-c", code, tmp_path / "log"], capture_output=True, text=True
    )
    assert run.stdout.strip() == "[60.0, nan]"
    assert 'pip install "tobit-pathloss[all]"' in run.stderr
