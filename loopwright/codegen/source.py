"""The syntax tree and the comments of a function in a scan algorithm."""

import ast
import inspect
import io
import textwrap
import tokenize
from dataclasses import dataclass
from functools import cache
from types import FunctionType


class AlgorithmError(Exception):
    """A scan algorithm leaves the subset that can be printed. This is a developer's mistake, not a user's."""


@dataclass(frozen=True)
class Source:
    function: FunctionType
    tree: ast.FunctionDef
    comments: dict[int, str]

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
    comments = {
        token.start[0]: token.string.lstrip("# ")
        for token in tokenize.generate_tokens(io.StringIO(text).readline)
        if token.type == tokenize.COMMENT and token.line.lstrip().startswith("#")
    }
    return Source(function, tree, comments)
