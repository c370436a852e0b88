"""The Structured Text of Logix 5000, and what it needs changed in a program."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache

from loopwright.codegen import program as form
from loopwright.codegen.literals import real_digits
from loopwright.codegen.names import Names
from loopwright.codegen.program import Expression, Literal, Number, Program, Role, Statement, Subscript, Variable
from loopwright.codegen.st_printer import StPrinter

MOST_TAGS = 510
"""Parameters and local tags of an Add-On Instruction: 512, less EnableIn and EnableOut."""

_BITS = 32


class LogixPrinter(StPrinter):
    def number(self, value: Number, type_: form.Type) -> str:
        return str(int(value)) if type_ == "bool" else super().number(value, type_)

    def literal(self, literal: Literal) -> str:
        return self.number(literal.value, literal.type)

    def call(self, call: form.Call) -> Iterator[str]:
        """Yield a call. An Add-On Instruction takes its instance as an argument, and has no named ones."""
        yield from (f"{call.instance}.{pin} := {self.expression(value)};" for pin, value in call.inputs)
        yield f"{call.block}({call.instance});"
        yield from (f"{self.expression(variable)} := {call.instance}.{pin};" for pin, variable in call.outputs)


@lru_cache(maxsize=16)
def for_logix(name: str, program: Program) -> Program:
    for change in (_name_literals, _flatten_subscripts, _pad_flags, _pack_reals):
        program = change(program, Names(name, *(each.name for each in program.variables)))
    return program


def _applied(program: Program, rule: form.Rule, added: Callable[[], list[Variable]]) -> Program:
    body = form.rewritten(program.body, rule)
    return replace(program, variables=(*program.variables, *added()), body=body)


def _name_literals(program: Program, names: Names) -> Program:
    """Make constants of real literals, whose own type might widen the arithmetic. Zero is only compared and stored."""
    constants: dict[Number, Variable] = {}

    def named(node: Expression, before: list[Statement]) -> Expression:
        if not (isinstance(node, Literal) and node.type == "real" and node.value):
            return node
        if node.value not in constants:
            digits = real_digits(node.value, program.precision)
            name = names.fresh("REAL_" + digits.replace("-", "MINUS_").replace(".", "_"))
            constants[node.value] = Variable(name, "real", Role.CONSTANT, node.value, f"The number {digits}")
        return constants[node.value]

    return _applied(program, named, lambda: list(constants.values()))


def _flatten_subscripts(program: Program, names: Names) -> Program:
    """Move each subscript that holds another into a variable."""
    indices: list[Variable] = []

    def flat(node: Expression, before: list[Statement]) -> Expression:
        if not (isinstance(node, Subscript) and any(each.size for each in node.index.variables)):
            return node
        if len(before) == len(indices):
            indices.append(Variable(names.fresh("subscript"), "int", Role.SCRATCH, 0, "An index read from an array"))
        before.append(form.Assign(index := indices[len(before)], node.index))
        return replace(node, index=index)

    return _applied(program, flat, lambda: indices)


def _pad_flags(program: Program, names: Names) -> Program:
    """Fill each array of BOOL up to whole words."""
    padded = {
        each: replace(each, initial=each.initial + (False,) * (-len(each.initial) % _BITS))
        for each in program.variables
        if each.type == "bool" and isinstance(each.initial, tuple)
    }
    return _substituted(program, dict(padded), [padded.get(each, each) for each in program.variables])


def _pack_reals(program: Program, names: Names) -> Program:
    """Pack the inner reals of each role into an array, where the tags are too many."""
    if len(program.variables) <= MOST_TAGS:
        return program
    places: dict[Variable, Expression] = {}
    arrays = []
    for role in (Role.CONSTANT, Role.STATE, Role.SCRATCH):
        reals = [each for each in program.having(role) if each.type == "real" and each.size is None]
        if reals:
            initial = tuple(each.values[0] for each in reals)
            comment = "Single values, packed to keep within the tags that an instruction may have"
            arrays.append(Variable(names.fresh(f"{role.value}_values"), "real", role, initial, comment))
            places |= {each: Subscript(arrays[-1], Literal(k, "int"), "real") for k, each in enumerate(reals)}
    return _substituted(program, places, [*(each for each in program.variables if each not in places), *arrays])


def _substituted(program: Program, places: dict[Variable, Expression], variables: list[Variable]) -> Program:
    body = form.rewritten(program.body, lambda node, _: places.get(node, node) if isinstance(node, Variable) else node)
    return replace(program, variables=tuple(variables), body=body)
