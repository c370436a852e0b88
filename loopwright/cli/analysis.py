"""What the terminal shows of a plant."""

from collections.abc import Iterator

from loopwright.analysis.plant import PlantAnalysis
from loopwright.cli.summary import aligned


def plant_summary(analysis: PlantAnalysis) -> Iterator[str]:
    signal_set = analysis.signal_set
    for title, matrix in (("Steady-state gains", analysis.gains), ("Relative gains", analysis.relative_gains)):
        if matrix is not None:
            yield f"{title}:"
            rows = [
                [each.name, *(f"{gain: .4g}" for gain in row)]
                for each, row in zip(signal_set.outputs, matrix, strict=True)
            ]
            yield from aligned([["", *(f" {valve.name}" for valve in signal_set.inputs)], *rows])
    yield from (f"{what}: {value}" for what, value in analysis.findings())
