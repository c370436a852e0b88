from contextlib import nullcontext

import pytest

from loopwright.live.experiment import session
from tests.live.experiment.rig import TANKS, Tanks
from tests.rigs.builders import write_project


@pytest.fixture
def log(tmp_path):
    return tmp_path / "test.csv"


@pytest.fixture
def tanks(monkeypatch):
    plant = Tanks()
    monkeypatch.setattr(session, "open_device", lambda *_: nullcontext(plant))
    monkeypatch.setattr(session, "WallClock", lambda: plant)
    return plant


@pytest.fixture
def experiment(loopwright, tanks, tmp_path, log):
    """Runs the command on `tanks`. By default, feed is up from 5 s, down from 25 s and back from 45 s."""

    def run(options="--test step --rest 5 --duration 120 --amplitude 1.5", *more, project=TANKS, write=True):
        line = [*options.split(), *more, *["--write"] * write]
        path = write_project(tmp_path, project)
        return loopwright("experiment", path, "--device", "modbus://127.0.0.1:1", "--out", log, *line)

    return run
