"""Reads the source and the expressions of a scan algorithm. What is known at design time is worked out."""

import ast
import builtins
import inspect
import io
import textwrap
import tokenize
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial, reduce
from itertools import pairwise
from types import FunctionType
from typing import Any, TypeGuard

from loopwright.codegen import program as form
from loopwright.codegen.passes import folded
from loopwright.codegen.program import Binary, Expression, Literal, Role, Subscript, Type, Unary, Variable, type_of

_SYMBOLS: dict[type, str] = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Eq: "==", ast.NotEq: "!="}
_SYMBOLS |= {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}


class AlgorithmError(Exception):
    """A scan algorithm leaves the subset that can be printed. This is a developer's mistake, not a user's."""


@dataclass(frozen=True)
class Source:
    function: FunctionType
    tree: ast.FunctionDef
    comments: dict[int, str]
    """By line, those that stand alone."""
    meanings: dict[str, str]
    """By local variable, the comment at the end of a line that assigns it."""

    @property
    def statements(self) -> list[ast.stmt]:
        return self.tree.body[1:] if ast.get_docstring(self.tree) else self.tree.body

    def comment_above(self, node: ast.stmt) -> str:
        line = node.lineno
        while line - 1 in self.comments:
            line -= 1
        return " ".join(self.comments[number] for number in range(line, node.lineno))

    def place(self, node: ast.stmt) -> str:
        code = self.function.__code__
        return f"{code.co_filename}, line {code.co_firstlineno + node.lineno - 1}"


@cache
def source_of(function: FunctionType) -> Source:
    text = textwrap.dedent(inspect.getsource(function))
    tree = ast.parse(text).body[0]
    assert isinstance(tree, ast.FunctionDef)
    alone: dict[int, str] = {}
    trailing: dict[int, str] = {}
    for token in tokenize.generate_tokens(io.StringIO(text).readline):
        if token.type == tokenize.COMMENT:
            (alone if token.line.lstrip().startswith("#") else trailing)[token.start[0]] = token.string.lstrip("# ")
    assigned = (node for node in ast.walk(tree) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store))
    return Source(
        function, tree, alone, {node.id: trailing[node.lineno] for node in assigned if node.lineno in trailing}
    )


def is_run_time(value: Any) -> TypeGuard[Expression]:
    return isinstance(value, Expression)


def scalar(value: Any, expected: Type | None = None) -> Expression:
    """Return `value` as a readable scalar. Nothing converts implicitly, because ST would not."""
    if isinstance(value, bool | int | float):
        value = Literal(value, type_of(value))
    if not is_run_time(value) or (isinstance(value, Variable) and value.size is not None):
        raise AlgorithmError(f"{getattr(value, 'name', value)!r} is not a scalar")
    if isinstance(value, Variable) and value.role is Role.OUTPUT:
        raise AlgorithmError(f"the output pin {value.name} is read, but in C it keeps no value")
    if expected not in (None, value.type):
        raise AlgorithmError(f"{expected} is needed, not {value.type}")
    return value


def combine(kind: type, left: Any, right: Any) -> Any:
    if kind not in _SYMBOLS:
        raise AlgorithmError(f"the operator {kind.__name__} is outside the subset")
    symbol = _SYMBOLS[kind]
    if not (is_run_time(left) or is_run_time(right)):
        return form.OPERATORS[symbol](left, right)
    first = scalar(left)
    second = scalar(right, first.type)
    if first.type == "bool" or (symbol == "/" and first.type == "int"):
        raise AlgorithmError(f"{symbol} does not apply to {first.type}")
    return folded(Binary(symbol, first, second, first.type if issubclass(kind, ast.operator) else "bool"))


def join(symbol: str, values: list[Any]) -> Any:
    """Return the `and` or the `or` of conditions, some of which may be known already."""
    decisive = symbol == "or"
    if any(not is_run_time(value) and bool(value) == decisive for value in values):
        return decisive
    conditions = [scalar(value, "bool") for value in values if is_run_time(value)]
    return reduce(lambda left, right: Binary(symbol, left, right, "bool"), conditions) if conditions else not decisive


class Scope:
    """The names that one call of a function can see."""

    def __init__(self, function: FunctionType, arguments: list[Any]) -> None:
        self.source = source_of(function)
        self.parameters = [argument.arg for argument in self.source.tree.args.args]
        self.names: dict[str, Any] = dict(zip(self.parameters, arguments, strict=True))
        self._outer: Mapping[str, Any] = {**vars(builtins), **function.__globals__}

    def evaluate(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name) if name in self.names:
                return self.names[name]
            case ast.Name(name) if name in self._outer and name not in self.source.function.__code__.co_varnames:
                return self._outer[name]
            case ast.Name(name):
                raise AlgorithmError(f"{name} has no value here")
            case ast.Attribute(owner, attribute):
                return getattr(self.evaluate(owner), attribute)
            case ast.Subscript(array, index):
                return _element(self.evaluate(array), self.evaluate(index))
            case ast.UnaryOp(ast.Not(), operand):
                value = self.evaluate(operand)
                return Unary("not", scalar(value, "bool"), "bool") if is_run_time(value) else not value
            case ast.UnaryOp(ast.USub(), operand):
                value = self.evaluate(operand)
                return Unary("-", scalar(value), value.type) if is_run_time(value) else -value
            case ast.BinOp(left, kind, right):
                return combine(type(kind), self.evaluate(left), self.evaluate(right))
            case ast.BoolOp(kind, values):
                return join("and" if isinstance(kind, ast.And) else "or", list(map(self.evaluate, values)))
            case ast.Compare(left, kinds, others):
                pairs = pairwise(map(self.evaluate, [left, *others]))
                return join("and", [combine(type(kind), *pair) for kind, pair in zip(kinds, pairs, strict=True)])
            case ast.IfExp(test, then, otherwise) if not is_run_time(choice := self.evaluate(test)):
                return self.evaluate(then if choice else otherwise)
            case ast.Call(ast.Name("sum"), [ast.GeneratorExp(term, [passes]), *start], []) if not passes.ifs:
                terms = [self.evaluate(term) for _ in self.bind_each(passes.target, self.evaluate(passes.iter))]
                return reduce(partial(combine, ast.Add), [*map(self.evaluate, start), *terms])
            case ast.Call(function, arguments, []):
                return _call(self.evaluate(function), list(map(self.evaluate, arguments)))
        raise AlgorithmError(f"`{ast.unparse(node)}` is outside the subset")

    def bind_each(self, target: ast.expr, items: Iterable[Any]) -> Iterator[Any]:
        """Give the names in `target` each item in turn. A PLC leaves a counter undefined after its loop, so they go."""
        names = [ast.unparse(each) for each in (target.elts if isinstance(target, ast.Tuple) else [target])]
        if self.names.keys() & names:
            raise AlgorithmError(f"`{ast.unparse(target)}` is in use")
        for item in items:
            self.names |= dict(zip(names, item if isinstance(target, ast.Tuple) else [item], strict=True))
            yield item
        for name in names:
            self.names.pop(name, None)


def _element(array: Any, index: Any) -> Any:
    if not isinstance(array, Variable):
        return array[index]
    if array.size is None or (not is_run_time(index) and not 0 <= index < array.size):
        raise AlgorithmError(f"{array.name} has no element {index}")
    return Subscript(array, scalar(index, "int"), array.type)


def _call(function: Any, arguments: list[Any]) -> Any:
    if isinstance(function, FunctionType):
        scope = Scope(function, arguments)
        match scope.source.statements:
            case [ast.Return(value)] if value is not None:
                return scope.evaluate(value)
        raise AlgorithmError(f"{function.__name__} is used as a value, so it must be a single return")
    if any(map(is_run_time, arguments)):
        raise AlgorithmError(f"{function.__name__} would be a library call")
    return function(*arguments)
