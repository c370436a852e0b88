"""How large a log may be. Each limit is checked before the work that it bounds."""

from loopwright.errors import InputError
from loopwright.support.text import MEGABYTE

LARGEST_FILE = 500 * MEGABYTE  # for a workbook or a MAT-file, once it is unpacked
MOST_ROWS = 5_000_000
MOST_COLUMNS = 2000
MOST_CELLS = 100_000_000
MOST_SHEET_CELLS = 12_000_000
LONGEST_LINE = 1_000_000
MOST_SAMPLES = 5_000_000
MOST_SEGMENTS = 1000
MOST_FILES = 1000


def check_limit(source: str, count: float, limit: int, things: str) -> None:
    if count > limit:
        raise InputError(
            f"{source} has more than {limit:,} {things}, which is the limit. "
            "Export only the time and the tags of the test."
        )


def check_bytes(source: str, size: int) -> None:
    check_limit(source, size / MEGABYTE, LARGEST_FILE // MEGABYTE, "MB of data")
