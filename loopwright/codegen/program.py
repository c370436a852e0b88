"""The program form: a law as typed statements that print as C and as Structured Text."""

import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Any, cast

from loopwright.laws.interface import PinType
from loopwright.laws.law import Precision

Type = PinType
Number = bool | int | float

ZERO: dict[Type, Number] = {"real": 0.0, "int": 0, "bool": False}
OPERATORS: dict[str, Callable[[Any, Any], Any]] = {"+": operator.add, "-": operator.sub, "*": operator.mul}
OPERATORS |= {"/": operator.truediv, "==": operator.eq, "!=": operator.ne}
OPERATORS |= {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class Role(Enum):
    INPUT = "input"
    OUTPUT = "output"
    TUNING = "tuning"
    STATE = "state"
    CONSTANT = "constant"
    SCRATCH = "scratch"
    """Written on every scan before it is read, so it need not outlive the scan."""
    SIGNAL = "signal"
    """Of a program that calls a block: what the user connects to the plant, and may write at any time."""


class _Node:
    @cached_property
    def variables(self) -> tuple["Variable", ...]:
        """The variables that an expression reads, each as often as it does."""
        return tuple(node for node in _nodes(self) if isinstance(node, Variable))


@dataclass(frozen=True, eq=False)
class Variable(_Node):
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

    @property
    def values(self) -> tuple[Number, ...]:
        return self.initial if isinstance(self.initial, tuple) else (self.initial,)

    def __bool__(self) -> bool:
        raise TypeError(f"{self.name} has no value until the block runs")


@dataclass(frozen=True)
class Literal(_Node):
    value: Number
    type: Type


@dataclass(frozen=True)
class Subscript(_Node):
    array: Variable
    index: "Expression"
    type: Type


@dataclass(frozen=True)
class Unary(_Node):
    operator: str
    operand: "Expression"
    type: Type


@dataclass(frozen=True)
class Binary(_Node):
    """`operator` is spelled as in Python. Both sides of `and` and `or` may be evaluated."""

    operator: str
    left: "Expression"
    right: "Expression"
    type: Type


Expression = Variable | Literal | Subscript | Unary | Binary


@dataclass(frozen=True)
class Assign:
    target: Variable | Subscript
    value: Expression

    @property
    def variable(self) -> Variable:
        return self.target.array if isinstance(self.target, Subscript) else self.target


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


@dataclass(frozen=True)
class Call:
    """One scan of another block, in Structured Text only. `tuning` is written into the instance beforehand."""

    instance: str
    block: str
    inputs: tuple[tuple[str, Expression], ...]
    outputs: tuple[tuple[str, Variable], ...]
    tuning: tuple[tuple[str, Expression], ...] = ()

    def __call__(self) -> None:
        """Let an algorithm, which is read and never run, write the statement as a call."""


Statement = Assign | If | For | While | Exit | Comment | Call
Body = tuple[Statement, ...]


@dataclass(frozen=True)
class Program:
    precision: Precision
    variables: tuple[Variable, ...]
    body: Body

    def having(self, *roles: Role) -> list[Variable]:
        return [variable for variable in self.variables if variable.role in roles]

    @property
    def instances(self) -> dict[str, str]:
        """The block of each instance that is called."""
        return {each.instance: each.block for each in walk(self.body) if isinstance(each, Call)}

    @cached_property
    def indexed_at_run_time(self) -> set[Variable]:
        """The arrays with an index that is not a plain number."""
        nodes = (node for statement in walk(self.body) for each in _expressions(statement) for node in _nodes(each))
        return {node.array for node in nodes if isinstance(node, Subscript) and not isinstance(node.index, Literal)}

    def bytes_of(self, variables: Iterable[Variable]) -> int:
        """Return the memory of these variables, without a compiler's padding."""
        sizes = type_sizes(self.precision)
        return sum(sizes[variable.type] * (variable.size or 1) for variable in variables)


def type_sizes(precision: Precision) -> dict[Type, int]:
    """Return the bytes of each type."""
    return {"real": 4 if precision == "float32" else 8, "int": 4, "bool": 1}


def type_of(value: Number) -> Type:
    return "bool" if isinstance(value, bool) else "int" if isinstance(value, int) else "real"


def walk(body: Iterable[Statement]) -> Iterator[Statement]:
    for statement in body:
        yield statement
        if isinstance(statement, If):
            yield from walk((*statement.then, *statement.otherwise))
        elif isinstance(statement, For | While):
            yield from walk(statement.body)


def _expressions(statement: Statement) -> tuple[Expression, ...]:
    if isinstance(statement, Assign):
        return statement.target, statement.value
    if isinstance(statement, Call):
        return tuple(value for _, value in (*statement.tuning, *statement.inputs))
    return (statement.condition,) if isinstance(statement, If | While) else ()


def _nodes(expression: _Node) -> Iterator[_Node]:
    pending = [expression]
    while pending:
        yield (node := pending.pop())
        if isinstance(node, Binary):
            pending += [node.left, node.right]
        elif isinstance(node, Subscript):
            pending += [node.array, node.index]
        elif isinstance(node, Unary):
            pending.append(node.operand)


def operators_in(statement: Statement) -> int:
    """Count the operators of the statement itself, without the statements inside it."""
    return sum(isinstance(node, Unary | Binary) for each in _expressions(statement) for node in _nodes(each))


def written_in(body: Iterable[Statement]) -> set[Variable]:
    written = set()
    for statement in walk(body):
        if isinstance(statement, Assign):
            written.add(statement.variable)
        elif isinstance(statement, For):
            written.add(statement.counter)
        elif isinstance(statement, Call):
            written |= {variable for _, variable in statement.outputs}
    return written


def reads_of(statement: Statement) -> list[Variable]:
    """Return each read of a variable by the statement itself, without the statements inside it."""
    expressions = _expressions(statement)
    if isinstance(statement, Assign):
        target, value = statement.target, statement.value
        expressions = (target.index, value) if isinstance(target, Subscript) else (value,)
    return [variable for each in expressions for variable in each.variables]


def read_in(body: Iterable[Statement]) -> set[Variable]:
    return {variable for statement in walk(body) for variable in reads_of(statement)}


def replaced(node: Expression, rule: Callable[[Expression], Expression]) -> Expression:
    """Return what `rule` makes of the node, after it has been applied to the node's parts."""
    match node:
        case Subscript(array, index, type_):
            node = Subscript(cast(Variable, replaced(array, rule)), replaced(index, rule), type_)
        case Unary(symbol, operand, type_):
            node = Unary(symbol, replaced(operand, rule), type_)
        case Binary(symbol, left, right, type_):
            node = Binary(symbol, replaced(left, rule), replaced(right, rule), type_)
    return rule(node)


Rule = Callable[[Expression, list[Statement]], Expression]
"""Gives a node's replacement. It may add statements to run before the present one."""


def rewritten(body: Body, rule: Rule) -> Body:
    """Return the body with every expression `replaced`."""
    return tuple(result for statement in body for result in _rewritten(statement, rule))


def _rewritten(statement: Statement, rule: Rule) -> Body:
    before: list[Statement] = []

    def new(node: Expression) -> Any:
        return replaced(node, lambda part: rule(part, before))

    match statement:
        case Assign(target, value):
            statement = Assign(new(target), new(value))
        case If(condition, then, otherwise):
            statement = If(new(condition), rewritten(then, rule), rewritten(otherwise, rule))
        case For():
            statement = replace(statement, body=rewritten(statement.body, rule))
        case While(condition, body, most):
            # The condition is evaluated again after each pass.
            statement = While(new(condition), (*rewritten(body, rule), *before), most)
        case Call():
            inputs = tuple((pin, new(value)) for pin, value in statement.inputs)
            statement = replace(
                statement, inputs=inputs, outputs=tuple((pin, new(to)) for pin, to in statement.outputs)
            )
    return (*before, statement)
