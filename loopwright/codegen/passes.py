"""The passes that make a program read as if written by hand. None of them changes a rounding."""

import math
import re
from collections import Counter
from collections.abc import Container
from dataclasses import replace
from itertools import pairwise

from loopwright.codegen import program as form
from loopwright.codegen.program import Assign, Binary, Body, Comment, For, If, Literal, Role, Unary, Variable, While

_INNER = (Role.STATE, Role.SCRATCH)
_MOST_MERGED = 16
"""The operators up to which the steps of a sum become one statement."""

Known = dict[Variable, form.Expression]


def simplified(program: form.Program) -> form.Program:
    """Return the program after all the passes, without the inner variables that it no longer uses."""
    scalars = {each: _as_scalar(each) for each in program.having(*_INNER, Role.CONSTANT) if each.size == 1}
    body = form.rewritten(program.body, lambda node, _: _unindexed(node, scalars))
    body = _without_dead_code(_propagated(body, {}, ()))
    # A copy is propagated only if that does away with its variable, so that no value goes by two names.
    copies = _copies(body, scalars.values())
    if copies := copies - form.read_in(_propagated(body, {}, copies)):
        body = _without_dead_code(_propagated(body, {}, copies))
    used = form.written_in(body) | form.read_in(body)
    variables = (scalars.get(each, each) for each in program.variables)
    kept = tuple(each for each in variables if each in used or each.role not in (*_INNER, Role.CONSTANT))
    return replace(program, variables=kept, body=body)


def _as_scalar(array: Variable) -> Variable:
    """Return the scalar for an array of one element, with a comment that no longer speaks of elements."""
    owner, text = re.findall(r"(?s)^(?:By ([^:,]+)[^:]*: )?(.*?)(?:; element \[.*)?$", array.comment)[0]
    comment = f"Of the {owner}: {text}" if owner and re.search(r"\bits?\b", text) else text[:1].upper() + text[1:]
    return replace(array, initial=array.values[0], comment=comment)


def _unindexed(node: form.Expression, scalars: dict[Variable, Variable]) -> form.Expression:
    return scalars.get(node.array, node) if isinstance(node, form.Subscript) else node


def folded(node: form.Expression) -> form.Expression:
    """Return the node with its literals worked out, where that is exact for every value, NaN and −0 included.

    So 0·x and 0 + x stay, and so does arithmetic on two real literals, which the block rounds in its own precision.
    """
    match node:
        case Unary("not", Literal(value)):
            return Literal(not value, "bool")
        case Binary("and" | "or", Literal() as known, other) | Binary("and" | "or", other, Literal() as known):
            return known if known.value == (node.operator == "or") else other
        case Binary(operator, Literal(left, "int"), Literal(right)):
            return Literal(form.OPERATORS[operator](left, right), node.type)
        case Binary("+", other, Literal(0, "int")) | Binary("-", other, Literal(0)) | Binary("*", other, Literal(1)):
            return other
        case Binary("+", first, other) if first == Literal(0, "int") or _is_empty_sum(first):
            return other
    return node


def _is_empty_sum(node: form.Expression) -> bool:
    return isinstance(node, Literal) and node.value == 0 and math.copysign(1.0, node.value) < 0


def _copies(body: Body, former_arrays: Container[Variable]) -> set[Variable]:
    """Return the working values that only repeat another, or only hand a condition or one element on to one reader."""
    reads = Counter(variable for statement in form.walk(body) for variable in form.reads_of(statement))
    copies: dict[Variable, bool] = {}
    for statement in form.walk(body):
        if isinstance(statement, Assign) and (variable := statement.variable).role is Role.SCRATCH:
            handed_on = reads[variable] == 1 and (variable.type == "bool" or variable in former_arrays)
            copies[variable] = copies.get(variable, True) and (handed_on or _is_plain(statement.value))
    return {variable for variable, is_copy in copies.items() if is_copy}


def _is_plain(node: form.Expression) -> bool:
    return isinstance(node.index, Literal) if isinstance(node, form.Subscript) else isinstance(node, Variable | Literal)


def _propagated(body: Body, known: Known, copies: Container[Variable]) -> Body:
    """Return the body with known flags, indices and `copies` put in and folded. `known` is brought up to date."""
    result: list[form.Statement] = []
    for statement in body:
        if isinstance(statement, Assign):
            statement = _assignment(statement, known, copies)
            if result and (merged := _merged(result[-1], statement)):
                result[-1] = merged
                continue
        elif isinstance(statement, If):
            statement = _branches(statement, known, copies)
        elif isinstance(statement, While) and _value(statement.condition, known) == Literal(False, "bool"):
            statement = replace(statement, body=())
        else:
            _forget(known, form.written_in([statement]))
        if isinstance(statement, For | While):
            # Inside a loop, an expression would be worked out on every pass.
            steady = {variable: value for variable, value in known.items() if _is_plain(value)}
            if isinstance(statement, While):
                statement = replace(statement, condition=_value(statement.condition, steady))
            statement = replace(statement, body=_propagated(statement.body, steady, copies))
        result.append(statement)
    return tuple(result)


def _value(node: form.Expression, known: Known) -> form.Expression:
    if known.keys().isdisjoint(node.variables):
        return node
    return form.replaced(node, lambda part: known.get(part, part) if isinstance(part, Variable) else folded(part))


def _forget(known: Known, written: set[Variable]) -> None:
    for variable, value in list(known.items()):
        if variable in written or not written.isdisjoint(value.variables):
            del known[variable]


def _assignment(statement: Assign, known: Known, copies: Container[Variable]) -> Assign:
    target, value, variable = statement.target, _value(statement.value, known), statement.variable
    if isinstance(target, form.Subscript):
        target = replace(target, index=_value(target.index, known))
    is_literal = isinstance(value, Literal) and (value.type != "real" or _is_empty_sum(value))
    _forget(known, {variable})
    is_known = (is_literal or variable in copies) and variable not in value.variables
    if is_known and target is variable and variable.role in _INNER:
        known[variable] = value
    return Assign(target, value)


def _branches(branch: If, known: Known, copies: Container[Variable]) -> If:
    condition = _value(branch.condition, known)
    if isinstance(condition, Literal):
        taken = branch.then if condition.value else branch.otherwise
        return If(Literal(True, "bool"), _propagated(taken, known, copies))
    flag, raised = (condition.operand, False) if isinstance(condition, Unary) else (condition, True)
    bodies = []
    for body, value in ((branch.then, raised), (branch.otherwise, not raised)):
        implied: Known = {flag: Literal(value, "bool")} if isinstance(flag, Variable) else {}
        bodies.append(_propagated(body, known | implied, copies))
    _forget(known, form.written_in([branch]))
    return If(condition, *bodies)


def _merged(first: form.Statement, second: Assign) -> Assign | None:
    """Return `x := a; x := x + b` as one statement. A subtraction stays apart: it may be there to expose a rounding."""
    match first, second.value:
        case Assign(target, start), Binary("+" | "*" | "and" | "or", left, right, "real" | "bool") as step:
            is_short = form.operators_in(first) + form.operators_in(second) <= _MOST_MERGED
            if is_short and target == second.target == left and second.variable not in right.variables:
                return Assign(target, folded(replace(step, left=start)))
    return None


def _without_dead_code(body: Body) -> Body:
    """Return the body without the assignments that nothing reads, and the branches and loops that are left empty."""
    while True:
        inner = {variable for variable in form.written_in(body) if variable.role in _INNER}
        unread = inner.copy()
        for statement in form.walk(body):
            unread -= set(form.reads_of(statement)) - {statement.variable if isinstance(statement, Assign) else None}
        pruned = _pruned(body, {each for each in inner if each.role is Role.SCRATCH and each.size is None}, unread)
        if pruned == body:
            return body
        body = pruned


def _pruned(body: Body, spent: set[Variable], unread: set[Variable]) -> Body:
    """Go backwards, keeping in `spent` the scalars whose present value nothing will read."""
    kept: list[form.Statement] = []
    has_code = False
    for statement, following in reversed(list(pairwise([*body, None]))):
        if statement and not isinstance(statement, Comment):
            remains = _remains(statement, spent, unread)
            has_code = bool(remains) or (has_code and not isinstance(following, Comment))
            kept += reversed(remains)
        elif statement and has_code:
            # A comment stays as long as one of the statements under it does.
            kept.append(statement)
    return tuple(reversed(kept))


def _remains(statement: form.Statement, spent: set[Variable], unread: set[Variable]) -> Body:
    match statement:
        case Assign(target, value) if statement.variable in spent or statement.variable in unread or target == value:
            return ()
        case Assign(Variable() as target) if target.role in _INNER:
            spent.add(target)
        case If(Literal(True), then):
            return _pruned(then, spent, unread)
        case If(condition, then, otherwise):
            if_true = spent.copy()
            then, otherwise = _pruned(then, if_true, unread), _pruned(otherwise, spent, unread)
            spent &= if_true
            if not then and not otherwise:
                return ()
            # Some ST compilers refuse an empty branch.
            statement = If(condition, then, otherwise) if then else If(Unary("not", condition, "bool"), otherwise)
        case For() | While():
            # The next pass may read what this one leaves, and there may be no pass at all.
            inside = spent - form.read_in([statement])
            statement = replace(statement, body=_pruned(statement.body, inside, unread))
            if not statement.body:
                return ()
            spent &= inside
        case form.Exit():
            spent.clear()
    spent -= set(form.reads_of(statement))
    return (statement,)
