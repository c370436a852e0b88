"""What a program needs of a processor: memory, and the most operations that one scan can take."""

from dataclasses import dataclass

from loopwright.codegen.program import Assign, Body, For, If, Program, Role, While, operators_in


@dataclass(frozen=True)
class Footprint:
    """Bytes, before padding and without the code. An operation is one operator or assignment."""

    constants: int
    ram: int
    most_operations: int

    @classmethod
    def of(cls, program: Program) -> "Footprint":
        constants = program.bytes_of(program.having(Role.CONSTANT))
        return cls(constants, program.bytes_of(program.variables) - constants, _most(program.body))


def _most(body: Body) -> int:
    """Count the operations with the dearer side of every branch, and every loop run to its bound."""
    total = 0
    for statement in body:
        match statement:
            case Assign():
                total += 1 + operators_in(statement)
            case If(_, then, otherwise):
                total += operators_in(statement) + max(_most(then), _most(otherwise))
            case For(_, first, last, inner):
                total += (abs(last - first) + 1) * (1 + _most(inner))
            case While(_, inner, most):
                total += (most + 1) * operators_in(statement) + most * _most(inner)
    return total
