"""One module for each target: the files that it gets for a law."""

from collections.abc import Callable, Iterable

from loopwright.codegen.lowering import program_for
from loopwright.codegen.program import Program
from loopwright.design.laws.law import Law
from loopwright.errors import InputError
from loopwright.targets import c, st

TARGETS: dict[str, Callable[[Law, Program], dict[str, str]]] = {"c": c.files, "st": st.files}
DEFAULT_TARGETS = ("c", "st")


def check_targets(targets: Iterable[str]) -> None:
    for target in targets:
        if target not in TARGETS:
            raise InputError(f"there is no target {target!r}. Choose from {', '.join(TARGETS)}.")


def emit(law: Law, targets: Iterable[str] = DEFAULT_TARGETS) -> dict[str, str]:
    """The text of each file, by its path within the controller's folder."""
    program = program_for(law)
    files: dict[str, str] = {}
    for target in targets:
        check_targets([target])
        files |= {f"{target}/{name}": text for name, text in TARGETS[target](law, program).items()}
    return files
