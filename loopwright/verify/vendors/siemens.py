"""Reads SCL sources, in the form in which TIA Portal generates them."""

import re
from pathlib import Path

from loopwright.errors import VerificationError
from loopwright.laws.law import Law
from loopwright.support.text import read_text
from loopwright.verify.vendors.export import Export, refuse, stated_period, three_units, without_comments

_ATTRIBUTES = r"\{ S7_Optimized_Access := 'TRUE' \}\s+VERSION : \d+\.\d+\s"
_SOURCE = re.compile(
    rf'\s*FUNCTION_BLOCK "(?P<name>\w+)"(?P<attributes>\s+{_ATTRIBUTES})(?P<declarations>.*?)\bBEGIN\b(?P<body>.*?)'
    rf"\bEND_FUNCTION_BLOCK\s*"
    rf'(DATA_BLOCK "\w+"\s+{_ATTRIBUTES}\s*NON_RETAIN\s+"(?P=name)"\s+BEGIN\s+END_DATA_BLOCK\s*)?',
    re.DOTALL,
)
_KEYWORDS = "IF|THEN|ELSIF|ELSE|END_IF|FOR|TO|BY|DO|END_FOR|WHILE|END_WHILE|EXIT|AND|OR|NOT|TRUE|FALSE|L?REAL#"


def read_siemens(law: Law, folder: Path) -> Export:
    example, self_test = three_units(law, folder, ".scl", _portable)
    return Export(example, stated_period(law, folder, ".scl", read_text), self_test)


def _portable(path: Path) -> str:
    source = _SOURCE.fullmatch(without_comments(read_text(path)))
    if not source:
        raise VerificationError(
            "this is not one optimised FUNCTION_BLOCK with a version and BEGIN, and at most its instance DB."
        )
    gap = "\n" * source["attributes"].count("\n")
    declarations = gap + re.sub(r"\{ ExternalWritable := 'False'\}|\"", "", source["declarations"])
    refuse(r"(?<=VAR CONSTANT)((?!END_VAR)[^\[])*\[", declarations, "an array cannot be a constant")
    # The names of the pins in a call have no #.
    body = re.sub(r"(?<=[(,])(\s*)\w+(?=\s*(:=|=>))", r"\1", source["body"])
    above = "\n" * declarations.count("\n")
    refuse(rf"(?<![\w#.])(?!({_KEYWORDS})(?!(?<!#)\w))[a-z_]\w*", above + body, "a local name needs a # before it")
    body = re.sub(r"(?<!\w)#", "", source["body"])
    return f"FUNCTION_BLOCK {source['name']} {declarations} {body}\nEND_FUNCTION_BLOCK"
