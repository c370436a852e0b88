"""`loopwright design` with VRFT on logs of 100,000 and 1,000,000 rows, beside pandas reading the same files.

Usage, from the repository: python -m benchmarks.long_logs
The plant is one for which a known PI gives the reference model exactly, so the gains are checked too.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.processes import python
from tests.rigs.log_forms import NAMES, write_project

MOST_SECONDS, MOST_MEGABYTES = 10, 1000
PLANT_POLE, REFERENCE_POLES = 0.95, np.array([0.97, 0.98])
STEP_GAINS = np.array([[0.1, 0.03], [-0.02, 0.08]])
INVERSE = np.linalg.inv(STEP_GAINS) * (1 - REFERENCE_POLES)
IDEAL = {"kp": PLANT_POLE * INVERSE, "ki": (1 - PLANT_POLE) * INVERSE}


def record(rows):
    u = np.repeat(np.random.default_rng(0).integers(-10, 11, (rows // 200, 2)), 200, axis=0).astype(float)
    u[:200] = 0
    y = lfilter([0, 1], [1, -PLANT_POLE], u @ STEP_GAINS.T, axis=0)
    return pd.DataFrame(np.hstack([y + 40, u + 50]), columns=NAMES)


def stamps(rows):
    return pd.date_range("2025-06-01", periods=rows, freq="s")


def plain(log, path):
    log.rename_axis("Time").to_csv(path, float_format="%.6f")
    return {"time": "Time"}, ""


def german(log, path):
    log.iloc[500::1000, 0] = np.nan
    log = log.set_axis(stamps(len(log)).strftime("%d.%m.%Y %H:%M:%S")).rename_axis("Time")
    log.to_csv(path, sep=";", decimal=",", float_format="%.6f", na_rep="Bad", encoding="utf-16")
    options = "sep=';', decimal=',', na_values='Bad', encoding='utf-16', parse_dates=['Time'], dayfirst=True"
    return {"time": "Time", "date_order": "day_first"}, options


def historian(log, path):
    log = log[: len(log) // 4]
    rows = log.set_axis(stamps(len(log))).rename_axis(index="Time", columns="Tag").stack().to_frame("Value")
    rows.assign(Quality="Good").to_csv(path, float_format="%.6f")
    return {}, "parse_dates=['Time']"


def measure(write, rows, folder):
    keys, options = write(record(rows), folder / "log.csv")
    project = write_project(folder, {"file": "log.csv", **keys})
    ours = python("-m", "loopwright", "design", project, "--out", folder / "out")
    peer = python("-c", f"import pandas, sys; pandas.read_csv(sys.argv[1], {options})", folder / "log.csv")
    if ours.status or peer.status:
        sys.exit(ours.errors + peer.errors)
    law = json.loads((folder / "out" / "pi" / "controller.json").read_text())
    error = max(np.abs(law[key] - ideal).max() / np.abs(ideal).max() for key, ideal in IDEAL.items())
    print(
        f"{write.__name__:10}{rows:10,} rows: {ours.seconds:4.1f} s, {ours.megabytes:3.0f} MB; over pandas "
        f"{ours.seconds / peer.seconds:.1f}× and {ours.megabytes / peer.megabytes:.1f}×; gains off by {error:.0e}"
    )
    return ours.seconds < MOST_SECONDS and ours.megabytes < MOST_MEGABYTES and error < 1e-3


def main():
    met = True
    for write in (plain, german, historian):
        for rows in (100_000, 1_000_000):
            with tempfile.TemporaryDirectory() as folder:
                met &= measure(write, rows, Path(folder))
    return met


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
