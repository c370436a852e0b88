"""L5X files for Studio 5000: the block and its self-test as Add-On Instructions, and the example as a program."""

from dataclasses import replace

import numpy as np

from loopwright.codegen.literals import comment_text
from loopwright.codegen.program import Assign, Comment, Literal, Number, Program, Role, Variable
from loopwright.errors import InputError
from loopwright.laws.law import Law
from loopwright.laws.storage import law_hash
from loopwright.support.findings import Finding
from loopwright.targets.st import Pou
from loopwright.targets.vendors.kit import SELF_TEST_BYTES, PlcVendor, VendorKit
from loopwright.targets.vendors.logix import MOST_TAGS, LogixPrinter, for_logix
from loopwright.templates import BYTE_ORDER_MARK, render

_LARGEST_INSTANCE = 2_000_000
_LONGEST_DESCRIPTION = 512
_RESERVED = r"acs|asn|atn|deg|enablein|enableout|frd|goto|rad|sqr|trn"
_BUILT_IN = (
    r"alm[ad]?|cc|control|counter|deadtime|dedt|derv|imc|intg|lead_lag|ldlg|[hl]pf|message|mmc|pi|pide|pid_enhanced"
    r"|pide_autotune|position_prop|prop_int|ramp_soak|rate_limiter|scale|scl|split_range|timer|tot|totalizer"
    r"|filter_(high_pass|low_pass|notch)|moving_average|fbd_(timer|counter|math|compare|limit)"
)
_STALE = (
    "When this instruction replaces another, delete its instance tags and create them again: an import keeps their "
    "old gains and tables."
)
_CALLING = "Schedule this program in a periodic task with that period."


class LogixTag:
    """A variable as an export describes it."""

    def __init__(self, variable: Variable, printer: LogixPrinter) -> None:
        self.variable, self.printer = variable, printer
        self.name, self.size, self.type = variable.name, variable.size, printer.type_name(variable.type)
        self.radix = "Float" if variable.type == "real" else "Decimal"
        self.usage = {Role.INPUT: "Input", Role.OUTPUT: "Output"}.get(variable.role, "")
        self.access = "Read/Write" if variable.role in (Role.INPUT, Role.TUNING, Role.SIGNAL) else "Read Only"
        self.description = comment_text(variable.comment)[:_LONGEST_DESCRIPTION]
        self.decorated = list(map(self._short, variable.values))

    @property
    def l5k(self) -> str:
        values = self.decorated
        if self.variable.type == "real":
            values = [self._long(float(value)) for value in values]
        elif self.variable.type == "bool" and self.size:
            values = [f"2#{value}" for value in values]
        return f"[{','.join(values)}]" if self.size else values[0]

    def _short(self, value: Number) -> str:
        digits = self.printer.number(value, self.variable.type)
        return self._long(float(digits)) if "e" in digits else digits

    def _long(self, value: float) -> str:
        """Return a real as Logix writes it: every digit of the type, and three in the exponent."""
        return np.format_float_scientific(value, 8 if self.type == "REAL" else 16, unique=False, exp_digits=3)


def _prescan(printer: LogixPrinter) -> list[str]:
    """Return the prescan routine. Tags outlast a stop and a power cycle, after which a scan must only initialise."""
    marks = [
        Assign(each, Literal(each.initial, each.type))
        for each in printer.program.having(Role.STATE)
        if each.type != "real" and not isinstance(each.initial, tuple)
    ]
    return list(printer.lines((Comment("Initialise again whenever the controller enters Run."), *marks), 0))


def _export(pou: Pou, law: Law) -> str:
    pou = replace(pou, program=for_logix(pou.name, pou.program))
    printer = LogixPrinter(pou.program)
    return BYTE_ORDER_MARK + render(
        "rockwell/program.xml.j2" if pou.keyword == "PROGRAM" else "rockwell/instruction.xml.j2",
        pou=pou,
        hash=law_hash(law),
        revision="24.00" if law.precision == "float32" else "32.00",
        tags=[LogixTag(variable, printer) for variable in pou.program.variables],
        logic=render("st/body.j2", pou=pou, printer=printer).splitlines(),
        prescan=_prescan(printer),
    )


def _files(kit: VendorKit) -> dict[str, str]:
    return {f"{pou.name}.L5X": _export(pou, kit.law) for pou in kit.pous}


def _limits(law: Law, program: Program) -> list[Finding]:
    program = for_logix(law.name, program)
    if len(program.variables) > MOST_TAGS:
        raise InputError(
            f"the block needs {len(program.variables) + 2} tags, and an Add-On Instruction has {MOST_TAGS + 2}. "
            "Split the plant between controllers, or use a method with fewer parts."
        )
    if (needed := program.bytes_of(program.variables)) + SELF_TEST_BYTES > _LARGEST_INSTANCE:
        raise InputError(
            f"the block needs {needed} bytes, and an Add-On Instruction holds 2 MB. Set `memory_budget` to "
            f"{_LARGEST_INSTANCE - 2 * SELF_TEST_BYTES} to be told what to reduce."
        )
    if law.precision == "float32":
        return []
    remedy = 'Use a 5380 or 5580 from version 32, or set precision = "float32".'
    return [Finding("plc-lacks-lreal", "The block uses LREAL, which a Logix 5370 or 5570 does not have.", remedy)]


ROCKWELL = PlcVendor("Logix", _files, 2000.0, _RESERVED, _BUILT_IN, (_STALE,), _CALLING, _limits)
