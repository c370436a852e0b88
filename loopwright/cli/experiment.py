"""The command `experiment`."""

import sys
from contextlib import ExitStack
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from loopwright.cli.link_options import (
    DEFAULTS,
    Certificate,
    Map,
    PrivateKey,
    Timeout,
    Trust,
    Unit,
    User,
    WordOrder,
    security,
)
from loopwright.cli.options import Project
from loopwright.cli.printing import warn
from loopwright.comms.options import LinkOptions


class Kind(StrEnum):
    STEP = "step"
    PRBS = "prbs"
    RELAY = "relay"
    SINE = "sine"


def experiment(
    project: Project,
    device: Annotated[str, typer.Option(metavar="URL", help="modbus://HOST:502, opc.tcp://HOST:4840 or COM3:9600.")],
    test: Annotated[Kind, typer.Option(help="How the inputs move.")],
    out: Annotated[Path, typer.Option(metavar="LOG.csv", help="The log.")],
    write: Annotated[bool, typer.Option("--write", help="Move the plant. Without it, the plan is only shown.")] = False,
    inputs: Annotated[str | None, typer.Option(metavar="A,B", help="The inputs to move, if not all.")] = None,
    amplitude: Annotated[
        list[str] | None,
        typer.Option(metavar="[INPUT=]A", help="How far an input moves each way from its present value; repeatable."),
    ] = None,
    limit: Annotated[
        list[str] | None,
        typer.Option(metavar="OUTPUT=LOW:HIGH", help="Stop outside this range, in place of min and max; repeatable."),
    ] = None,
    duration: Annotated[
        float | None, typer.Option(metavar="TIME", help="Of all the moves. Times are in the project's time_unit.")
    ] = None,
    rest: Annotated[float | None, typer.Option(metavar="TIME", help="Logged before the first move.")] = None,
    bit_time: Annotated[float | None, typer.Option(metavar="TIME", help="prbs: the shortest hold.")] = None,
    seed: Annotated[int | None, typer.Option(min=0, metavar="N", help="prbs: picks the sequence.")] = None,
    hysteresis: Annotated[
        list[str] | None,
        typer.Option(metavar="[OUTPUT=]H", help="relay: how far an output passes its resting value; repeatable."),
    ] = None,
    period: Annotated[float | None, typer.Option(metavar="TIME", help="sine: that of the relay test.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite the log if it exists.")] = False,
    map_: Map = None,
    unit: Unit = DEFAULTS.unit,
    word_order: WordOrder = DEFAULTS.word_order,
    timeout: Timeout = DEFAULTS.timeout,
    certificate: Certificate = None,
    private_key: PrivateKey = None,
    trust: Trust = None,
    user: User = None,
) -> None:
    """Run a step, PRBS, relay or sine test on a live plant, and log it. Nothing moves without --write."""
    from loopwright.cli.experiment_plan import plan_summary
    from loopwright.cli.experiment_progress import Progress
    from loopwright.live.experiment.logfile import check_target
    from loopwright.live.experiment.procedure import prepare
    from loopwright.live.experiment.request import Request
    from loopwright.live.experiment.session import open_session
    from loopwright.support.interrupts import caught_interrupts

    options = LinkOptions(map_, unit, word_order, timeout, security(certificate, private_key, trust, user))
    request = Request(test.value, inputs, amplitude, limit, duration, rest, bit_time, seed, period, hysteresis)
    procedure = prepare(project, request)
    check_target(out, [procedure.project.path, *([map_] if map_ else [])], force=force)
    # Interrupts are held until the link is closed, or a second Ctrl-C would take the place of the closing message.
    with ExitStack() as held, open_session(procedure, device, options) as session:
        print("\n".join(plan_summary(session, out)), flush=True)
        for warning in session.plan.warnings:
            warn(warning)
        if not write:
            print("Nothing was written, to the plant or to the log. To run this test, add --write.")
            return
        interrupts = held.enter_context(caught_interrupts())
        with Progress(session, sys.stderr) as progress:
            lines = session.run(out, progress, interrupts, force=force)
    for line in lines:
        print(line, file=sys.stderr if line.startswith("warning:") else sys.stdout)
