"""The pipeline's stage that tries a controller on other plants, through its compiled C."""

from contextlib import ExitStack
from pathlib import Path

from loopwright.analysis.loop import ClosedLoop
from loopwright.codegen.c_printer import CPrinter
from loopwright.codegen.kinds import program_for
from loopwright.design.automatic.robustness import Robustness, robustness_of
from loopwright.design.automatic.runs import ScannedLoop, TrialLoop
from loopwright.design.automatic.variations import varied_plants
from loopwright.laws.law import Law
from loopwright.models.plants.process import Plant
from loopwright.models.sampled import SampledModel
from loopwright.project.loading import LoadedProject
from loopwright.simulation.kinds import reference_for
from loopwright.targets.c import law_files
from loopwright.verify.engines.c import c_engine, scratch_folder
from loopwright.verify.engines.c_loop import compiled_loop
from loopwright.verify.engines.compiler import Compiler


def stress(closed: ClosedLoop, project: LoadedProject, compiler: Compiler | None) -> Robustness:
    """Run the C, printed afresh so that edits on disk play no part, or without a compiler the reference."""
    law, process = closed.law, project.process
    assert process
    varied = list(varied_plants(process.linear, len(law.inputs), project.uncertainty))
    if compiler is None:
        scanned = ScannedLoop(law, reference_for(law))
        return robustness_of(closed, process, project.trial, varied, lambda _: scanned, "reference")
    with ExitStack() as cleanup:
        folder = _with_c(law, scratch_folder(cleanup))
        compiled = cleanup.enter_context(compiled_loop(law, folder, compiler))

        def loop_for(plant: Plant) -> TrialLoop:
            if isinstance(plant, SampledModel):
                return compiled
            return ScannedLoop(law, cleanup.enter_context(c_engine(law, folder, compiler)))

        return robustness_of(closed, process, project.trial, varied, loop_for, "c")


def _with_c(law: Law, folder: Path) -> Path:
    (folder / "c").mkdir()
    for name, text in law_files(law, CPrinter(program_for(law))).items():
        (folder / "c" / name).write_text(text, encoding="utf-8")
    return folder
