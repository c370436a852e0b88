"""Reading a user's text file, however their editor saved it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from loopwright.errors import InputError
from loopwright.support.encodings import detect_encoding

MEGABYTE = 10**6
_LARGEST_TEXT = 200 * MEGABYTE


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    """A failure to open or to read becomes an error that names the file."""
    try:
        if "\0" in str(path):
            raise FileNotFoundError
        with path.open("rb") as stream:
            yield stream
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and the folder.") from None
    except UnicodeEncodeError:
        raise InputError(f"{path} has letters that this system's locale lacks. Set PYTHONUTF8=1.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Name a file that you may open.") from None


def read_text(path: Path, largest: int = _LARGEST_TEXT) -> str:
    """The text of a file, with every line ending in a line feed alone."""
    with opened(path) as stream:
        raw = stream.read(largest + 1)
    if len(raw) > largest:
        raise InputError(f"{path} is larger than {largest // MEGABYTE} MB, the limit. Check that it is the right file.")
    try:
        text = raw.decode(detect_encoding([raw]))
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save or export it as text, in UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")
