"""A controller of every method, or the reason why there is none."""

from dataclasses import replace
from functools import partial

from loopwright.analysis.pairing import diagonal
from loopwright.analysis.plant import analyse_plant
from loopwright.errors import LoopwrightError
from loopwright.models.elements import elements_of
from loopwright.pipeline.starter.draft import Proposal
from loopwright.pipeline.study import controller_place, design_controller
from loopwright.project.loading import Project
from loopwright.project.parsing import parse_controller
from loopwright.support.progress import Progress, counted

_ONE_LOOP = "With one input or one output there are no loops to keep apart."


def proposals(project: Project, progress: Progress | None) -> tuple[list[Proposal], dict[str, str]]:
    """Those that give a stable controller, and by name the reasons against the others."""
    wishes = _wishes(project)
    results = (_first_that_works(project, each) for each in wishes.values())
    found = dict(zip(wishes, counted(results, [f"trying {name}" for name in wishes], progress), strict=True))
    reasons = {name: each for name, each in found.items() if isinstance(each, str)}
    return [each for each in found.values() if not isinstance(each, str)], reasons


def _wishes(project: Project) -> dict[str, list[Proposal] | str]:
    """By name: the variants to try in turn, or why none is worth trying."""
    assert project.plant
    frame, wish = project.frame(), partial(_proposal, pairing="auto")
    several = min(len(frame.inputs), len(frame.outputs)) > 1
    paths = sum(bool(each.gain) for row in elements_of(project.plant, len(frame.inputs)) for each in row)
    coupled = "In the model, no input upsets another loop." if paths <= len(frame.outputs) else ""
    pairing = analyse_plant(frame, project.plant).pairing or ()
    agents = {}
    if len(frame.inputs) == len(frame.outputs) and pairing and pairing != diagonal(len(pairing)):
        agents["agents"] = [[frame.inputs[i].name, frame.outputs[j].name] for i, j in pairing]
    decoupled = [
        wish(
            "decoupled",
            "pid",
            "PI loops behind a decoupler, which keeps each from upsetting the others",
            decoupler=kind,
        )
        for kind in ("dynamic", "static")
    ]
    ultimate = [
        wish("mupm", "mupm", "PI loops from a relay test on the model", point=point)
        for point in ("ziegler_nichols", "tyreus_luyben")
    ]
    return {
        "pi": [wish("pi", "pid", 'a PI loop for each output; "pid" adds a derivative', structure="pi")],
        "decoupled": (coupled or decoupled) if several else _ONE_LOOP,
        "mupm": ultimate,
        "vrft": [_proposal("vrft", "vrft", "a PI from every output to every input, fitted to the log itself")],
        "imc": [_proposal("imc", "imc", "runs the model beside the plant, and inverts it")],
        "pfc": [
            _proposal("pfc", "pfc", "steers every output along a reference, one sample ahead", internal_model=model)
            for model in ("parallel", "realigned")
        ],
        "gpc": [_proposal("gpc", "gpc", "plans its moves within the limits, from past readings and moves")],
        "mpc": [_proposal("mpc", "mpc", "plans its moves within the limits, with a Kalman filter")],
        "dmpc": [_proposal("dmpc", "dmpc", "the same, with an agent for each loop", **agents)]
        if several
        else _ONE_LOOP,
    }


def _proposal(name: str, method: str, about: str, **keys: object) -> Proposal:
    return Proposal(name, {"method": method, **keys, "tune": "auto"}, about)


def _first_that_works(project: Project, variants: list[Proposal] | str) -> Proposal | str:
    if isinstance(variants, str):
        return variants
    reasons = []
    for each in variants:
        file = project.file.model_copy(update={"controllers": {each.name: parse_controller(each.keys)}})
        try:
            design_controller(replace(project, file=file), each.name, at_a_glance=True)
        except LoopwrightError as error:
            reasons.append(" ".join(str(error).removeprefix(f"{controller_place(project, each.name)}: ").split()))
        else:
            return each
    return reasons[0]
