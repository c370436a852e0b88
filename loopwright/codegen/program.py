"""The program form: a law as typed statements that print as C and as Structured Text."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum

from loopwright.design.laws.law import PinType, Precision

Type = PinType
Number = bool | int | float

ZERO: dict[Type, Number] = {"real": 0.0, "int": 0, "bool": False}


class Role(Enum):
    INPUT = "input"
    OUTPUT = "output"
    TUNING = "tuning"
    STATE = "state"
    CONSTANT = "constant"
    SCRATCH = "scratch"
    """Written on every scan before it is read, so it need not outlive the scan."""


@dataclass(frozen=True, eq=False)
class Variable:
    """A scalar, or a flat array where `initial` is a tuple. `row_length` only lays out the initialiser."""

    name: str
    type: Type
    role: Role
    initial: Number | tuple[Number, ...]
    comment: str = ""
    row_length: int | None = None

    @property
    def size(self) -> int | None:
        return len(self.initial) if isinstance(self.initial, tuple) else None

    def __bool__(self) -> bool:
        raise TypeError(f"{self.name} has no value until the block runs")


@dataclass(frozen=True)
class Literal:
    value: Number
    type: Type


@dataclass(frozen=True)
class Element:
    array: Variable
    index: "Expression"
    type: Type


@dataclass(frozen=True)
class Unary:
    operator: str
    operand: "Expression"
    type: Type


@dataclass(frozen=True)
class Binary:
    """`operator` is spelled as in Python. Both sides of `and` and `or` may be evaluated."""

    operator: str
    left: "Expression"
    right: "Expression"
    type: Type


Expression = Variable | Literal | Element | Unary | Binary


@dataclass(frozen=True)
class Assign:
    target: Variable | Element
    value: Expression


@dataclass(frozen=True)
class If:
    condition: Expression
    then: "Body"
    otherwise: "Body" = ()


@dataclass(frozen=True)
class For:
    """At least two passes, from `first` to `last` inclusive, with a step of 1 or −1."""

    counter: Variable
    first: int
    last: int
    body: "Body"


@dataclass(frozen=True)
class While:
    """A counted loop whose length varies. Only the reader makes one, always with `most` passes as its bound."""

    condition: Expression
    body: "Body"
    most: int


@dataclass(frozen=True)
class Exit:
    """Leaves the innermost loop."""


@dataclass(frozen=True)
class Comment:
    text: str


Statement = Assign | If | For | While | Exit | Comment
Body = tuple[Statement, ...]


@dataclass(frozen=True)
class Program:
    precision: Precision
    variables: tuple[Variable, ...]
    body: Body

    def having(self, *roles: Role) -> list[Variable]:
        return [variable for variable in self.variables if variable.role in roles]

    def bytes_of(self, variables: Iterable[Variable]) -> int:
        """The memory of these variables, without a compiler's padding."""
        sizes = {"real": 4 if self.precision == "float32" else 8, "int": 4, "bool": 1}
        return sum(sizes[variable.type] * (variable.size or 1) for variable in variables)


def type_of(value: Number) -> Type:
    return "bool" if isinstance(value, bool) else "int" if isinstance(value, int) else "real"


def walk(body: Iterable[Statement]) -> Iterator[Statement]:
    for statement in body:
        yield statement
        if isinstance(statement, If):
            yield from walk((*statement.then, *statement.otherwise))
        elif isinstance(statement, For | While):
            yield from walk(statement.body)


def read_by(expression: Expression) -> set[Variable]:
    match expression:
        case Variable():
            return {expression}
        case Element(array, index):
            return {array} | read_by(index)
        case Unary(_, operand):
            return read_by(operand)
        case Binary(_, left, right):
            return read_by(left) | read_by(right)
    return set()


def written_in(body: Iterable[Statement]) -> set[Variable]:
    written = set()
    for statement in walk(body):
        if isinstance(statement, Assign):
            written.add(statement.target.array if isinstance(statement.target, Element) else statement.target)
        elif isinstance(statement, For):
            written.add(statement.counter)
    return written


def read_in(body: Body) -> set[Variable]:
    read: set[Variable] = set()
    for statement in walk(body):
        if isinstance(statement, Assign):
            read |= read_by(statement.value)
            read |= read_by(statement.target.index) if isinstance(statement.target, Element) else set()
        elif isinstance(statement, If | While):
            read |= read_by(statement.condition)
    return read
