import gc
import shutil
from pathlib import Path

import pytest

from loopwright.cli.app import main
from loopwright.verify.engines.compiler import find_compiler
from tests.rigs.builders import Run, unavailable

pytest_plugins = ["tests.rigs.link_fixtures", "tests.rigs.sharing"]


@pytest.fixture(scope="session")
def compiler():
    return find_compiler()


@pytest.fixture(scope="session")
def shared_file():
    """Finds a third party's file, which is read in place and is no part of this repository."""

    def find(name):
        path = Path(__file__).parents[2] / "shared" / name
        return path if path.is_file() else unavailable(f"{name} is not in ../shared")

    return find


@pytest.fixture(scope="session")
def shared_log(shared_file):
    return lambda name: shared_file(f"data/{name}")


@pytest.fixture(scope="session")
def tool():
    return lambda name: shutil.which(name) or unavailable(f"{name} is not on the PATH")


@pytest.fixture
def loopwright(capsys):
    """Runs the command in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code, *capsys.readouterr())

    return run


def pytest_collection_finish():
    """Thousands of tests and their data live to the end of the run, so the collector need not walk them again."""
    gc.freeze()
    gc.set_threshold(50_000)
