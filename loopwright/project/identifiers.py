"""A plant's tag names as identifiers that C and every PLC take. Pins are made from them, so the rules are fixed."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

from loopwright.models.signals import is_legal_name

_PAIRS = (
    "äae öoe üue ßss æae øoe åaa œoe łl đd þth ðd ıi аa бb вv гg дd еe ёe жzh зz иi йy кk лl мm нn оo пp рr сs тt уu "
    "фf хkh цts чch шsh щshch ъ ыy ь эe юyu яya іi єye їyi"
)
_LETTERS = {pair[0]: pair[1:] for pair in _PAIRS.split()}


def identifier(name: str, longest: int, prefix: str = "tag") -> str:
    """Return the identifier for a name. A legal name stays as it is.

    >>> [identifier(name, 31) for name in ("LT-101.PV", "Füllstand", "101 flow", "step")]
    ['LT_101_PV', 'Fuellstand', 'tag_101_flow', 'step']
    """
    if is_legal_name(name, longest):
        return name
    spelt = "".join(map(_in_ascii, unicodedata.normalize("NFKC", name)))
    words = re.findall(r"[A-Za-z0-9]+", spelt)
    plain = "_".join(words if words and not words[0][0].isdigit() else [prefix, *words])
    loses_letters = not words or any(letter.isalnum() and not letter.isascii() for letter in spelt)
    return _marked(plain, name, longest) if loses_letters or len(plain) > longest else plain


def distinct_identifiers(names: Sequence[str], longest: int) -> list[str]:
    """Return an identifier for each name. Those that would be alike get a mark, whatever the order of the names."""
    plain = [identifier(name, longest) for name in names]
    uses = Counter(each.lower() for each in plain)
    legal = Counter(name.lower() for name, each in zip(names, plain, strict=True) if name == each)
    return [
        each if uses[each.lower()] == 1 or (name == each and legal[each.lower()] == 1) else _marked(each, name, longest)
        for name, each in zip(names, plain, strict=True)
    ]


def _marked(plain: str, name: str, longest: int) -> str:
    mark = hashlib.sha256(unicodedata.normalize("NFC", name).encode(errors="replace")).hexdigest()[:4]
    return f"{plain[: longest - 5].rstrip('_')}_{mark}"


def _in_ascii(letter: str) -> str:
    base = "".join(each for each in unicodedata.normalize("NFD", letter) if not unicodedata.combining(each))
    spelt = _LETTERS.get(letter.lower())
    if (
        spelt is None
        and base
        and (greek := re.fullmatch(r"GREEK \w+ LETTER (?:FINAL )?(\w+)", unicodedata.name(base[0], "")))
    ):
        spelt = greek[1].lower()
    if spelt is None:
        return base
    return spelt.capitalize() if letter.isupper() else spelt
