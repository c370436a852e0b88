"""The files of a controller's folder that follow from its law and its golden scans."""

from collections.abc import Sequence

from loopwright.codegen.callers.self_test import KnownScans
from loopwright.laws.storage import LAW, law_to_json
from loopwright.targets import Wirings, emit
from loopwright.targets.boards import BOARD_TARGETS
from loopwright.targets.vendors.kit import self_test_scans
from loopwright.verify.answers import tolerance
from loopwright.verify.golden import GOLDEN, Golden


def code_files(golden: Golden, targets: Sequence[str], wirings: Wirings | None = None) -> dict[str, str]:
    """Return the files, with those of the law's parts in their folders. A part gets no firmware of its own."""
    files = emit(golden.law, targets, known_scans(golden), wirings)
    files |= {LAW: law_to_json(golden.law), GOLDEN: golden.csv()}
    for_parts = [target for target in targets if target not in BOARD_TARGETS]
    for folder, part in golden.parts.items():
        files |= {f"{folder}/{name}": text for name, text in code_files(part, for_parts).items()}
    return files


def known_scans(golden: Golden) -> KnownScans:
    """Return the scans that a self-test replays, with the tolerances of verification."""
    law, stored = golden.law, golden.stored
    allowed = tolerance(law) * golden.spans[law.scaled_like]
    ties = golden.ties(allowed)[:stored]
    every = KnownScans(list(range(stored)), golden.pins[:stored], golden.results[:stored], ties, allowed)
    return self_test_scans(law, every, [start for start, _ in golden.contents if start < stored])
