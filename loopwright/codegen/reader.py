"""Turns a scan algorithm, written in a subset of Python, into a program."""

import ast
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from math import inf
from types import FunctionType
from typing import Any

from loopwright.codegen import program as form
from loopwright.codegen.declarations import Declarations, bounded
from loopwright.codegen.expressions import AlgorithmError, Scope, combine, is_run_time, scalar
from loopwright.codegen.passes import simplified
from loopwright.codegen.program import Assign, Body, Comment, Exit, For, If, Program, Role, Statement, Variable, While
from loopwright.laws.law import Precision

_INDICES = {
    "i": "Index of an MV",
    "j": "Index of a CV, or within a matrix",
    "k": "Index of a move in the plan",
    "t": "Index of a move among those of one MV",
    "c": "Index of a soft limit",
    "n": "Index within an array",
    "row": "Index of a row of a matrix",
}
"""What these locals mean wherever no comment says otherwise."""


def read_program(scan: Callable[[Any], None], block: object, declared: Declarations, precision: Precision) -> Program:
    """Return the program of `scan(block)`, where the attributes of `block` come from `declared`."""
    body = _Reader(declared).inline(scan, [block])
    return simplified(Program(precision, tuple(declared.variables), body))


class _Reader:
    def __init__(self, declared: Declarations) -> None:
        self._declared = declared
        self._scopes: list[Scope] = []
        self._bounds: dict[Variable, int] = {}
        self._locals: dict[tuple[str, form.Type, str, int], Variable] = {}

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
            case ast.For(target, passes, body, []):
                return list(self._loop(target, passes, body))
            case ast.Break():
                return [Exit()]
            case ast.Expr(ast.Call(function, arguments, [])):
                callee, values = evaluate(function), list(map(evaluate, arguments))
                return [callee] if isinstance(callee, form.Call) else self.inline(callee, values)
        raise AlgorithmError(f"`{ast.unparse(node).splitlines()[0]}` is outside the subset")

    def _assign(self, node: ast.expr, value: Any) -> Assign:
        if isinstance(node, ast.Name):
            if node.id in self._scope.parameters:
                raise AlgorithmError(f"the parameter {node.id} is assigned")
            if node.id not in self._scope.names:
                self._scope.names[node.id] = self._local(node.id, scalar(value).type)
        target = self._scope.evaluate(node)
        variable = target.array if isinstance(target, form.Subscript) else target
        if not isinstance(variable, Variable) or variable.role in (Role.INPUT, Role.CONSTANT, Role.TUNING):
            raise AlgorithmError(f"`{ast.unparse(node)}` cannot be assigned")
        if variable is target and variable.size is not None:
            raise AlgorithmError(f"the array {variable.name} is assigned whole")
        return Assign(target, scalar(value, target.type))

    def _local(self, name: str, type_: form.Type, owner: str = "") -> Variable:
        """Return a local. Functions share one of the same name, type and meaning, unless one calls the other."""
        callers = sum((owner or name) in scope.source.function.__code__.co_varnames for scope in self._scopes[:-1])
        meaning = f"Where the loop over {owner} ends" if owner else self._scope.source.meanings.get(name)
        key = (name, type_, meaning or _INDICES.get(name, ""), callers)
        if key not in self._locals:
            self._locals[key] = self._declared.inner(name, Role.SCRATCH, form.ZERO[type_], key[2])
        return self._locals[key]

    def _loop(self, target: ast.expr, node: ast.expr, nodes: list[ast.stmt]) -> Iterator[Statement]:
        evaluate, backwards = self._scope.evaluate, False
        if isinstance(node, ast.Call) and evaluate(node.func) is reversed:
            backwards, node = True, node.args[0]
        if isinstance(node, ast.Call) and evaluate(node.func) is bounded:
            yield from self._varying_loop(target, list(map(evaluate, node.args)), backwards, nodes)
            return
        passes = evaluate(node)[:: -1 if backwards else 1]
        if isinstance(passes, range) and len(passes) > 1 and abs(passes.step) == 1:
            counter = self._local(ast.unparse(target), "int")
            yield For(counter, passes[0], passes[-1], self._counted_body(target, counter, nodes))
            return
        # Signals are unrolled so that the code carries their names. So is a single pass, which matiec skips.
        bodies = [self._body(nodes) for _ in self._scope.bind_each(target, passes)]
        if not any(map(_exits, bodies)):
            yield from chain(*bodies)
        elif isinstance(passes, range) and len(passes) == 1:
            yield from self._varying_loop(target, [passes[0], passes[0] + 1, passes[0] + 1], False, nodes)
        else:
            raise AlgorithmError("`break` cannot leave an unrolled loop")

    def _counted_body(self, target: ast.expr, counter: Variable, nodes: list[ast.stmt]) -> Body:
        (body,) = [self._body(nodes) for _ in self._scope.bind_each(target, [counter])]
        _check_unchanged([counter], body, "a counter")
        return body

    def _varying_loop(self, target: ast.expr, ends: Any, backwards: bool, nodes: Any) -> Iterator[Statement]:
        (start, stop, most), name = ends, ast.unparse(target)
        if is_run_time(most):
            raise AlgorithmError("the bound of a loop must be known at design time")
        counter = self._local(name, "int")
        self._bounds[counter] = most
        body = self._counted_body(target, counter, nodes)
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
    """Say whether `body` leaves the loop that it belongs to."""
    return any(each == Exit() or (isinstance(each, If) and _exits(each.then + each.otherwise)) for each in body)


def _check_unchanged(values: Iterable[Any], body: Body, what: str) -> None:
    """Refuse values that change in the body, since Python evaluates them once and the printed code at each use."""
    written = form.written_in(body)
    for value in filter(is_run_time, values):
        if changed := written.intersection(value.variables):
            raise AlgorithmError(f"{changed.pop().name} is {what} and is changed while in use")
