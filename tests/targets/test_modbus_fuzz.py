"""The generated Modbus parser against the specification, under the sanitizers. Spoiled parsers must be caught."""

import socket
from unittest.mock import patch

import numpy as np
import pytest

from loopwright import PidGains
from loopwright.targets import registers
from loopwright.verify.links.modbus import modbus_server
from tests.rigs.builders import SANITIZED, STRICT, make_law, spoil, write_code
from tests.rigs.modbus_fuzz.cases import Cases, Entry
from tests.rigs.modbus_fuzz.oracle import Device
from tests.rigs.modbus_fuzz.rig import Fault, Rig

# Nothing is optimised away, so every stray read takes place.
QUICK = ("-O0",)
OUTCOMES = {
    *(f"function {function}{end}" for function in (3, 4, 6, 16) for end in ("", ", exception 2", ", exception 3")),
    *("exception 1", "empty request", "hang-up", "scan"),
}
OVERFLOW, REPLY = "heap-buffer-overflow", "the reply is"
# The file, the text before an expression, that expression, what spoils it, and how that shows.
FAULTS = {
    "overread": ("modbus", "count = ", "length >= 5", "length >= 4", OVERFLOW),
    "overread of nothing": ("modbus", "if (", "length == 0", "false", "AddressSanitizer"),
    "overread of the data": ("modbus", "&& ", "length == 6u + 2u * count", "length >= 6", OVERFLOW),
    "undefined shift": ("modbus", "(", "(unsigned)bytes[0] << 8", "(unsigned)(bytes[0] << 24) >> 16", "left shift"),
    "code for a function": ("modbus", "exception = ", "ILLEGAL_FUNCTION", "ILLEGAL_VALUE", REPLY),
    "code for a quantity": ("modbus", "exception = ", "ILLEGAL_VALUE", "ILLEGAL_ADDRESS", REPLY),
    "126 read": ("modbus", "count <= ", "MOST_READ", "126", f"{REPLY}|{OVERFLOW}"),
    "124 read": ("modbus", "count <= ", "MOST_READ", "124", REPLY),
    "124 written": ("modbus", "count <= ", "MOST_WRITTEN", "124", REPLY),
    "122 written": ("modbus", "count <= ", "MOST_WRITTEN", "122", REPLY),
    "none read": ("modbus", "length == 5 && ", "count >= 1", "true", REPLY),
    "byte count ignored": ("modbus", "&& ", "request[5] == 2 * count", "true", REPLY),
    "address wraps": ("modbus", "table, ", "address + i", "(address + i) & 0xFFFF", REPLY),
    "half a real": ("modbus", "|| ", "found.following + 1 != WORDS[found.type]", "false", f"{REPLY}|{OVERFLOW}"),
    "refused write stored": ("modbus", "if (", "pass == 1", "true", "the value of|the number of scans"),
    "flag from the low byte": ("modbus", "= ", "word_at(bytes) != 0", "bytes[1] != 0", "the value of|scan saw"),
    "scan runs twice": ("modbus", "if (", "server->scan_request != server->scan_done", "true", "number of scans"),
    "frame too long": ("modbus_tcp", "following > ", "1", "2", "AddressSanitizer"),
    "frame too short": ("modbus_tcp", "following < ", "2", "1", "at which it acted"),
    "protocol ignored": ("modbus_tcp", "if (", "bytes[PROTOCOL_AT] != 0", "false", "at which it acted"),
    "length without the unit": ("modbus_tcp", "(uint8_t)(", "answer + 1", "answer", REPLY),
}


@pytest.fixture(scope="module")
def small(tmp_path_factory, compiler):
    """In float32, with the map that users get."""
    law = make_law(PidGains(2.0, 0.5))
    folder = write_code(law, tmp_path_factory.mktemp("small"))
    return law, folder, Rig(law, folder / "c", compiler)


@pytest.fixture(scope="module")
def wide(tmp_path_factory, compiler):
    """In float64, with room for the longest requests and with the last address in use. FAULT turns one fault on."""
    law = make_law(PidGains(*np.ones((3, 1, 14))), precision="float64")
    tuning = 4 * sum(tunable.value.size for tunable in law.interface.tunables)
    with patch.object(registers, "TUNING_BOUNDARY", 0x10000 - tuning):
        folder = write_code(law, tmp_path_factory.mktemp("wide")) / "c"
    wrapped = {}
    for number, (file, before, right, wrong, _) in enumerate(FAULTS.values(), 1):
        current = wrapped.get((before, right), right)
        wrapped[before, right] = f"(fault() == {number} ? ({wrong}) : ({current}))"
        spoil(folder / f"test_law_{file}.c", before + current, before + wrapped[before, right])
    switch = 'static int fault(void) { static int on = -1; return on < 0 ? (on = atoi(getenv("FAULT"))) : on; }\n'
    spoil(folder / "test_law_modbus.c", "enum {", switch + "enum {")
    rig = Rig(law, folder, compiler, QUICK)
    return rig, Cases(rig.rows, seed=2).take(3000)


def test_the_oracle_gives_known_replies():
    places = [("holding", 1), ("holding", 2), ("holding", 107), ("holding", 108), ("holding", 109), ("input", 8)]
    device = Device([{"name": at, "table": table, "address": at, "registers": 1, "type": ""} for table, at in places])
    device[107], device[109], device[8] = b"\x02\x2b", b"\x00\x64", b"\x00\x0a"
    for request, reply in (
        ("03 006b 0003", "03 06 022b 0000 0064"),
        ("04 0008 0001", "04 02 000a"),
        ("06 0001 0003", "06 0001 0003"),
        ("10 0001 0002 04 000a 0102", "10 0001 0002"),
        ("03 0001 0002", "03 04 000a 0102"),
    ):
        assert device.answer(bytes.fromhex(request)) == bytes.fromhex(reply)


def test_the_parser_keeps_to_the_specification(small):
    *_, rig = small
    assert set(rig.run(Cases(rig.rows, seed=1).take(5000)).outcomes) == OUTCOMES


def test_it_does_so_in_float64_and_up_to_the_last_address(wide):
    rig, cases = wide
    assert set(rig.run(cases, FAULT="0").outcomes) == OUTCOMES | {"longest read", "longest write"}


@pytest.mark.parametrize("name", FAULTS)
def test_a_spoiled_parser_is_caught(name, wide):
    rig, cases = wide
    with pytest.raises(Fault, match=FAULTS[name][-1]):
        rig.run(cases, FAULT=str(list(FAULTS).index(name) + 1), ASAN_OPTIONS="symbolize=0")


def test_the_socket_server_sends_the_same_bytes(small, compiler):
    law, folder, rig = small
    cases = Cases(rig.rows, seed=3)
    streams = [cases.stream() for _ in range(200)]
    # Bytes left unread at a hang-up would reset the connection, and lose the replies before it.
    ends = [[at for at, _, reply in Device(rig.rows).converse(each) if reply is None] for each in streams]
    streams = [stream[: min(end, default=None)] for stream, end in zip(streams, ends, strict=True)]
    expected = rig.run([(Entry.STREAM, stream) for stream in streams]).sent
    with modbus_server(law, folder, compiler, STRICT + SANITIZED + QUICK) as (child, port):
        for stream, replies in zip(streams, expected, strict=True):
            with socket.create_connection(("127.0.0.1", port), timeout=20) as link, link.makefile("rb") as received:
                link.sendall(stream)
                link.shutdown(socket.SHUT_WR)
                assert received.read() == replies
        assert not child.has_ended
