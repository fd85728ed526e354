"""Run R and gretl, and store their numbers in peers.json, so that the tests need neither.

On Debian: apt-get install r-cran-aer r-cran-jsonlite gretl
"""

import json
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from statsmodels.datasets import fair

HERE = Path(__file__).resolve().parent

with tempfile.TemporaryDirectory() as folder:
    fair.load_pandas().data.to_csv(Path(folder, "fair.csv"), index=False)
    shutil.copy(HERE / "peers.inp", folder)

    def run(*command):
        return subprocess.run(
            command, cwd=folder, check=True, capture_output=True, text=True
        ).stdout

    r = json.loads(run("Rscript", HERE / "peers.R", "fair.csv", HERE / "campaign.csv"))
    printed = run("gretlcli", "-b", "peers.inp")

gretl = {
    name: [float(number) for number in re.findall(r"-?\d+\.\d+(?:e-?\d+)?|^\d{5}$", numbers)]
    for name, numbers in re.findall(r"^(version|params|sigma|oim|llf) (.*)$", printed, re.M)
}
(HERE / "peers.json").write_text(json.dumps({"R": r, "gretl": gretl}, indent=1) + "\n")
