"""Reading a user's text file, however their editor saved it."""

import codecs
from pathlib import Path

from loopwright.errors import InputError

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The text of a file, with every line ending in a line feed alone."""
    try:
        raw = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and the folder.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path} cannot be read ({reason}). Name a file that you may open.") from None
    text = _decode(raw)
    if text is None or "\0" in text:
        raise InputError(f"{path} is not a text file. Save or export it as text, in UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode(raw: bytes) -> str | None:
    marked = [encoding for mark, encoding in _MARKS if raw.startswith(mark)]
    unmarked_utf16 = ["utf-16-le" if raw[1:2] == b"\0" else "utf-16-be"] if b"\0" in raw[:2] else []
    # Digits are the same in every Windows code page, so a wrong page can only garble a name.
    for encoding in marked[:1] or unmarked_utf16 or ["utf-8-sig", "cp1252"]:
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    return None
