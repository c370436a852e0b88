"""What the terminal and a notebook show of a run."""

from loopwright.report.comparison import short_table
from loopwright.report.identification import fit_summary
from loopwright.report.outcome import Controller, Cost, Outcome
from loopwright.support.summary import Summary
from loopwright.verify.comparison import Check


def outcome_summary(outcome: Outcome) -> Summary:
    if identified := outcome.project.identified:
        yield f"model: {identified.structure}, which fits {fit_summary(identified)}"
    for controller in outcome.controllers:
        yield from _controller(controller)
    if not outcome.is_compared:
        return
    yield from ("", short_table(outcome))
    if outcome.distrust:
        yield "Do not trust the model: the warnings say why. Every figure here rests on it."
    yield f"{'Recommended' if outcome.recommended else 'No recommendation'}: {outcome.recommendation.reason}"
    if outcome.project.guesses:
        yield "Confirm the guessed values in the project file before you install it."


def _controller(controller: Controller) -> Summary:
    law, code = controller.law, controller.code
    yield f"{controller.name}: block {law.name}, by {law.method}, to run every {law.sample_time:g} {law.time_unit}"
    yield [[pair, *(f"{key} {gain: .5g}" for key, gain in terms.items())] for pair, terms in law.gain_rows()]
    yield controller.design.details
    yield from map(_cost, controller.costs)
    if code.firmware:
        yield f"  {code.firmware.title}: {controller.name}/{code.firmware.image}"
        yield [[f"  {what}", value] for what, value in code.firmware.rows(measured=True)]
    if code.verification:
        yield list(map(_check, code.verification.checks))


def _cost(cost: Cost) -> str:
    needs, seen = cost.footprint, ""
    if cost.worst_operations:
        seen = f"typically {cost.typical_operations:,}, worst seen {cost.worst_operations:,}, "
    return (
        f"  {cost.block} takes {needs.constants:,} bytes of constants and {needs.ram:,} of RAM. "
        f"Operations per scan: {seen}at most {needs.most_operations:,}."
    )


def _check(check: Check) -> list[str]:
    if check.failure:
        return ["FAILED", check.title, ""]
    identical = ", identical to the C" if check.identical_to_c else ""
    return ["passed", check.title, f"{check.scans} scans, within {check.largest_error:.1e} of span{identical}"]
