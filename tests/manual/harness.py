"""A test names a page, or one heading of it, and the languages that it runs there. It then takes those blocks in order:

    @runs("docs/reference/imc.md", "toml", "sh")
    def test_imc(page):
        study = page.toml(before=SIGNALS + PLANT)
        (built,) = page.shell()
        assert ...

It works in an empty folder, and fails if it leaves a block out.
"""

import doctest
import re
import shlex
from functools import wraps
from pathlib import Path

import pytest

from loopwright.pipeline.study import study_of
from loopwright.project.loading import load_project
from loopwright.verify.engines.st.machine import FunctionBlock
from tests.manual.markdown import ROOT, blocks
from tests.manual.terminal import Terminal
from tests.rigs.builders import Run, write_project


def runs(place, *languages):
    name, _, anchor = place.partition("#")
    # A missing page fails its own test, and not the collection of all the others.
    printed = blocks(ROOT / name) if (ROOT / name).exists() else []
    chosen = [each for each in printed if each.language in languages and anchor in ("", each.anchor)]

    def decorate(test):
        @wraps(test)
        def checked(page, **fixtures):
            assert chosen, f"{place} has no block in {' or '.join(languages)}"
            page.left = list(chosen)
            test(page, **fixtures)
            assert not page.left, f"not run: {'; '.join(map(str, page.left))}"

        checked.blocks = chosen
        return checked

    return decorate


class Page(Terminal):
    """Each method takes the next block. `run` is for a command that the page assumes, or gives in its prose."""

    def __init__(self, loopwright, tool, cleanup):
        super().__init__(loopwright, tool, cleanup)
        self.left, self.names = [], {}

    def take(self, *languages):
        assert self.left, "the page has no further block"
        block = self.left.pop(0)
        assert block.language in languages, f"the next block is {block}"
        return block

    def shell(self):
        """Runs an `sh` or a `console` block, and returns the result of each command."""
        block = self.take("sh", "console")
        text = block.text.replace("\\\n", "")
        if block.language == "sh":
            return [self.run(line) for line in text.splitlines() if shlex.split(line, comments=True)]
        before, *commands = re.split(r"^\$ ", text, flags=re.M)
        assert not before, f"{block} does not start with `$ `"
        return [self._as_shown(*each.split("\n", 1)) for each in commands]

    def toml(self, before="", after=""):
        """Completes the block to project.toml, and returns its designed `Study`."""
        text = "\n".join([before, self.take("toml").text, after])
        return study_of(load_project(write_project(Path(), text)))

    def python(self, **given):
        """Executes the block among the names of the earlier ones, and returns them all."""
        block = self.take("python")
        self.names |= given
        # With the blank lines, a traceback shows the page's own line.
        exec(compile("\n" * block.line + block.text, block.page, "exec"), self.names)
        return self.names

    def iecst(self, called, variables):
        """Wraps the page's call of the block in the file `called` in one that declares `variables`, to be scanned."""
        text = f"FUNCTION_BLOCK caller\nVAR\n{variables}END_VAR\n{self.take('iecst').text}\nEND_FUNCTION_BLOCK\n"
        return FunctionBlock(text, FunctionBlock(Path(called).read_text(encoding="utf-8")))

    def _as_shown(self, line, shown):
        """`...` stands for any text. Warnings and notes are looked for on standard error, and may be left out."""
        done = self.run(line)
        assert isinstance(done, Run), f"`{line}` does not end, so it belongs in an sh block"
        aside = re.compile(r"^(?:warning|note): .*\n", re.M)
        pairs = [(aside.sub("", shown), done.out), *((f"...{each}...", done.err) for each in aside.findall(shown))]
        for wanted, printed in pairs:
            if not doctest.OutputChecker().check_output(wanted.rstrip(), printed.rstrip(), doctest.ELLIPSIS):
                pytest.fail(f"`{line}` prints\n{printed}\nbut the page shows\n{wanted}")
        return done
