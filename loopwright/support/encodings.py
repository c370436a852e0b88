"""Which encoding a user's text file is in."""

import codecs
import re
import unicodedata
from collections.abc import Collection, Iterable

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WINDOWS = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874, 932, 936, 949, 950)]
_OTHERS = ["utf-8", "cp850", "cp866", "mac_roman"]
_SAMPLE_BYTES = 20_000
_FOREIGN_WORDS = re.compile(rb"[\x80-\xff][^\t\r\n;,]{0,80}")
_NOT_WESTERN = re.compile(r"[\x80-\U0010ffff]{4}|\ufffd|[ƒ„†‡ˆ‹˜›][\x80-\U0010ffff]")


def detect_encoding(blocks: Iterable[bytes], names: Collection[str] = ()) -> str:
    """`blocks` are the whole file. The `names` that it should hold tell one code page from another."""
    decoder, is_utf8, foreign = codecs.getincrementaldecoder("utf-8")(), True, b""
    for number, block in enumerate(blocks):
        if not number and (plain := _evident(block)):
            return plain
        if len(foreign) < _SAMPLE_BYTES and not block.isascii():
            foreign += b" ".join(_FOREIGN_WORDS.findall(block))[:_SAMPLE_BYTES] + b" "
        try:
            decoder.decode(block if is_utf8 else b"")
        except UnicodeDecodeError:
            is_utf8 = False
            decoder.reset()
    return "utf-8" if is_utf8 and not decoder.getstate()[0] else _code_page(foreign, names)


def _evident(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = (head[start:2000:2] for start in (0, 1))
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 3 * zeros.count(0) > len(zeros) > 10 * others.count(0):
            return encoding
    return None


def _code_page(foreign: bytes, names: Collection[str]) -> str:
    """Digits are the same in every page, so a wrong one can only garble a name."""
    letters = [part for name in names for part in re.findall(r"[^\x00-\x7f]+", unicodedata.normalize("NFC", name))]
    texts = {page: foreign.decode(page, "replace") for page in (*_WINDOWS, *_OTHERS)}
    found = {page: sum(part.casefold() in text.casefold() for part in letters) for page, text in texts.items()}
    best = max(found, key=found.__getitem__)
    # Statistics cannot judge the few accents of a Western name.
    if found[best] or not _NOT_WESTERN.search(texts[best]):
        return best
    from charset_normalizer import from_bytes

    guess = from_bytes(foreign, cp_isolation=_WINDOWS).best()
    return guess.encoding if guess else best
