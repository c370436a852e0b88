"""Prints a program as portable IEC 61131-3 Structured Text. A vendor's dialect is a subclass."""

from collections.abc import Iterator
from typing import ClassVar

from loopwright.codegen.literals import real_digits
from loopwright.codegen.printer import INDENT, Printer
from loopwright.codegen.program import Binary, Call, Expression, For, Literal, Number, Role, Type, Variable


class StPrinter(Printer):
    syntax: ClassVar[dict[str, str]] = {
        "assign": "{} := {};",
        "if": "IF {} THEN",
        "short if": "IF {} THEN {} := {}; END_IF;",
        "else if": "ELSIF {} THEN",
        "else": "ELSE",
        "end if": "END_IF;",
        "end for": "END_FOR;",
        "while": "WHILE {} DO",
        "end while": "END_WHILE;",
        "exit": "EXIT;",
        "comment": "(*",
        "end comment": "*)",
    }
    operators: ClassVar[dict[str, str]] = {"and": "AND", "or": "OR", "not": "NOT ", "==": "=", "!=": "<>"}

    def type_name(self, type_: Type) -> str:
        real = "REAL" if self.program.precision == "float32" else "LREAL"
        return {"real": real, "int": "DINT", "bool": "BOOL"}[type_]

    def number(self, value: Number, type_: Type) -> str:
        return real_digits(value, self.program.precision) if type_ == "real" else str(value).upper()

    def literal(self, literal: Literal) -> str:
        text = self.number(literal.value, literal.type)
        # A bare real literal would have the whole expression evaluated in double precision.
        return f"{self.type_name('real')}#{text}" if literal.type == "real" else text

    def for_line(self, loop: For) -> str:
        step = "" if loop.last > loop.first else " BY -1"
        return f"FOR {self.variable(loop.counter)} := {loop.first} TO {loop.last}{step} DO"

    def call(self, call: Call) -> Iterator[str]:
        instance = self.instance(call.instance)
        yield from (f"{instance}.{name} := {self.expression(value)};" for name, value in call.tuning)
        arguments = [f"{pin} := {self._argument(value)}" for pin, value in call.inputs]
        arguments += [f"{pin} => {self.variable(variable)}" for pin, variable in call.outputs]
        yield from (f"{instance}(\n{INDENT}" + f",\n{INDENT}".join(arguments) + ");").split("\n")

    def _argument(self, value: Expression) -> str:
        return f"({self.expression(value)})" if isinstance(value, Binary) else self.expression(value)

    def instance(self, name: str) -> str:
        return name

    def states_initial(self, variable: Variable) -> bool:
        """Say whether to write the initial value. Zero is the default, and is written only where it is a setting."""
        return variable.role in (Role.TUNING, Role.CONSTANT) or any(variable.values)

    def declaration(self, variable: Variable) -> str:
        comment = f" {self.comment(variable.comment)}" if variable.comment else ""
        array = f"ARRAY[0..{variable.size - 1}] OF " if variable.size else ""
        head = f"{variable.name} : {array}{self.type_name(variable.type)}"
        if not self.states_initial(variable):
            return f"{head};{comment}"
        if len(variable.values) == 1:
            value = self.number(variable.values[0], variable.type)
            return f"{head} := [{value}];{comment}" if array else f"{head} := {value};{comment}"
        rows = "\n".join(2 * INDENT + row for row in self.initial_rows(variable))
        return f"{head} := [{comment}\n{rows}];"
