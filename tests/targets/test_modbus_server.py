"""The generated server, under the sanitizers, through raw frames and through mbpoll."""

import csv
import random
import re
import socket
import struct
import subprocess

import pytest

from loopwright import PidGains
from loopwright.verify.links.modbus import modbus_server
from tests.rigs.builders import SANITIZED, STRICT, make_law, write_code


class Server:
    def __init__(self, folder, port):
        self.port = port
        with (folder / "c" / "test_law_registers.csv").open(encoding="utf-8") as file:
            self.rows = {row["name"]: row for row in csv.DictReader(file)}

    def address(self, name):
        return int(self.rows[name]["address"])

    def connect(self):
        return socket.create_connection(("127.0.0.1", self.port), timeout=20)

    def ask(self, *requests):
        with self.connect() as link, link.makefile("rb") as replies:
            link.sendall(b"".join(map(frame, requests)))
            return [reply_from(replies) for _ in requests]


def frame(pdu):
    return struct.pack(">HHHB", 0x1234, 0, len(pdu) + 1, 17) + pdu


def reply_from(stream):
    transaction, protocol, length, unit = struct.unpack(">HHHB", stream.read(7))
    assert (transaction, protocol, unit) == (0x1234, 0, 17)
    return stream.read(length - 1)


def request(function, address, word, data=None):
    return struct.pack(">BHH", function, address, word) + (b"" if data is None else bytes([len(data)]) + data)


@pytest.fixture(scope="module")
def server(tmp_path_factory, compiler):
    law = make_law(PidGains(2.0, 0.5))
    folder = write_code(law, tmp_path_factory.mktemp("server"))
    with modbus_server(law, folder, compiler, STRICT + SANITIZED) as (child, port):
        server = Server(folder, port)
        # An open connection keeps the server from its idle exit between tests.
        with server.connect():
            yield server
            assert not child.has_ended


def test_mbpoll_runs_scans_by_both_numberings(server, tool):
    def mbpoll(name, *values, numbering="address"):
        row = server.rows[name]
        kind = row["reference"][0] + (":float" if row["type"] == "float32" else "")
        where = ["-0", "-r", row["address"]] if numbering == "address" else ["-r", str(int(row["reference"][1:]))]
        command = [tool("mbpoll"), "-1", "-B", "-o", "10", "-p", str(server.port), "-t", kind, *where, "127.0.0.1"]
        done = subprocess.run([*command, *map(str, values)], capture_output=True, text=True, check=True)
        return [float(value) for value in re.findall(r"^\[\d+\]:\s+(\S+)", done.stdout, re.MULTILINE)]

    for name, value in {"y1_sp": 12.5, "y1_pv": 8.5, "y1_bad": 0, "u1_man": 0, "u1_track": 30, "reset": 1}.items():
        mbpoll(name, value)
    mbpoll("scan_request", 7)
    assert [mbpoll(name) for name in ("scan_done", "u1_mv", "status")] == [[7], [30], [1]]
    mbpoll("reset", 0, numbering="reference")
    mbpoll("ki[0]", 1.5, numbering="reference")
    for _ in range(2):
        mbpoll("scan_request", 8, numbering="reference")
    assert [mbpoll(name, numbering="reference") for name in ("u1_mv", "status", "kp[0]")] == [[36], [0], [2]]
    assert mbpoll("check_value") == pytest.approx([1234.5678], abs=0.01)


@pytest.mark.parametrize(
    ("pdu", "exception"),
    [
        (request(1, 0, 1), 1),
        (b"\x2b", 1),
        (request(3, 900, 1), 2),
        (request(4, 0, 125), 2),
        (request(3, 0xFFFF, 2), 2),
        (request(6, 1, 0), 2),
        (request(16, 2, 2, bytes(4)), 2),
        (request(3, 0, 0), 3),
        (request(3, 0, 126), 3),
        (request(16, 1, 2, bytes(2)), 3),
        (request(3, 0, 1)[:-1], 3),
    ],
)
def test_a_faulty_request_gets_the_standard_exception(server, pdu, exception):
    assert server.ask(pdu) == [bytes([pdu[0] | 0x80, exception])]


def test_a_write_that_is_refused_changes_nothing(server):
    read = request(3, server.address("y1_sp"), 4)
    before, refusal, after = server.ask(read, request(16, server.address("y1_sp"), 3, b"\x42" * 6), read)
    assert (refusal, after) == (b"\x90\x02", before)


def test_frames_may_arrive_in_pieces_and_from_several_clients(server):
    expected = b"\x04\x04" + struct.pack(">f", 1234.5678)
    pdu = request(4, server.address("check_value"), 2)
    with server.connect() as slow, slow.makefile("rb") as replies:
        for byte in frame(pdu):
            slow.sendall(bytes([byte]))
            assert server.ask(pdu, pdu) == [expected, expected]
        assert reply_from(replies) == expected


def test_a_stream_that_is_not_modbus_is_closed_and_the_server_goes_on(server):
    with server.connect() as link:
        link.sendall(b"hello\n")
        assert link.recv(1) == b""
    assert server.ask(request(4, 0, 1)) == [b"\x04\x02\x00\x01"]


def test_random_requests_each_get_a_well_formed_reply(tmp_path, compiler):
    chance, law = random.Random(502), make_law(PidGains([1.0, 2.0]), precision="float64")
    with modbus_server(law, write_code(law, tmp_path), compiler, STRICT + SANITIZED) as (_, port):
        server, lengths = Server(tmp_path, port), set()
        for _ in range(1500):
            function, count = chance.choice([3, 4, 6, 16, 16, chance.randrange(128)]), chance.randrange(30)
            address = chance.choice([0, 1000, 65520]) + chance.randrange(16)
            pdu = request(function, address, count, chance.randbytes(2 * count) if function == 16 else None)
            pdu = pdu if chance.random() < 0.9 else pdu[:1] + chance.randbytes(chance.randrange(253))
            (reply,) = server.ask(pdu)
            assert reply[0] & 0x7F == function
            assert len(reply) == (2 if reply[0] & 0x80 else 5 if function > 4 else 2 + 2 * count)
            lengths.add(len(reply))
    assert len(lengths) > 10
