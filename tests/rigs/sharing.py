"""Builds that many tests repeat are made once in each process, and looked up by all that they depend on.

Only a build that succeeds is kept, and every check still runs on it. A test that patches anything shares nothing
that Python computes, since its patch may be meant to change that.
"""

import pickle
from dataclasses import astuple
from functools import lru_cache
from hashlib import sha256
from pathlib import Path

import cloudpickle
import pytest

from loopwright import targets
from loopwright.api import code
from loopwright.codegen import budget, kinds
from loopwright.firmware import image
from loopwright.pipeline import stages, stress
from loopwright.pipeline.study import Study
from loopwright.report.drawing import Chart
from loopwright.verify import golden
from loopwright.verify.engines import compiler

_SOURCES = (".c", ".cpp", ".ino", ".h")
_made = {}


def _digest(*parts):
    return sha256(cloudpickle.dumps(parts)).digest()


def _whole(law):
    """Its JSON would not do: a law that lost a value in storage must not get the original's build."""
    return type(law), astuple(law)


def shared(function, key):
    def once(*arguments, **options):
        digest = _digest(function.__qualname__, key(*arguments, **options))
        if digest in _made:
            return pickle.loads(_made[digest])
        result = function(*arguments, **options)
        _made[digest] = cloudpickle.dumps(result)
        return result

    return once


def _described(argument, folder):
    """A source counts by all that it may include, and a folder of headers by what it holds, wherever they are."""
    path = folder / argument.removeprefix("-I")
    if argument.startswith("-") and not argument.startswith("-I"):
        return argument
    if path.suffix in _SOURCES and path.is_file():
        return path.name, _described(str(path.parent), folder)
    if path.is_dir():
        return [(each.name, each.read_bytes()) for each in sorted(path.rglob("*")) if each.suffix in _SOURCES]
    return argument


def shared_compilation(run_tool):
    def run(command, folder=None):
        if "-o" not in command or not any(each.endswith(_SOURCES) for each in command) or "trivial.c" in str(command):
            return run_tool(command, folder)
        at, here = command.index("-o") + 1, folder or Path()
        output, arguments = here / command[at], [*command[1:at], *command[at + 1 :]]
        program = Path(command[0])
        digest = _digest(
            command[0], program.is_file() and program.stat().st_mtime_ns, [_described(each, here) for each in arguments]
        )
        if digest in _made:
            done, content = _made[digest]
            output.write_bytes(content)
            output.chmod(0o755)
        elif (done := run_tool(command, folder)).returncode == 0 and output.is_file():
            _made[digest] = done, output.read_bytes()
        return done

    return run


_make_golden = shared(golden.make_golden, lambda law, *others: (_whole(law), others))
_evaluate = shared(
    Study.evaluate,
    lambda study, design, *others, varied: (study.project.sources, _whole(design.law), others, varied),
)
_program_for = lru_cache(maxsize=16)(shared(kinds.program_for, _whole))
_uri = property(shared(Chart.uri.fget, lambda chart: chart))


@pytest.fixture(scope="session", autouse=True)
def shared_compilations():
    with pytest.MonkeyPatch.context() as patch:
        for module in (compiler, image):
            patch.setattr(module, "run_tool", shared_compilation(module.run_tool))
        yield


@pytest.fixture(autouse=True)
def shared_results(request):
    with pytest.MonkeyPatch.context() as patch:
        if "monkeypatch" not in request.fixturenames:
            patch.setattr(stages, "make_golden", _make_golden)
            patch.setattr(code, "make_golden", _make_golden)
            patch.setattr(Study, "evaluate", _evaluate)
            patch.setattr(Chart, "uri", _uri)
            for module in (budget, image, stress, targets):
                patch.setattr(module, "program_for", _program_for)
        yield
