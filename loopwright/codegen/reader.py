"""Turns a scan algorithm, written in a subset of Python, into a program. docs/architecture.md has the subset."""

import ast
from collections.abc import Callable, Iterable, Iterator
from math import inf
from types import FunctionType
from typing import Any

from loopwright.codegen.declarations import Declarations, bounded
from loopwright.codegen.expressions import Scope, combine, is_run_time, scalar
from loopwright.codegen.program import (
    ZERO,
    Assign,
    Body,
    Call,
    Comment,
    Element,
    Exit,
    For,
    If,
    Program,
    Role,
    Statement,
    Type,
    Variable,
    While,
    read_by,
    read_in,
    written_in,
)
from loopwright.codegen.pruning import without_dead_stores
from loopwright.codegen.source import AlgorithmError
from loopwright.laws.law import Precision

_OPTIONAL = (Role.STATE, Role.CONSTANT, Role.SCRATCH)


def read_program(scan: Callable[[Any], None], block: object, declared: Declarations, precision: Precision) -> Program:
    """The program of `scan(block)`, where the attributes of `block` come from `declared`."""
    body = without_dead_stores(_Reader(declared).inline(scan, [block]))
    used = written_in(body) | read_in(body)
    variables = tuple(each for each in declared.variables if each in used or each.role not in _OPTIONAL)
    return Program(precision, variables, body)


class _Reader:
    def __init__(self, declared: Declarations) -> None:
        self._declared = declared
        self._scopes: list[Scope] = []
        self._bounds: dict[Variable, int] = {}
        self._locals: dict[tuple[str, Type, int], Variable] = {}

    def inline(self, function: Any, arguments: list[Any]) -> Body:
        if not isinstance(function, FunctionType):
            raise AlgorithmError(f"{function!r} would be a library call")
        if any(scope.source.function is function for scope in self._scopes):
            raise AlgorithmError(f"{function.__name__} is recursive")
        self._scopes.append(Scope(function, arguments))
        body = self._body(self._scope.source.statements)
        self._scopes.pop()
        _check_unchanged([each for each in arguments if not getattr(each, "size", None)], body, "an argument")
        return body

    @property
    def _scope(self) -> Scope:
        return self._scopes[-1]

    def _body(self, nodes: Iterable[ast.stmt]) -> Body:
        body: list[Statement] = []
        for node in nodes:
            source = self._scope.source
            comment = source.comment_above(node).format_map(self._scope.names)
            try:
                statements = list(self._statements(node))
            except AlgorithmError as error:
                error.add_note(f"in {source.place(node)}")
                raise
            body += [Comment(comment), *statements] if comment and statements else statements
        return tuple(body)

    def _statements(self, node: ast.stmt) -> Iterable[Statement]:
        evaluate = self._scope.evaluate
        match node:
            case ast.Assign([target], value):
                return [self._assign(target, evaluate(value))]
            case ast.AugAssign(target, kind, value):
                return [self._assign(target, combine(type(kind), evaluate(target), evaluate(value)))]
            case ast.If(test, then, otherwise):
                if not is_run_time(condition := evaluate(test)):
                    return self._body(then if condition else otherwise)
                return [If(scalar(condition, "bool"), self._body(then), self._body(otherwise))]
            case ast.For(ast.Tuple(targets), passes, body, []):
                return list(self._unpacking_loop([ast.unparse(target) for target in targets], evaluate(passes), body))
            case ast.For(ast.Name(name), passes, body, []):
                loop = list(self._loop(name, passes, body))
                # A PLC leaves a counter undefined after its loop.
                self._scope.names.pop(name, None)
                return loop
            case ast.Break():
                return [Exit()]
            case ast.Expr(ast.Call(function, arguments, [])):
                callee = evaluate(function)
                return [callee] if isinstance(callee, Call) else self.inline(callee, list(map(evaluate, arguments)))
        raise AlgorithmError(f"`{ast.unparse(node).splitlines()[0]}` is outside the subset")

    def _assign(self, node: ast.expr, value: Any) -> Assign:
        if isinstance(node, ast.Name):
            if node.id in self._scope.parameters:
                raise AlgorithmError(f"the parameter {node.id} is assigned")
            if node.id not in self._scope.names:
                self._scope.names[node.id] = self._local(node.id, scalar(value).type)
        target = self._scope.evaluate(node)
        variable = target.array if isinstance(target, Element) else target
        if not isinstance(variable, Variable) or variable.role in (Role.INPUT, Role.CONSTANT, Role.TUNING):
            raise AlgorithmError(f"`{ast.unparse(node)}` cannot be assigned")
        if variable is target and variable.size is not None:
            raise AlgorithmError(f"the array {variable.name} is assigned whole")
        return Assign(target, scalar(value, target.type))

    def _local(self, name: str, type_: Type, owner: str = "") -> Variable:
        """Functions share a local of the same name and type, unless one of them calls the other."""
        callers = sum((owner or name) in scope.source.function.__code__.co_varnames for scope in self._scopes[:-1])
        key = (name, type_, callers)
        if key not in self._locals:
            self._locals[key] = self._declared.inner(name, Role.SCRATCH, ZERO[type_])
        return self._locals[key]

    def _loop(self, name: str, node: ast.expr, nodes: list[ast.stmt]) -> Iterator[Statement]:
        evaluate = self._scope.evaluate
        if name in self._scope.names:
            raise AlgorithmError(f"the counter {name} is in use")
        backwards = False
        if isinstance(node, ast.Call) and evaluate(node.func) is reversed:
            backwards, node = True, node.args[0]
        if isinstance(node, ast.Call) and evaluate(node.func) is bounded:
            start, stop, most = map(evaluate, node.args)
            yield from self._varying_loop(name, (start, stop, most), backwards, nodes)
            return
        passes = evaluate(node)[:: -1 if backwards else 1]
        if isinstance(passes, range) and len(passes) > 1 and abs(passes.step) == 1:
            counter, body = self._counted_body(name, nodes)
            yield For(counter, passes[0], passes[-1], body)
            return
        # Signals are unrolled so that the code carries their names. So is a single pass, which matiec skips.
        for item in passes:
            self._scope.names[name] = item
            body = self._body(nodes)
            if not _exits(body):
                yield from body
            elif isinstance(passes, range) and len(passes) == 1:
                yield from self._varying_loop(name, (item, item + 1, item + 1), False, nodes)
            else:
                raise AlgorithmError("`break` cannot leave an unrolled loop")

    def _unpacking_loop(self, names: list[str], items: list[Any], nodes: list[ast.stmt]) -> Iterator[Statement]:
        for item in items:
            self._scope.names |= dict(zip(names, item, strict=True))
            if _exits(body := self._body(nodes)):
                raise AlgorithmError("`break` cannot leave an unrolled loop")
            yield from body
        for name in names:
            self._scope.names.pop(name, None)

    def _counted_body(self, name: str, nodes: list[ast.stmt]) -> tuple[Variable, Body]:
        counter = self._scope.names[name] = self._local(name, "int")
        body = self._body(nodes)
        _check_unchanged([counter], body, "a counter")
        return counter, body

    def _varying_loop(
        self, name: str, ends: tuple[Any, Any, Any], backwards: bool, nodes: list[ast.stmt]
    ) -> Iterator[Statement]:
        start, stop, most = ends
        if is_run_time(most):
            raise AlgorithmError("the bound of a loop must be known at design time")
        self._bounds[self._local(name, "int")] = most
        counter, body = self._counted_body(name, nodes)
        del self._bounds[counter]
        _check_unchanged([start, stop], body, "an end of the loop")
        stop = stop if is_run_time(stop) else min(stop, most)
        # The counter of an enclosing loop has its bound already.
        unbounded = is_run_time(stop) and not (isinstance(stop, Variable) and self._bounds.get(stop, inf) <= most)
        if backwards:
            yield Assign(counter, scalar(combine(ast.Sub, stop, 1), "int"))
            if unbounded:
                yield If(combine(ast.GtE, counter, most), (Assign(counter, scalar(most - 1)),))
            condition = combine(ast.GtE, counter, start)
        else:
            yield Assign(counter, scalar(start, "int"))
            if unbounded:
                # Bounding the end beforehand leaves one comparison for each pass.
                end = self._local(f"{name}_end", "int", name)
                yield Assign(end, stop)
                yield If(combine(ast.Gt, end, most), (Assign(end, scalar(most)),))
                stop = end
            condition = combine(ast.Lt, counter, stop)
        count = Assign(counter, combine(ast.Sub if backwards else ast.Add, counter, 1))
        yield While(condition, (*body, count), most - (0 if is_run_time(start) else start))


def _exits(body: Body) -> bool:
    """Whether `body` leaves the loop that it belongs to."""
    return any(
        isinstance(statement, Exit) or (isinstance(statement, If) and _exits(statement.then + statement.otherwise))
        for statement in body
    )


def _check_unchanged(values: Iterable[Any], body: Body, what: str) -> None:
    """Python evaluates these once, and the printed code at each use, so they must not change in between."""
    written = written_in(body)
    for value in filter(is_run_time, values):
        if changed := read_by(value) & written:
            raise AlgorithmError(f"{changed.pop().name} is {what} and is changed while in use")
