"""Fixtures for the tests of links, which stand in three packages."""

import os
import shutil
import time
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from loopwright import generate_project
from loopwright.laws.storage import load_law
from loopwright.live.serving import hosted_plant
from loopwright.verify.golden import Golden, make_golden
from tests.rigs.builders import TANK, write_project

SHORT_TANK = (
    TANK.replace('name = "valve"', 'name = "valve"\nunit = "%"').replace(
        'name = "level"', 'name = "level"\nunit = "furlong"\nnominal = 20.0'
    )
    + "[scenarios.step]\nduration = 10\nsetpoints = [{ at = 0, level = 25 }]\n"
)


@pytest.fixture(scope="session")
def tank(tmp_path_factory):
    """A project's folder, with its code in out/pi."""
    folder = tmp_path_factory.mktemp("tank")
    generate_project(write_project(folder, SHORT_TANK), folder / "out", targets=("c", "st", "openplc"))
    return folder


@pytest.fixture(scope="session")
def golden(tank):
    return make_golden(load_law(tank / "out" / "pi" / "controller.json"))


@pytest.fixture(scope="session")
def brief(golden):
    """Its first two episodes, and the changes of tuning."""
    *ordinary, retuning = golden.episodes
    head, tail = sum(len(each.pins) for each in ordinary[:2]), len(retuning.pins)
    rows = [*range(head), *range(-tail, 0)]
    return Golden(
        golden.law,
        [*ordinary[:2], retuning],
        golden.pins[rows],
        golden.results[rows],
        golden.limit_distances[rows],
        head,
    )


@pytest.fixture
def code(tank, tmp_path):
    return shutil.copytree(tank / "out" / "pi", tmp_path / "pi")


@pytest.fixture
def quick_repeats(monkeypatch):
    """With a time-out of 30 s, which suits a busy machine, a Modbus request is repeated after 0.1 s."""
    monkeypatch.setattr("loopwright.comms.devices.SENDINGS", 300)


@pytest.fixture
def few_retries(monkeypatch):
    """Each pause between attempts counts as ten seconds and takes none, so a time-out of 30 s is soon over."""
    pauses = []
    clock = SimpleNamespace(monotonic=lambda: time.monotonic() + 10 * len(pauses), sleep=pauses.append)
    monkeypatch.setattr("loopwright.comms.connection.time", clock)


@pytest.fixture
def no_report(monkeypatch):
    """The page takes longer than the checks."""
    monkeypatch.setattr("loopwright.report.page.report_html", lambda _: "")


@pytest.fixture
def plant(tank):
    return hosted_plant(tank, None, 0, lock_step=True)


@pytest.fixture
def enter():
    """Enters a context for the rest of the test."""
    with ExitStack() as cleanup:
        yield cleanup.enter_context


@pytest.fixture
def terminals():
    if not hasattr(os, "openpty"):
        pytest.skip("this system has no pseudo-terminals to stand in for a serial line")
