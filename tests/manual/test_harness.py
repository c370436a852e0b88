"""A mistake in a page must fail its test."""

import select
import socket
from pathlib import Path

import pytest

from loopwright import InputError
from tests.manual.harness import runs
from tests.manual.markdown import blocks, broken_links
from tests.rigs.builders import TANK, write_project

Failed = pytest.fail.Exception


def written(text):
    path = Path("page.md").resolve()
    path.write_text(text, encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("language", "text", "right", "wrong", "message"),
    [
        ("sh", "loopwright design project.toml --out out  # a comment", "--out", "--to", "No such option"),
        ("console", "$ loopwright design . --out out\npi: ...\nWrote out.", "Wrote", "Made", "but the page shows"),
        ("toml", '[controllers.p]\nmethod = "pid"\nkp = [1]', "kp", "gain", "gain"),
    ],
    ids=["flag", "output", "key"],
)
def test_a_wrong_flag_output_or_key_fails(page, language, text, right, wrong, message):
    def run(text):
        page.left = blocks(written(f"```{language}\n{text}\n```\n"))
        return page.toml(before=TANK) if language == "toml" else page.shell()

    write_project(Path())
    assert run(text)
    with pytest.raises((Failed, InputError), match=message):
        run(text.replace(right, wrong))


def test_a_test_that_leaves_a_block_out_fails(page):
    path = written("# Title\n```sh\nloopwright --version\n```\n## More\n  ```sh\n  loopwright schema\n  ```\n")
    runs(f"{path}#title", "sh")(lambda page: page.shell())(page)
    with pytest.raises(AssertionError, match=r"not run: page.md#more, line 6 \(sh\)"):
        runs(str(path), "sh")(lambda page: page.shell())(page)


@pytest.mark.parametrize(
    "line",
    [
        "loopwright verify . --out out --device modbus://127.0.0.1:{}",
        "loopwright experiment . --test step --out log.csv --device=modbus://127.0.0.1:{}",
        "mbpoll -1 -p {} 127.0.0.1",
    ],
)
def test_a_device_without_a_stand_in_is_never_reached(page, line):
    write_project(Path())
    with socket.create_server(("127.0.0.1", 0)) as listener:
        with pytest.raises(Failed, match="Nothing stands in"):
            page.run(line.format(listener.getsockname()[1]))
        assert select.select([listener], [], [], 0)[0] == []


def test_a_missing_file_or_heading_is_a_broken_link(page):
    text = (
        '# `method = "pid"`\n```sh\n# comment\n```\n[a](#method--pid) [b](page.md#comment) [c](gone.md) `[d](code)`\n'
    )
    assert broken_links(written(text)) == ["page.md#comment", "gone.md"]
