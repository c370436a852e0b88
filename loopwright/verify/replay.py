"""Runs a user's scans through the files of one controller, as they are on disk."""

from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Literal

import numpy as np

from loopwright.errors import InputError, located
from loopwright.laws.law import Law
from loopwright.laws.storage import load_law
from loopwright.simulation.closed_loop import Block
from loopwright.simulation.kinds import reference_for
from loopwright.verify.engines.c import c_engine
from loopwright.verify.engines.compiler import find_compiler
from loopwright.verify.engines.st.engine import StEngine
from loopwright.verify.scans import format_rows, read_scans

Engine = Literal["reference", "c", "st"]


def replay(folder: Path, scans_file: Path, engine: Engine) -> tuple[str, list[str]]:
    """The output pins as CSV, and notes on what was assumed."""
    if not (folder / "controller.json").is_file():
        raise InputError(f"{folder} has no controller.json. Name a controller's folder, DIR/<controller>.")
    law = load_law(folder / "controller.json")
    scans, notes = read_scans(scans_file, law)
    results = np.zeros((len(scans), len(law.interface.outputs)))
    with _open(engine, law, folder) as block:
        for scan, pins in enumerate(scans):
            with located(f"scan {scan}"):
                results[scan] = block.scan(pins)
    return format_rows(law.interface.outputs, results, "float64" if engine == "reference" else law.precision), notes


def _open(engine: Engine, law: Law, folder: Path) -> AbstractContextManager[Block]:
    if engine == "c":
        return c_engine(law, folder, find_compiler())
    return nullcontext(StEngine(law, folder) if engine == "st" else reference_for(law))
