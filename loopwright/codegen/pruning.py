"""Drops what a law's options have made pointless, so that an algorithm need not ask for each of them."""

from dataclasses import replace

from loopwright.codegen.program import (
    Assign,
    Body,
    Comment,
    For,
    If,
    Role,
    Statement,
    Unary,
    Variable,
    While,
    read_in,
    written_in,
)


def without_dead_stores(body: Body) -> Body:
    """Without assignments to inner variables that nothing reads."""
    while True:
        unread = written_in(body) - read_in(body)
        pruned = _without(body, {each for each in unread if each.role in (Role.STATE, Role.SCRATCH)})
        if pruned == body:
            return body
        body = pruned


def _without(body: Body, dead: set[Variable]) -> Body:
    kept = [statement for each in body for statement in _pruned(each, dead)]
    # A comment goes with the statements under it, up to the next comment that stood apart from it.
    return tuple(
        statement
        for statement, following in zip(kept, [*kept[1:], None], strict=False)
        if not isinstance(statement, Comment) or _still_heads(statement, following, body)
    )


def _still_heads(comment: Comment, following: Statement | None, body: Body) -> bool:
    if not isinstance(following, Comment):
        return following is not None
    return body[next(n for n, each in enumerate(body) if each is comment) + 1] is following


def _pruned(statement: Statement, dead: set[Variable]) -> list[Statement]:
    match statement:
        case Assign():
            return [] if statement.variable in dead else [statement]
        case If(condition, then, otherwise):
            then, otherwise = _without(then, dead), _without(otherwise, dead)
            if then:
                return [If(condition, then, otherwise)]
            # Some ST compilers refuse an empty branch.
            return [If(Unary("not", condition, "bool"), otherwise)] if otherwise else []
        case For() | While():
            loop = replace(statement, body=_without(statement.body, dead))
            return [loop] if loop.body else []
    return [statement]
