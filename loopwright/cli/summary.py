"""What the terminal shows at the end of a run."""

from collections.abc import Iterator

from loopwright.report.comparison import short_table
from loopwright.report.identification import fit_summary
from loopwright.report.outcome import Cost, Outcome
from loopwright.verify.comparison import Check


def summary(outcome: Outcome) -> Iterator[str]:
    if identified := outcome.identified:
        yield f"model: {identified.structure}, which fits {fit_summary(identified)}"
    for controller in outcome.controllers:
        law = controller.law
        yield f"{controller.name}: block {law.name}, by {law.method}, to run every {law.sample_time:g} {law.time_unit}"
        yield from aligned(
            [[pair, *(f"{key} {gain: .5g}" for key, gain in terms.items())] for pair, terms in law.gain_rows()]
        )
        yield from aligned(list(map(list, controller.details)))
        yield from map(_cost, controller.costs)
        if firmware := controller.firmware:
            yield f"  {firmware.title}: {controller.name}/{firmware.image}"
            yield from (f"  {line}" for line in aligned(firmware.rows(measured=True)))
        if controller.verification:
            yield from aligned([_check(check) for check in controller.verification.checks])


def ending(outcome: Outcome) -> Iterator[str]:
    """The short table, and the recommendation."""
    yield ""
    yield from aligned(short_table(outcome))
    if outcome.distrust:
        yield "Do not trust the model: the warnings say why. Every figure here rests on it."
    choice = outcome.recommendation
    yield f"{'Recommended' if choice.controller else 'No recommendation'}: {choice.reason}"
    if outcome.guesses:
        yield "Confirm the guessed values in the project file before you install it."


def _cost(cost: Cost) -> str:
    needs = cost.footprint
    seen = (
        f"typically {cost.typical_operations:,}, worst seen {cost.worst_operations:,}, "
        if cost.worst_operations
        else ""
    )
    return (
        f"  {cost.block} takes {needs.constants:,} bytes of constants and {needs.ram:,} of RAM. "
        f"Operations per scan: {seen}at most {needs.most_operations:,}."
    )


def _check(check: Check) -> list[str]:
    if check.failure:
        return ["FAILED", check.title, ""]
    identical = ", identical to the C" if check.identical_to_c else ""
    return ["passed", check.title, f"{check.scans} scans, within {check.largest_error:.1e} of span{identical}"]


def aligned(rows: list[list[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  " + "  ".join(map(str.ljust, row, widths)).rstrip()
