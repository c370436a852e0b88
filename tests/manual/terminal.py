"""Runs a page's command lines as they are printed, except that none reaches a device or a port that it names."""

import getopt
import os
import shlex
import subprocess
from pathlib import Path

import pytest

from loopwright.comms.addresses import LOOPBACK, NetworkAddress, parse_url
from tests.rigs.builders import Run
from tests.rigs.links import Served, serve_command

_TIMEOUT = "10"
"""In seconds, and the longest that mbpoll allows. The defaults are too short for a busy computer."""


class Terminal:
    """A command gives a `Run`. A server gives a `Served`, and goes on until `cleanup` closes."""

    def __init__(self, loopwright, tool, cleanup):
        self._loopwright, self._tool, self._cleanup = loopwright, tool, cleanup
        self._stand_ins = {}

    def stand_in(self, printed, url):
        """Sends whatever is meant for the device at `printed` to a server that the test has started."""
        assert parse_url(url).is_loopback, f"{url} is not on loopback"
        self._stand_ins[parse_url(printed)] = url

    def run(self, line):
        program, *arguments = (part for word in shlex.split(line, comments=True) for part in _expanded(word))
        programs = {
            "loopwright": self._command,
            "./server": self._server,
            "mbpoll": self._mbpoll,
            "cc": lambda arguments: self._program("cc", arguments),
            "cd": _change_folder,
        }
        if program not in programs:
            pytest.fail(f"`{line}`: the tests do not know {program}. Add it to Terminal.run.")
        done = programs[program](arguments)
        if isinstance(done, Run) and done.status:
            pytest.fail(f"`{line}` exits with {done.status}:\n{done.out}{done.err}")
        return done

    def _command(self, arguments):
        if arguments[:1] == ["serve"]:
            return self._serve(arguments[1:])
        if arguments[:1] == ["flash"]:
            return self._loopwright(*arguments, "--dry-run")
        patience = ["--timeout", _TIMEOUT] if "--device" in arguments and "--timeout" not in arguments else []
        return self._loopwright(*_replaced(arguments, "--device", self._device), *patience)

    def _device(self, printed):
        if parse_url(printed) not in self._stand_ins:
            pytest.fail(f"Nothing stands in for {printed}. Start a server, and pass its URL to `stand_in`.")
        return self._stand_ins[parse_url(printed)]

    def _serve(self, arguments):
        served = self._cleanup.enter_context(serve_command(*_on_a_free_port(arguments)))
        scheme = parse_url(served.url).scheme
        port = _value(arguments, "--port", 5020 if scheme == "modbus" else 4840)
        self._stand_ins[NetworkAddress(scheme, LOOPBACK, int(port))] = served.url
        return served

    def _server(self, arguments):
        line = ["./server", *_on_a_free_port(arguments)]
        process = self._cleanup.enter_context(subprocess.Popen(line, stdout=subprocess.PIPE, text=True))
        self._cleanup.callback(process.kill)
        announced = process.stdout.readline()
        assert announced.startswith("listening on "), f"`{shlex.join(line)}` does not start"
        url = f"modbus://{announced.split()[-1]}"
        self._stand_ins[NetworkAddress("modbus", LOOPBACK, int(_value(arguments, "--port", 5020)))] = url
        return Served(url, process)

    def _mbpoll(self, arguments):
        options, (host, *values) = getopt.getopt(arguments, "01Ba:c:p:r:t:")
        assert values or "-1" in dict(options), "without -1, mbpoll reads for ever"
        server = parse_url(self._device(f"modbus://{host}:{dict(options).get('-p', 502)}"))
        kept = [word for option in options if option[0] != "-p" for word in option if word]
        return self._program("mbpoll", [*kept, "-o", _TIMEOUT, "-p", str(server.port), server.host, *values])

    def _program(self, name, arguments):
        done = subprocess.run([self._tool(name), *arguments], capture_output=True, text=True)
        return Run(done.returncode, done.stdout, done.stderr)


def _expanded(word):
    """`--device=URL` becomes two words, so that no spelling of an address is overlooked."""
    if word.startswith("--"):
        return word.split("=", 1)
    matches = sorted(map(str, Path().glob(word))) if "*" in word else []
    return matches or [word]


def _change_folder(arguments):
    os.chdir(*arguments)
    return Run(0, "", "")


def _value(arguments, option, default):
    return arguments[arguments.index(option) + 1] if option in arguments else default


def _replaced(arguments, option, change):
    return [
        change(word) if before == option else word for before, word in zip(["", *arguments], arguments, strict=False)
    ]


def _on_a_free_port(arguments):
    if {"--host", "--serial"} & set(arguments):
        pytest.fail("A server of the manual's tests listens only on loopback, so it takes no --host or --serial.")
    return _replaced(arguments, "--port", lambda _: "0") if "--port" in arguments else [*arguments, "--port", "0"]
