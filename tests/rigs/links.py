"""Servers and a faulty network for the tests of links. Everything stays on loopback."""

import os
import select
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import NamedTuple
from urllib.parse import urlsplit

from pymodbus.framer import FramerRTU

from loopwright.comms.addresses import LOOPBACK, NetworkAddress, SerialAddress
from loopwright.comms.options import LinkOptions
from loopwright.live.serving import hosted_plant, listen

SCHEMES = {"modbus": "modbus", "opcua": "opc.tcp"}
DEFAULTS = LinkOptions()


class Served(NamedTuple):
    url: str
    process: subprocess.Popen


@contextmanager
def serve_command(*arguments, **environment):
    """`loopwright serve` in a process of its own, on a free port."""
    line = [sys.executable, "-m", "loopwright", "serve", *map(str, arguments)]
    line += [] if {"--port", "--serial"} & set(line) else ["--port", "0"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(line, text=True, env=os.environ | environment, **pipes) as process:
        try:
            announced = process.stdout.readline()
            assert announced, process.stderr.read()
            yield Served(announced.split()[-1], process)
        finally:
            process.kill()


@contextmanager
def serving(hosted, link="modbus", port=0, options=DEFAULTS):
    """The URL of a server in this process, which starts much sooner. Its host has no clock but `tick`."""
    with ExitStack() as cleanup:
        yield str(listen(hosted, NetworkAddress(SCHEMES[link], LOOPBACK, port), options, cleanup))


@contextmanager
def served_plant(project, link="modbus", *, lock_step=True):
    """The URL and the host of a project's plant, served in this process."""
    hosted = hosted_plant(project, None, 0, lock_step=lock_step)
    with serving(hosted, link) as url:
        yield url, hosted.host


def eventually(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@contextmanager
def hurried(connection, seconds=0.3):
    """A short time-out only for a reply that never comes, so that a busy machine fails nothing else."""
    options = connection._options
    connection._options = replace(options, timeout=seconds)
    try:
        yield
    finally:
        connection._options = options


def is_write(request):
    """Of Modbus TCP, or of OPC UA without encryption."""
    return (
        request[24:28] == b"\x01\x00\xa1\x02" if request[:3] == b"MSG" else request[2] == 0 and request[7] in (15, 16)
    )


class Proxy:
    """Passes requests and replies between a client and the server at `url`, and spoils those that `fault` picks.

    `fault` is called with each request, and returns None or one of:

    - "drop before", "drop after": the connection ends before the server has the request, or after it has acted;
    - "swallow": the request is lost, and the connection stays;
    - "late": the reply is held back for `delay` seconds;
    - "split": the reply comes a few bytes at a time;
    - a number: the proxy itself answers with that Modbus exception.
    """

    def __init__(self, url, fault=lambda request: None, delay=0.3):
        self.fault, self.delay, self.requests = fault, delay, []
        parts = urlsplit(url)
        self.server, self._binary = url, parts.scheme == "opc.tcp"
        self._listener = socket.create_server((LOOPBACK, 0))
        self._listener.settimeout(0.02)
        self._links, self._closed = [], False
        self.url = f"{parts.scheme}://{LOOPBACK}:{self._listener.getsockname()[1]}"
        self._thread = threading.Thread(target=self._accept, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        """From here on the server seems to have been killed."""
        self._closed = True
        for link in (self._listener, *self._links):
            with suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)
        self._thread.join()
        self._listener.close()

    def _accept(self):
        while not self._closed:
            with suppress(OSError):
                self._links.append(client := self._listener.accept()[0])
                threading.Thread(target=self._relay, args=(client,), daemon=True).start()

    def _message(self, link):
        data, size = b"", 8
        while len(data) < size:
            if not (more := link.recv(size - len(data))):
                raise ConnectionError
            if len(data := data + more) >= 8:
                size = int.from_bytes(data[4:8], "little") if self._binary else 6 + int.from_bytes(data[4:6])
        return data

    def _relay(self, client):
        with suppress(OSError), client, socket.create_connection((LOOPBACK, urlsplit(self.server).port)) as server:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                self.requests.append(request := self._message(client))
                fault = self.fault(request)
                if fault == "drop before":
                    return
                if isinstance(fault, int):
                    client.sendall(request[:4] + bytes([0, 3, request[6], request[7] | 0x80, fault]))
                elif fault != "swallow":
                    server.sendall(request)
                    reply = self._message(server)
                    if fault == "drop after":
                        return
                    time.sleep(self.delay if fault == "late" else 0)
                    size = 5 if fault == "split" else len(reply)
                    for start in range(0, len(reply), size):
                        time.sleep(0.002 if start else 0)
                        client.sendall(reply[start : start + size])


def on_writes(faults, is_write=is_write):
    """A `fault` for a Proxy, from what happens to the first write, the second, and so on: {2: "late"}."""
    writes = []

    def fault(request):
        if is_write(request):
            writes.append(request)
            return faults.get(len(writes))
        return None

    return fault


class SerialLine:
    """Two pseudo-terminals as the ends of a cable, `near` for the client and `far` for the server.

    `fault` is as for a Proxy, with "swallow", "late", "split", "lose reply", "garble", "noise" or a number.
    """

    def __init__(self, fault=lambda request: None, delay=0.3):
        import tty

        self.fault, self.delay, self.requests = fault, delay, []
        self._ends = [*os.openpty(), *os.openpty()]
        for end in self._ends[1::2]:
            tty.setraw(end)
        self.near, self.far = map(os.ttyname, self._ends[1::2])
        self._closed = False
        self._thread = threading.Thread(target=self._relay, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        """As if the adapter had been pulled out."""
        self._closed = True
        self._thread.join()
        while self._ends:
            os.close(self._ends.pop())

    def _relay(self):
        client, server, faults = self._ends[0], self._ends[2], []
        while not self._closed:
            # Like a real device, the far end is given one request at a time.
            ready = select.select([server] if faults else [client], [], [], 0.02)[0]
            if client in ready:
                request = os.read(client, 7)
                request += os.read(client, 2 + request[6] if request[1] in (15, 16) else 1)
                self.requests.append(request)
                if isinstance(fault := self.fault(request), int):
                    reply = bytes([request[0], request[1] | 0x80, fault])
                    os.write(client, reply + FramerRTU.compute_CRC(reply).to_bytes(2))
                elif fault != "swallow":
                    os.write(server, request)
                    faults.append(fault)
            elif server in ready:
                self._reply(client, os.read(server, 256), faults.pop())

    def _reply(self, client, reply, fault):
        time.sleep(self.delay if fault == "late" else 0)
        spoiled = {"lose reply": b"", "garble": reply[:3] + b"\x55" + reply[4:], "noise": reply[:2] + b"\xf0\0" + reply}
        reply, size = spoiled.get(fault, reply), 2 if fault == "split" else 512
        for start in range(0, len(reply), size):
            time.sleep(0.03 if start else 0)
            os.write(client, reply[start : start + size])


@contextmanager
def serving_rtu(hosted, line, options=DEFAULTS):
    with ExitStack() as cleanup:
        listen(hosted, SerialAddress(line.far), options, cleanup)
        yield line.near
