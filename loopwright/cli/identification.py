"""What the terminal shows of an identified model."""

from collections.abc import Iterator

from loopwright.cli.summary import aligned
from loopwright.identification.fit import Identified
from loopwright.report.identification import percent, plant_table


def identification_summary(identified: Identified) -> Iterator[str]:
    """The warnings are left to the caller, who prints them with all others."""
    record, start = identified.record, identified.held_out_from
    held_out = "" if start is None else f"; the last {record.rows - start:,} were held out for a check"
    yield f"{record.name}: {identified.structure} model from {record.rows:,} rows{held_out}"
    yield from aligned(
        [
            ["", *record.output_names],
            ["fit", *map(percent, identified.fit.values())],
            ["held-out fit", *map(percent, identified.held_out_fit.values())],
            *([f"  as {name}", *map(percent, fits.values())] for name, fits in identified.candidates.items()),
        ]
    )
    yield from (f"  {note}" for note in identified.notes)
    yield ""
    yield from plant_table(identified)
