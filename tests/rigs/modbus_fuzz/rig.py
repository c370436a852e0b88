"""A block's Modbus parser under AddressSanitizer and UBSan, judged by the oracle after every request."""

import csv
import io
import os
import struct
import subprocess
from collections import Counter
from pathlib import Path

from loopwright.laws.storage import law_hash
from tests.rigs.builders import SANITIZED, STRICT
from tests.rigs.modbus_fuzz.cases import Entry
from tests.rigs.modbus_fuzz.oracle import MOST_READ, MOST_WRITTEN, Device

_RECORD = struct.Struct(">IHhBB")
_PATIENCE = 300


class Fault(Exception):
    """The parser broke a rule, or a sanitizer stopped it."""


class Rig:
    """`folder` holds the law's generated C."""

    def __init__(self, law, folder, compiler, flags=()):
        with (folder / f"{law.name}_registers.csv").open(encoding="utf-8-sig", newline="") as file:
            self._law, self.rows = law, list(csv.DictReader(file))
        (folder / "block.h").write_text(self._header(), encoding="ascii")
        sources = [Path(__file__).with_name("harness.c"), folder / f"{law.name}.c"]
        self._program = compiler.build(sources, folder / "harness", (*STRICT, *SANITIZED, f"-I{folder}", *flags))

    def _header(self):
        law = self._law
        owners = {pin.name: "in." for pin in law.interface.inputs} | {pin.name: "out." for pin in law.interface.outputs}
        owners |= {tunable.name: "state.tuning." for tunable in law.interface.tunables}
        values = (
            f"VALUE({owners.get(row['name'].partition('[')[0], '')}{row['name']}, {row['registers']})"
            for row in self.rows
        )
        return f"""\
#include "{law.name}.h"
#define NAMED(part) {law.name}_##part
#define VALUES {" ".join(values)}
void counted_step(NAMED(state) *, const NAMED(inputs) *, NAMED(outputs) *);
#define {law.name}_step counted_step
#include "{law.name}_modbus.c"
#include "{law.name}_modbus_tcp.c"
#undef {law.name}_step
"""

    def run(self, cases, **environment):
        """The judge of these cases, once they have all passed."""
        given = b"".join(struct.pack(">BH", entry, len(data)) + data for entry, data in cases)
        done = subprocess.run(
            [self._program], input=given, capture_output=True, timeout=_PATIENCE, env=os.environ | environment
        )
        if done.returncode or done.stderr:
            raise Fault(f"the parser stopped with {done.returncode}: {done.stderr.decode(errors='replace')[:1500]}")
        judge = Judge(self._law, self.rows, io.BytesIO(done.stdout))
        for number, (entry, data) in enumerate(cases):
            try:
                judge.case(number, entry, data)
            except Fault as fault:
                raise Fault(f"case {number}, {entry.name} {data.hex(' ')}: {fault}") from None
        _expect("the output after the last case", judge.reports.read(_RECORD.size), b"")
        return judge


class Judge:
    """`outcomes` counts what was seen, and `sent` has the bytes that each case got back."""

    def __init__(self, law, rows, reports):
        self.reports, self.outcomes, self.sent = reports, Counter(), []
        self._device, self._outputs = Device(rows), [pin.name for pin in law.interface.outputs]
        device = self._device
        device.image[:] = reports.read(len(device.image))
        check_value = struct.pack(">f" if law.precision == "float32" else ">d", 1234.5678)
        known = {"map_version": b"\0\1", "law_hash": bytes.fromhex(law_hash(law)), "check_value": check_value}
        for name, value in (known | {"scan_request": b"\0\0", "scan_done": b"\0\0"}).items():
            _expect(f"{name} at the start", device[name], value)

    def case(self, number, entry, data):
        device = self._device
        self.sent.append(b"")
        replies = device.converse(data) if entry == Entry.STREAM else [(len(data), b"", device.answer(data))]
        for consumed, header, pdu in replies:
            record = self.reports.read(_RECORD.size)
            _expect("the size of the report", len(record), _RECORD.size)
            *moment, result, scans, hidden_change = _RECORD.unpack(record)
            _expect("the case and the byte at which it acted", moment, [number, consumed])
            reply = None if result < 0 else self.reports.read(result)
            _expect("the reply", reply, None if pdu is None else header + pdu)
            self._check_state(scans, hidden_change)
            self.sent[-1] += reply or b""
            self.outcomes.update(_outcomes(pdu) + ["scan"] * scans)

    def _check_state(self, scans, hidden_change):
        device = self._device
        registers = self.reports.read(len(device.image))
        _expect("the number of scans", scans, int(device["scan_request"] != device["scan_done"]))
        if scans:
            _expect("what the scan saw", self.reports.read(len(device.image)), device.image)
            device["scan_done"] = device["scan_request"]
            # What the block computes is no matter for the protocol.
            for name in self._outputs:
                device[name] = registers[device.values[name]]
        else:
            _expect("the change outside the registers", hidden_change, 0)
        if registers != device.image:
            for name, place in device.values.items():
                _expect(f"the value of {name}", registers[place], device[name])


def _outcomes(pdu):
    if not pdu:
        return ["hang-up" if pdu is None else "empty request"]
    if pdu[0] & 0x80:
        return ["exception 1" if pdu[1] == 1 else f"function {pdu[0] & 0x7F}, exception {pdu[1]}"]
    longest_read = pdu[0] in (3, 4) and pdu[1] == 2 * MOST_READ
    longest_write = pdu[0] == 16 and pdu[4] == MOST_WRITTEN
    return [f"function {pdu[0]}"] + ["longest read"] * longest_read + ["longest write"] * longest_write


def _expect(what, found, expected):
    if found != expected:
        shown = [each.hex(" ") if isinstance(each, bytes | bytearray) else each for each in (found, expected)]
        raise Fault(f"{what} is {shown[0]}, not {shown[1]}")
