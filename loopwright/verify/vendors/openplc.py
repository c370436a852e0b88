"""Reads OpenPLC's whole programs, and follows their register maps to the located variables."""

import re
import struct
from pathlib import Path

from loopwright.comms.connection import CHECK_VALUE
from loopwright.comms.maps import parse_register_map
from loopwright.errors import VerificationError, located
from loopwright.laws.law import Law
from loopwright.laws.storage import law_hash
from loopwright.support.text import read_text
from loopwright.verify.engines.st.machine import FunctionBlock
from loopwright.verify.vendors.export import Caller, Export, as_function_block, seconds_in, without_comments

_LOCATED = re.compile(r"^( *)(\w+) AT %M([WDL])(\d+) : (\w+)", re.MULTILINE)
_AREAS = {"W": (1024, 1, ("INT",)), "D": (2048, 2, ("DINT", "REAL")), "L": (4096, 4, ("LREAL",))}
"""The first holding register, the registers of a value, and the types of that size."""
_CONFIGURATION = re.compile(
    r"\s*CONFIGURATION Config0\s+RESOURCE Res0 ON PLC\s+TASK (\w+)\((INTERVAL := [^,]+), PRIORITY := \d+\);"
    r"\s+PROGRAM \w+ WITH \1 : (\w+);\s+END_RESOURCE\s+END_CONFIGURATION\s*"
)
_HOLDERS = {
    "float32": [("REAL", 0)],
    "float64": [("LREAL", 0)],
    "int32": [("DINT", 0)],
    "uint16": [("INT", 0), ("DINT", -1)],
    "bool": [("INT", 0)],
    "uint64": [("DINT", 0)],
}
"""For each type of the map: the variables that can hold it, and where they begin, counted from its address."""


def read_openplc(law: Law, folder: Path) -> Export:
    service, period, _ = _program(law, folder, law.name)
    bench, _, names = _program(law, folder, f"{law.name}_selftest")
    return Export(service, period, bench, bench_calls=names[-2])


def _program(law: Law, folder: Path, stem: str) -> tuple[Caller, float, list[str]]:
    with located(f"{stem}.st"):
        text = read_text(folder / f"{stem}.st")
        *texts, rest = re.split(r"(?<=^END_FUNCTION_BLOCK\n)|(?<=^END_PROGRAM\n)", text, flags=re.MULTILINE)
        configuration = _CONFIGURATION.fullmatch(without_comments(rest))
        if not configuration or len(texts) < 2 or not texts[-1].endswith("END_PROGRAM\n"):
            raise VerificationError("it must end with a PROGRAM, and Config0 with Res0 and one task.")
        variables = _located_variables(texts[-1])
        texts[-1] = as_function_block(_LOCATED.sub(r"\1\2 : \5", texts[-1]))
        units: list[FunctionBlock] = []
        for number, unit in enumerate(texts):
            units.append(FunctionBlock("\n" * "".join(texts[:number]).count("\n") + unit, *units))
        if configuration[3] != units[-1].name:
            raise VerificationError(f"the task does not run {units[-1].name}.")
        period = seconds_in(configuration[2], "T#NUMBERms$", 1e-3)
    with located(name := f"{stem}_registers.csv"):
        registers = _registers(law, units[-1], variables, read_text(folder / name))
    return Caller(units[-1], registers), period, [unit.name for unit in units]


def _located_variables(program: str) -> dict[tuple[str, int], str]:
    """Return their names, by type and first holding register."""
    for section in re.findall(r"^VAR\b(.*?)^END_VAR", without_comments(program), re.MULTILINE | re.DOTALL):
        if len(_LOCATED.findall(section)) not in (0, section.count(";")):
            raise VerificationError("located variables need a VAR block of their own.")
    variables: dict[tuple[str, int], str] = {}
    for _, name, letter, number, type_ in _LOCATED.findall(program):
        first, words, types = _AREAS[letter]
        address = first + words * int(number)
        if type_ not in types or int(number) >= 1024 or any((each, address) in variables for each in types):
            raise VerificationError(f"{name} cannot be at %M{letter}{number}: it is taken, too high or the wrong size.")
        variables[type_, address] = name
    return variables


def _registers(law: Law, program: FunctionBlock, variables: dict[tuple[str, int], str], table: str) -> dict[str, str]:
    places = parse_register_map(table, "the map")
    names = {}
    for name, place in places.items():
        holders = [(type_, place.address + offset) for type_, offset in _HOLDERS.get(place.type, [])]
        found = [variables[each] for each in holders if each in variables]
        if place.table != "holding" or not found:
            raise VerificationError(f"the program has no {place.type} at the address of {name}.")
        names[name] = found[0]
    caller = Caller(program, names)
    high, low = caller["law_hash"], variables.get(("DINT", places["law_hash"].address + 2))
    if not low or struct.pack(">ii", int(high), program[low]).hex() != law_hash(law):
        raise VerificationError(f"law_hash does not read {law_hash(law)}.")
    if abs(caller["check_value"] - CHECK_VALUE) > 1e-3:
        raise VerificationError(f"check_value does not read {CHECK_VALUE}.")
    return names
