"""Names that are legal and distinct in C and in every ST dialect."""

import re
from itertools import count

from loopwright.errors import InputError
from loopwright.laws.law import LONGEST_NAME

_C = """
    auto bool break case char const continue default do double else enum extern false float for goto if in
    inline int long main no_library_calls offsetof out register restrict return short signed sizeof state static
    struct switch true tuning typedef union unsigned void volatile while
"""
_ST_KEYWORDS = """
    abstract action and array at by case class configuration constant continue do else elsif en eno exit
    extends f_edge false final for from function function_block if implements initial_step interface internal
    interval method mod namespace non_retain not null of on or overlap override persistent pointer priority
    private program property protected public r_edge read_only read_write ref ref_to reference repeat resource
    retain return single step struct super task then this to transition true type until using var while with xor
"""
_ST_TYPES = """
    any bool byte char date date_and_time dint dt dword int ldate ldt lint lreal ltime ltod lword real sint
    string time time_of_day tod udint uint ulint usint wchar word wstring
"""
_ST_LIBRARY = """
    abs acos add adr asin atan concat cos ctd ctu ctud delete derivative div eq exp expt f_trig find ge gt
    hysteresis insert integral le left len limit ln log lt max mid min move mul mux ne pid r_trig ramp replace
    right rol ror rs rtc sel sema shl shr sin sizeof sqrt sr sub tan tof ton tp trunc
"""
_VENDORS = "cal eof infinity jmp ld ldn nan params r ret s st stn"

RESERVED = frozenset(" ".join((_C, _ST_KEYWORDS, _ST_TYPES, _ST_LIBRARY, _VENDORS)).split())
_TYPE = "|".join(_ST_TYPES.split())
_ENDED = "|".join(_ST_KEYWORDS.split())
_RESERVED_FAMILIES = re.compile(
    rf"end_({_ENDED})|var_(input|output|in_out|temp|global|external|access|config|stat|inst)"
    rf"|any_({_TYPE}|num|bit|derived|elementary|magnitude)|(({_TYPE}|bcd)_)?to_({_TYPE}|bcd)"
    rf"|(add|sub|mul|div|concat|ctu|ctd|ctud)_({_TYPE})(_({_TYPE}))?"
)


def is_reserved(name: str) -> bool:
    return name.lower() in RESERVED or _RESERVED_FAMILIES.fullmatch(name.lower()) is not None


class Names:
    """The names within one block, its own among them. They differ even where case is ignored."""

    def __init__(self, block: str, *others: str) -> None:
        if is_reserved(block):
            raise InputError(f"the block name {block!r} is a reserved word on PLCs. Rename the controller.")
        self._taken = {name.lower() for name in (block, *others)}

    def exact(self, name: str) -> str:
        """Take a name that users rely on: a pin's or a tunable's."""
        if name.lower() in self._taken or is_reserved(name):
            raise InputError(
                f"{name!r} is needed for a pin or a limit, but is reserved or is the block's own name. "
                "Rename the signal or the controller."
            )
        self._taken.add(name.lower())
        return name

    def fresh(self, wish: str) -> str:
        """Take an inner name: `wish`, shortened and numbered as far as needed."""
        for number in count(1):
            suffix = "" if number == 1 else str(number)
            name = wish[: LONGEST_NAME - len(suffix)].strip("_") + suffix
            if name.lower() not in self._taken and not is_reserved(name):
                break
        self._taken.add(name.lower())
        return name
