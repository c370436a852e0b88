"""Reads the expressions of a scan algorithm. What is known at design time is worked out; the rest is typed."""

import ast
import builtins
import operator
from collections.abc import Callable, Iterator, Mapping
from functools import partial, reduce
from itertools import pairwise
from types import FunctionType
from typing import Any, TypeGuard

from loopwright.codegen.program import Binary, Element, Expression, Literal, Role, Type, Unary, Variable, type_of
from loopwright.codegen.source import AlgorithmError, source_of

_OPERATORS: dict[type, tuple[str, Callable[[Any, Any], Any]]] = {
    ast.Add: ("+", operator.add),
    ast.Sub: ("-", operator.sub),
    ast.Mult: ("*", operator.mul),
    ast.Div: ("/", operator.truediv),
    ast.Lt: ("<", operator.lt),
    ast.LtE: ("<=", operator.le),
    ast.Gt: (">", operator.gt),
    ast.GtE: (">=", operator.ge),
    ast.Eq: ("==", operator.eq),
    ast.NotEq: ("!=", operator.ne),
}


def is_run_time(value: Any) -> TypeGuard[Expression]:
    return isinstance(value, Expression)


def scalar(value: Any, expected: Type | None = None) -> Expression:
    """`value` as a readable scalar. Nothing converts implicitly, because ST would not."""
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
    if kind not in _OPERATORS:
        raise AlgorithmError(f"the operator {kind.__name__} is outside the subset")
    symbol, compute = _OPERATORS[kind]
    if not (is_run_time(left) or is_run_time(right)):
        return compute(left, right)
    first = scalar(left)
    second = scalar(right, first.type)
    if first.type == "bool" or (symbol == "/" and first.type == "int"):
        raise AlgorithmError(f"{symbol} does not apply to {first.type}")
    # Index arithmetic shrinks where a size is 1. Real arithmetic is left exactly as written.
    if second == Literal(1 if symbol == "*" else 0, "int") and symbol in "+-*":
        return first
    if first == Literal(0, "int") and symbol == "+":
        return second
    return Binary(symbol, first, second, first.type if issubclass(kind, ast.operator) else "bool")


def join(symbol: str, values: list[Any]) -> Any:
    """`and` or `or` of conditions, some of which may be known already."""
    decisive = symbol == "or"
    if any(not is_run_time(value) and bool(value) == decisive for value in values):
        return decisive
    result: Any = not decisive
    for value in filter(is_run_time, values):
        condition = scalar(value, "bool")
        result = Binary(symbol, result, condition, "bool") if is_run_time(result) else condition
    return result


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
                return reduce(partial(combine, ast.Add), [*map(self.evaluate, start), *self._terms(term, passes)])
            case ast.Call(function, arguments, []):
                return _call(self.evaluate(function), list(map(self.evaluate, arguments)))
        raise AlgorithmError(f"`{ast.unparse(node)}` is outside the subset")

    def _terms(self, term: ast.expr, passes: ast.comprehension) -> Iterator[Any]:
        if not isinstance(passes.target, ast.Name) or passes.target.id in self.names:
            raise AlgorithmError(f"`{ast.unparse(passes.target)}` must be a name that is not in use")
        for item in self.evaluate(passes.iter):
            self.names[passes.target.id] = item
            yield self.evaluate(term)
        self.names.pop(passes.target.id, None)


def _element(array: Any, index: Any) -> Any:
    if not isinstance(array, Variable):
        return array[index]
    if array.size is None or (not is_run_time(index) and not 0 <= index < array.size):
        raise AlgorithmError(f"{array.name} has no element {index}")
    return Element(array, scalar(index, "int"), array.type)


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
