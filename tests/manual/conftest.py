from contextlib import ExitStack

import pytest

from tests.manual.harness import Page


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def page(loopwright, tool, cleanup, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Page(loopwright, tool, cleanup)
