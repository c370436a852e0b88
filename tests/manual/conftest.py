import os
import subprocess
from contextlib import ExitStack

import pytest

from tests.manual.harness import Page
from tests.rigs.builders import Run


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def page(loopwright, tool, cleanup, tmp_path, monkeypatch):
    """LOOPWRIGHT in the environment names an installed command, to run in place of this checkout's."""

    def installed(*arguments):
        done = subprocess.run([os.environ["LOOPWRIGHT"], *arguments], capture_output=True, text=True)
        return Run(done.returncode, done.stdout, done.stderr)

    monkeypatch.chdir(tmp_path)
    return Page(installed if "LOOPWRIGHT" in os.environ else loopwright, tool, cleanup)
