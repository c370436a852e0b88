"""Prints a program as C99."""

from typing import ClassVar

from loopwright.codegen.literals import real_digits
from loopwright.codegen.printer import INDENT, Printer
from loopwright.codegen.program import ZERO, For, Number, Role, Type, Variable

_PREFIXES = {Role.INPUT: "in->", Role.OUTPUT: "out->", Role.TUNING: "state->tuning.", Role.STATE: "state->"}
_LONGEST_UNROLLED = 4


class CPrinter(Printer):
    syntax: ClassVar[dict[str, str]] = {
        "assign": "{} = {};",
        "if": "if ({}) {{",
        "else if": "}} else if ({}) {{",
        "else": "}} else {{",
        "end if": "}}",
        "end for": "}}",
        "while": "while ({}) {{",
        "end while": "}}",
        "exit": "break;",
        "comment": "/*",
        "end comment": "*/",
    }
    operators: ClassVar[dict[str, str]] = {"and": "&&", "or": "||", "not": "!"}
    table_qualifier = "const"

    def is_in_state(self, variable: Variable) -> bool:
        """Say whether the state holds it. Working arrays do, to keep the stack small, unless registers can."""
        if variable.role is not Role.SCRATCH or variable.size is None:
            return variable.role is Role.STATE
        return variable.size > _LONGEST_UNROLLED or variable in self.program.indexed_at_run_time

    def type_name(self, type_: Type) -> str:
        real = "float" if self.program.precision == "float32" else "double"
        return {"real": real, "int": "int32_t", "bool": "bool"}[type_]

    def number(self, value: Number, type_: Type) -> str:
        if type_ != "real":
            return str(value).lower()
        return real_digits(value, self.program.precision) + ("f" if self.program.precision == "float32" else "")

    def variable(self, variable: Variable) -> str:
        return _PREFIXES.get(Role.STATE if self.is_in_state(variable) else variable.role, "") + variable.name

    def for_line(self, loop: For) -> str:
        name = loop.counter.name
        if loop.last > loop.first:
            return f"for ({name} = {loop.first}; {name} < {loop.last + 1}; {name}++) {{"
        return f"for ({name} = {loop.first}; {name} >= {loop.last}; {name}--) {{"

    def declaration(self, variable: Variable) -> str:
        """Return a member of a struct, or a local of the step function."""
        text = f"{self.type_name(variable.type)} {variable.name}"
        if variable.size is not None:
            text += f"[{variable.size}]"
        if variable.role is Role.CONSTANT:
            qualifier = "const" if variable.size is None else self.table_qualifier
            text = f"static {qualifier} {text} = {self._initialiser(variable)}"
        elif variable.role is Role.SCRATCH and not self.is_in_state(variable):
            zeros = ", ".join([self.number(ZERO[variable.type], variable.type)] * (variable.size or 1))
            text += f" = {zeros}" if variable.size is None else f" = {{{zeros}}}"
        return f"{text}; {self.comment(variable.comment)}" if variable.comment else f"{text};"

    def initialisation(self, variable: Variable) -> list[str]:
        """Return statements, because copying from a constant table would call memcpy."""
        name = self.variable(variable)
        if not isinstance(variable.initial, tuple):
            return [f"{name} = {self.number(variable.initial, variable.type)};"]
        values = [self.number(value, variable.type) for value in variable.initial]
        if len(values) > _LONGEST_UNROLLED and len(set(values)) == 1:
            return [f"for (int32_t n = 0; n < {len(values)}; n++) {{", f"{INDENT}{name}[n] = {values[0]};", "}"]
        return [f"{name}[{index}] = {value};" for index, value in enumerate(values)]

    def _initialiser(self, variable: Variable) -> str:
        if not isinstance(variable.initial, tuple):
            return self.number(variable.initial, variable.type)
        return "{\n" + "".join(f"{2 * INDENT}{row}\n" for row in self.initial_rows(variable)) + INDENT + "}"
