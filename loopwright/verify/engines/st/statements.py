"""Checks the statements of a function block and translates them to one Python function."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from tree_sitter import Node

from loopwright.verify.engines.st.declarations import Declared
from loopwright.verify.engines.st.expressions import Expressions
from loopwright.verify.engines.st.syntax import descendants, fault, field, fields, line_of, parts, text_of


def translate(block: Node, variables: dict[str, Declared]) -> str:
    """Return the source of `scan()`, whose globals are the block's variables. It returns its count of operations."""
    scalars = [variable for variable in variables.values() if variable.size is None]
    lines = [f"global {variable.slot}" for variable in scalars]
    lines += [f"{each.slot} = {each.initial!r}" for each in scalars if each.section == "temporary"]
    lines += ["passes = done = 0", *_Statements(variables).body(fields(block, "body")), "return done"]
    return "\n".join(["def scan():", *_indented(lines)])


def _operators(nodes: Sequence[Node]) -> int:
    return sum(each.type in ("binary_expression", "unary_expression") for node in nodes for each in descendants(node))


def _indented(lines: Sequence[str]) -> list[str]:
    return [f" {line}" for line in lines or ["pass"]]


class _Statements:
    def __init__(self, variables: dict[str, Declared]) -> None:
        self._expressions = Expressions(variables)
        self._loops = 0

    def body(self, nodes: Sequence[Node], operations: int = 0) -> list[str]:
        """Translate statements. The `operations` spent on the way in are counted before each that can jump."""
        lines = []
        for node in nodes:
            if node.type == "assignment_statement":
                operations += 1 + _operators([node])
            elif operations := operations + _operators(fields(node, "condition")):
                lines.append(f"done += {operations}")
                operations = 0
            lines += self._statement(node)
        return [*lines, f"done += {operations}"] if operations else lines

    def _statement(self, node: Node) -> list[str]:
        if node.type == "assignment_statement":
            variable, place = self._expressions.place(field(node, "left"))
            value = self._expressions.converted(field(node, "right"), variable.type)
            self._write(node, variable)
            return [f"{place} = {value}"]
        if node.type == "invocation_statement":
            return self._call(parts(node)[0])
        if node.type == "if_statement":
            return self._if(node)
        if node.type == "for_statement":
            return self._for(node)
        if node.type == "while_statement":
            condition = field(node, "condition")
            head = f"while {self._expressions.converted(condition, 'BOOL')}:"
            with self._narrowed_by([condition]):
                body = self._loop_body(node, _operators([condition]))
            return [head, *_indented([f"passes = watchdog(passes, {line_of(node)})", *body])]
        if node.type == "exit_statement":
            if not self._loops:
                raise fault(node, "EXIT is outside any loop.")
            return ["break"]
        if node.type == "return_statement":
            return ["return done"]
        if node.type == "empty_statement":
            return []
        raise fault(node, f"{text_of(node).splitlines()[0]} is outside the portable subset.")

    def _write(self, node: Node, variable: Declared) -> None:
        if variable.section in ("input", "constant", "read-only member"):
            raise fault(node, f"the {variable.section} {variable.name} is assigned.")
        if variable in self._expressions.counters:
            raise fault(node, f"the counter {variable.name} is assigned inside its loop.")
        self._expressions.spent.discard(variable)

    def _call(self, node: Node) -> list[str]:
        callee = field(node, "function")
        if callee.type != "identifier" or not self._expressions.is_instance(callee):
            raise fault(node, f"{text_of(node).splitlines()[0]} is outside the portable subset.")
        before, after, named = [], [], set()
        for argument in parts(field(node, "arguments")):
            if argument.type != "named_argument" or text_of(field(argument, "name")).upper() in named:
                raise fault(argument, "each argument must name a pin, once.")
            pin, value = self._expressions.member(callee, field(argument, "name")), field(argument, "value")
            named.add(pin.name.upper())
            section = "output" if any(child.type == "=>" for child in argument.children) else "input"
            if pin.section != section:
                raise fault(argument, f"{pin.name} is not an {section} of {text_of(callee)}.")
            if section == "input":
                before.append(f"{pin.slot} = {self._expressions.converted(value, pin.type)}")
                continue
            variable, place = self._expressions.place(value)
            if variable.type != pin.type:
                raise fault(argument, f"{variable.name} is {variable.type}, where {pin.type} is needed.")
            self._write(argument, variable)
            after.append(f"{place} = {pin.slot}")
        return [*before, f"done += {self._expressions.lookup(callee).slot}.scan()", *after]

    def _if(self, node: Node) -> list[str]:
        clauses = [node, *(child for child in parts(node) if child.type in ("elsif_clause", "else_clause"))]
        lines, tested = [], 0
        with self._narrowed_by([condition for clause in clauses for condition in fields(clause, "condition")]):
            for clause in clauses:
                conditions = [self._expressions.converted(each, "BOOL") for each in fields(clause, "condition")]
                keyword = "if" if clause is node else "elif" if conditions else "else"
                tested += 0 if clause is node else _operators(fields(clause, "condition"))
                body = self.body(fields(clause, "consequence" if clause is node else "body"), tested)
                lines += [f"{' '.join([keyword, *conditions])}:", *_indented(body)]
        return [*lines, "else:", f" done += {tested}"] if tested and conditions else lines

    def _for(self, node: Node) -> list[str]:
        counter, slot = self._expressions.place(field(node, "control"))
        if counter.type != "DINT":
            raise fault(node, f"the counter {counter.name} is {counter.type}, where DINT is needed.")
        self._write(node, counter)
        first, last = self._fixed(field(node, "start")), self._fixed(field(node, "end"))
        step = self._fixed(field(node, "step")) if fields(node, "step") else 1
        passes = range(first, last + (1 if step > 0 else -1), step or 1)
        if not step or len(passes) < 2:
            raise fault(node, "a FOR must make at least two passes, or some compilers skip it.")
        leaves = any(each.type in ("exit_statement", "return_statement") for each in descendants(node))
        self._expressions.counters[counter] = None if leaves else (min(first, passes[-1]), max(first, passes[-1]))
        body = self._loop_body(node, 1)
        del self._expressions.counters[counter]
        self._expressions.spent.add(counter)
        return [f"for {slot} in {passes!r}:", *_indented(body)]

    def _fixed(self, node: Node) -> int:
        interval = self._expressions.typed(node).interval
        if not interval or interval[0] != interval[1]:
            raise fault(node, "the bounds of a FOR must be constant whole numbers. Use WHILE where they vary.")
        return interval[0]

    def _loop_body(self, node: Node, operations: int) -> list[str]:
        self._loops += 1
        body = self.body(fields(node, "body"), operations)
        self._loops -= 1
        return body

    @contextmanager
    def _narrowed_by(self, conditions: Sequence[Node]) -> Iterator[None]:
        """Check an index at run time where a condition on its counter may guard it."""
        before = self._expressions.counters
        tested = {
            text_of(node).upper() for each in conditions for node in descendants(each) if node.type == "identifier"
        }
        self._expressions.counters = {
            counter: None if counter.name.upper() in tested else interval for counter, interval in before.items()
        }
        yield
        self._expressions.counters = before
