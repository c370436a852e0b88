"""The memory that a block may take."""

from loopwright.codegen.footprint import Footprint
from loopwright.codegen.kinds import ALGORITHMS, program_for
from loopwright.errors import DesignError
from loopwright.laws.law import Law


def footprints(law: Law, budget: int) -> dict[str, Footprint]:
    """Return the block's footprint under "", and those of its parts by folder. Only what is installed must fit."""
    found = {folder: Footprint.of(program_for(each)) for folder, each in {"": law, **law.parts}.items()}
    for folder, each in (law.parts or {"": law}).items():
        needs = found[folder]
        if needs.constants + needs.ram > budget:
            hints = savings(each)
            remedy = f"To save memory: {'; '.join(hints)}. Or raise" if hints else "Raise"
            raise DesignError(
                f"the block {each.name} needs {needs.constants + needs.ram} bytes ({needs.constants} of constants and "
                f"{needs.ram} of RAM), and `memory_budget` is {budget}. {remedy} `memory_budget`."
            )
    return found


def savings(law: Law) -> list[str]:
    """Return the changes to a design that would take less memory."""
    hints = ALGORITHMS.of(law).savings(law)
    return [*hints, 'set precision = "float32"'] if law.precision == "float64" else hints
