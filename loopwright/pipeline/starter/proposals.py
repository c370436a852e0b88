"""A controller of every method, or the reason why there is none."""

from collections.abc import Sequence
from dataclasses import replace

from loopwright.design.catalogue import METHODS
from loopwright.design.method import Proposal
from loopwright.errors import LoopwrightError
from loopwright.pipeline.starter.draft import DraftController
from loopwright.pipeline.study import design_controller
from loopwright.project.loading import LoadedProject
from loopwright.project.parsing import parse_controller
from loopwright.support.progress import Progress, counted


def proposals(project: LoadedProject, progress: Progress | None) -> tuple[list[DraftController], dict[str, str]]:
    """Return those that give a stable controller, and by name the reasons against the others."""
    problem = project.problem(project.spec())
    wishes = {
        name: (method, variants)
        for method, record in METHODS.items()
        for name, variants in record.proposals(problem).items()
    }
    results = (_first_that_works(project, name, *each) for name, each in wishes.items())
    found = dict(zip(wishes, counted(results, [f"trying {name}" for name in wishes], progress), strict=True))
    reasons = {name: each for name, each in found.items() if isinstance(each, str)}
    return [each for each in found.values() if not isinstance(each, str)], reasons


def _first_that_works(
    project: LoadedProject, name: str, method: str, variants: Sequence[Proposal] | str
) -> DraftController | str:
    if isinstance(variants, str):
        return variants
    reasons = []
    for each in variants:
        keys = {"method": method, **each.keys, "tune": "auto"}
        file = project.file.model_copy(update={"controllers": {name: parse_controller(keys)}})
        try:
            design_controller(replace(project, file=file), name, start_only=True)
        except LoopwrightError as error:
            reasons.append(" ".join(str(error).removeprefix(f"{project.place(name)}: ").split()))
        else:
            return DraftController(name, keys, each.about)
    return reasons[0]
