"""One command for each published file gives the fit of R's survreg 3.5-3."""

import json

import pytest

from tobit_pathloss.cli import main

HONORS = "powder/honors.csv --tx-power 0 --right"
COMMS = (718, 245, 50.566122, 3.847541, 6.861993, 0.101781)
# Rows, censored rows, PL(1 m), n, sigma, and the standard error of n from the observed information.
SURVREG = {
    f"{HONORS} 94": (5006, 860, -24.467329, 3.869187, 7.963506, 0.039624),
    f"{HONORS} 90": (5006, 1582, -27.289409, 3.987918, 8.367837, 0.044684),
    f"{HONORS} 85": (5006, 2318, -26.908812, 3.976667, 8.527233, 0.050407),
    f"{HONORS} 80": (5006, 2972, -23.674774, 3.847680, 8.589525, 0.056830),
    "powder/madsen.csv --tx-power 0 --site 40.75786,-111.83634 --skip-value -101 --right 89": (
        811, 698, 21.468727, 2.459313, 3.808118, 0.222924,
    ),
    "indoor/RD_Comms_C1.csv --tx-power 10 --skip-value NP --right 100": COMMS,
    "indoor/PL_Comms_C1.csv --right 100": COMMS,
    "indoor/RD_SSE_C1.csv --tx-power 10 --skip-value NP --right 85": (
        107, 51, 46.030903, 4.009196, 6.305274, 0.293608,
    ),
    "dramco/censored_data_campus.mat": (18268, 7446, 72.448931, 3.053963, 15.937476, 0.034096),
    "dramco/censored_data_forest.mat": (5150, 2519, 92.475230, 2.303164, 10.048302, 0.030681),
}  # fmt: skip


@pytest.mark.parametrize("command", SURVREG)
def test_published_files(data_dir, capsys, command):
    file, *flags = command.split()
    if "--site" in flags:
        pytest.importorskip("pyproj")
    assert main(["fit", str(data_dir / file), *flags, "--cov-type", "oim", "--json"]) == 0
    fit = json.loads(capsys.readouterr().out)
    found = [fit["nobs"], fit["n_censored"], *fit["params"].values(), fit["bse"]["logdist"]]
    assert found == pytest.approx(SURVREG[command], abs=2e-6)
