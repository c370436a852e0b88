"""Writing, reading and verifying the sheets of a law."""

import csv
import io
from functools import cache

import numpy as np

from loopwright import Input, Output, PidGains, tune
from loopwright.simulation.closed_loop import Episode
from loopwright.targets import fieldbus
from loopwright.verify.fieldbus import fieldbus_checks
from loopwright.verify.golden import Golden
from tests.rigs.builders import WOOD_BERRY, make_law

VENDORS = ("ff", "siemens", "rockwell", "codesys")


def heater(gains, **settings):
    """In minutes, with spans of 400 °C and 16 mA, so that no conversion is by 1."""
    signals = {
        "inputs": [Input(name="gas", unit="mA", min=4.0, max=20.0, nominal=8.0)],
        "outputs": [Output(name="oven", unit="°C", valid=(100.0, 500.0), nominal=250.0)],
    }
    return make_law(gains, **signals | {"time_unit": "min", "sample_time": 0.05} | settings)


@cache
def mixer():
    """A full matrix in hours, with a different span for every signal."""
    inputs = [
        Input(name="hot", min=0.0, max=50.0, nominal=20.0),
        Input(name="cold", min=-10.0, max=30.0, nominal=5.0, max_move=2.0),
    ]
    outputs = [
        Output(name="flow", valid=(0.0, 200.0), nominal=90.0),
        Output(name="heat", valid=(20.0, 100.0), nominal=60.0),
    ]
    gains = PidGains([[0.5, 0.25], [0.4, -2.0]], [[6.0, 1.5], [1.0, -18.0]], [[0.005, 0.0], [0.0, -0.04]])
    return make_law(gains, inputs=inputs, outputs=outputs, time_unit="h", sample_time=0.001)


def column(decoupler, plant=WOOD_BERRY, **keys):
    inputs = [Input(name=name, min=-1.0, max=1.0) for name in ("reflux", "steam")]
    outputs = [Output(name=name, valid=(-5.0, 5.0)) for name in ("top", "bottom")]
    common = {"name": "test_law", "time_unit": "min", "sample_time": 1.0, "inputs": inputs, "outputs": outputs}
    return tune("pid", plant, decoupler=decoupler, **{"kp": [0.2, -0.04], "ki": [0.02, -0.004]} | common | keys)


@cache
def files_of(law):
    return fieldbus.files(law, None)


def rows_of(law, vendor):
    text = files_of(law)[f"{law.name}_{vendor}.csv"]
    return list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"))))


def block_of(law, vendor, block="PID_1_1"):
    """Its links and settings, without Siemens' prefixes, as numbers where they are."""

    def value(text):
        try:
            return float(text)
        except ValueError:
            return text

    return {
        row["name"].removeprefix("Retain.CtrlParams.").removeprefix("Config."): value(row["value"])
        for row in rows_of(law, vendor)
        if row["block"] == block
    }


def deviations_of(law, vendor):
    return {row["name"]: float(row["value"]) for row in rows_of(law, vendor) if row["row"] == "deviation"}


def cautions_of(law, vendor):
    return {row["name"]: row["remark"] for row in rows_of(law, vendor) if row["row"] == "caution"}


def write_sheets(law, folder, only=""):
    (folder / "fieldbus").mkdir(exist_ok=True)
    for name, text in files_of(law).items():
        if name.endswith(f"{only}.csv"):
            (folder / "fieldbus" / name).write_bytes(text.encode())
    return folder


def checks_of(law, folder, plant=None, scans=60):
    """By vendor. With a plant, the scenario is a unit step in every set point."""
    episodes = []
    if plant:
        pins = np.tile(law.resting_scan(), (scans, 1))
        pins[1:, law.interface.columns("sp", law.outputs)] += 1.0
        episodes.append(Episode("scenario step", pins, plant, np.zeros((scans, len(law.inputs)))))
    checks = fieldbus_checks(Golden(law, episodes, *np.zeros((3, 0, 0)), stored=0), folder)
    return {check.engine.removeprefix("fieldbus_"): check for check in checks}
