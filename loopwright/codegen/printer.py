"""What the C and ST printers share: the walk over statements, brackets and line breaks."""

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar

from loopwright.codegen import program as form
from loopwright.codegen.literals import comment_text
from loopwright.codegen.program import Assign, Binary, Body, Comment, Expression, For, If, Literal, Subscript, Variable

WIDTH = 100
INDENT = "    "

_STRENGTH = {"or": 1, "and": 2, "+": 4, "-": 4, "*": 5, "/": 5}
_COMPARISON = 3
_SCREEN = 40
"""The lines from which an inner body is long enough for blank lines between its paragraphs."""
_TIE = "\N{NO-BREAK SPACE}"


class Printer(ABC):
    """A language is its table of `syntax`, and the way that it writes names and numbers."""

    syntax: ClassVar[dict[str, str]]
    operators: ClassVar[dict[str, str]]

    def __init__(self, program: form.Program) -> None:
        self.program = program

    @abstractmethod
    def number(self, value: form.Number, type_: form.Type) -> str:
        """Return a number as an initial value."""

    @abstractmethod
    def for_line(self, loop: For) -> str: ...

    def literal(self, literal: Literal) -> str:
        """Return a number within an expression."""
        return self.number(literal.value, literal.type)

    def call(self, call: form.Call) -> Iterator[str]:
        raise TypeError(f"{type(self).__name__} has no instances to call")

    def variable(self, variable: Variable) -> str:
        return variable.name

    def comment(self, text: str) -> str:
        return f"{self.syntax['comment']} {comment_text(text)} {self.syntax['end comment']}"

    def body(self, depth: int = 0) -> str:
        return "\n".join(self.lines(self.program.body, depth))

    def initial_rows(self, variable: Variable) -> list[str]:
        """Return the initial values of an array, a matrix row to a line."""
        values = [self.number(value, variable.type) for value in variable.values]
        length = variable.row_length or len(values)
        rows = [", ".join(values[start : start + length]) for start in range(0, len(values), length)]
        return [line for row in ",\n".join(rows).split("\n") for line in _wrap(row, 0, WIDTH - 3 * len(INDENT), "")]

    def expression(self, node: Expression) -> str:
        match node:
            case Literal():
                return self.literal(node)
            case Variable():
                return self.variable(node)
            case Subscript(array, index):
                return f"{self.variable(array)}[{self.expression(index).replace(' ', _TIE)}]"
            case form.Unary(operator, operand):
                symbol, inner = self.operators.get(operator, operator).replace(" ", _TIE), self.expression(operand)
                return symbol + (inner if isinstance(operand, Variable | Subscript) else _bracketed(inner))
            case Binary(operator, left, right):
                # Lines break before a logical or additive operator, never within a comparison or a product.
                gap = " " if operator in ("or", "and", "+", "-") else _TIE
                first, second = self._operand(left, operator, 0), self._operand(right, operator, 1)
                return f"{first}{gap}{self.operators.get(operator, operator)}{_TIE}{second}"

    def _operand(self, node: Expression, operator: str, side: int) -> str:
        """Return an operand. Brackets keep the order of real arithmetic, and set off an `and` inside an `or`."""
        text = self.expression(node)
        if not isinstance(node, Binary) or (node.operator == operator and node.type == "bool"):
            return text
        weaker = _STRENGTH.get(node.operator, _COMPARISON) < _STRENGTH.get(operator, _COMPARISON) + side
        return _bracketed(text) if weaker or (operator, node.operator) == ("or", "and") else text

    def lines(self, body: Body, depth: int) -> Iterator[str]:
        printed = [list(self._statement(statement, depth)) for statement in body]
        is_spaced = body is self.program.body or sum(map(len, printed)) >= _SCREEN
        for index, (statement, lines) in enumerate(zip(body, printed, strict=True)):
            if is_spaced and index and isinstance(statement, Comment) and not isinstance(body[index - 1], Comment):
                yield ""
            yield from lines

    def _line(self, key: str, depth: int, *parts: Expression) -> list[str]:
        text = self.syntax[key].format(*map(self.expression, parts))
        return _wrap(text, depth, WIDTH, 2 * INDENT)

    def _statement(self, statement: form.Statement, depth: int) -> Iterator[str]:
        match statement:
            case Comment(text):
                yield from _wrap(_TIE.join(self.comment(text).rsplit(" ", 1)), depth, WIDTH, "   ")
            case Assign(target, value):
                yield from self._line("assign", depth, target, value)
            case form.Call():
                yield from (INDENT * depth + line.replace(_TIE, " ") for line in self.call(statement))
            case form.Exit():
                yield from self._line("exit", depth)
            case For():
                yield INDENT * depth + self.for_line(statement)
                yield from self.lines(statement.body, depth + 1)
                yield from self._line("end for", depth)
            case form.While(condition, body):
                yield from self._line("while", depth, condition)
                yield from self.lines(body, depth + 1)
                yield from self._line("end while", depth)
            case If(condition, (Assign(target, value),), ()) if "short if" in self.syntax and (
                len(short := self._line("short if", depth, condition, target, value)) == 1
            ):
                yield from short
            case If():
                yield from self._branches(statement, "if", depth)
                yield from self._line("end if", depth)

    def _branches(self, branch: If, key: str, depth: int) -> Iterator[str]:
        yield from self._line(key, depth, branch.condition)
        yield from self.lines(branch.then, depth + 1)
        match branch.otherwise:
            case (If() as following,):
                yield from self._branches(following, "else if", depth)
            case (_, *_):
                yield from self._line("else", depth)
                yield from self.lines(branch.otherwise, depth + 1)


def _bracketed(text: str) -> str:
    return f"({text.replace(' ', _TIE) if len(text) < 0.7 * WIDTH else text})"


def _wrap(text: str, depth: int, width: int, hang: str) -> list[str]:
    if len(line := INDENT * depth + text) <= width:
        return [line.replace(_TIE, " ")]
    wrapper = textwrap.TextWrapper(width, INDENT * depth, INDENT * depth + hang)
    wrapper.break_long_words = wrapper.break_on_hyphens = False
    return [line.replace(_TIE, " ") for line in wrapper.wrap(text)]
