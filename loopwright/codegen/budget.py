"""The memory that a block may take."""

from loopwright.codegen.footprint import Footprint
from loopwright.codegen.lowering import program_for
from loopwright.errors import DesignError
from loopwright.laws.law import Law
from loopwright.laws.predictive import PredictiveLaw


def footprints(law: Law, budget: int) -> dict[str, Footprint]:
    """That of the block under "", and those of its parts by folder. Only what is installed must fit."""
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
    """The changes to a design that would take less memory."""
    hints = []
    if isinstance(law, PredictiveLaw) and law.method != "pfc":
        if len(law.move_times) > 1:
            hints.append("plan fewer moves (`control_horizon`), or cover the same time by blocking (`move_blocks`)")
        if law.constrained and any(output.has_soft_limits for output in law.outputs):
            hints.append("lower `limit_samples`, each of which costs memory for a soft limit")
        if (delay := max(agent.model.longest_delay for agent in law.agents)) > 2 * len(law.move_times) + 20:
            hints.append(f"raise `sample_time`, because a dead time of {delay} samples costs memory for each")
        hints += ["set constrained = false"] * law.constrained
    return hints + ['set precision = "float32"'] * (law.precision == "float64")
