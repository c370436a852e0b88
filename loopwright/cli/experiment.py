"""The command `experiment`."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

import loopwright as lw
from loopwright.cli import link_options as links
from loopwright.cli.experiment_progress import ProgressLine
from loopwright.cli.options import Project


def experiment(
    project: Project,
    device: Annotated[str, typer.Option(metavar="URL", help="modbus://HOST:502, opc.tcp://HOST:4840 or COM3:9600.")],
    test: Annotated[Literal["step", "prbs", "relay", "sine"], typer.Option(help="How the MVs move.")],
    out: Annotated[Path, typer.Option(metavar="LOG.csv", help="The log.")],
    write: Annotated[bool, typer.Option("--write", help="Move the plant. Without it, the plan is only shown.")] = False,
    inputs: Annotated[str | None, typer.Option(metavar="A,B", help="The MVs to move, if not all.")] = None,
    amplitude: Annotated[
        list[str] | None,
        typer.Option(metavar="[MV=]A", help="How far an MV moves each way from its present value; repeatable."),
    ] = None,
    limit: Annotated[
        list[str] | None,
        typer.Option(metavar="CV=LOW:HIGH", help="Stop outside this range, in place of min and max; repeatable."),
    ] = None,
    duration: Annotated[
        float | None, typer.Option(metavar="TIME", help="Of all the moves. Times are in the project's time_unit.")
    ] = None,
    rest: Annotated[float | None, typer.Option(metavar="TIME", help="Logged before the first move.")] = None,
    bit_time: Annotated[float | None, typer.Option(metavar="TIME", help="prbs: the shortest hold.")] = None,
    seed: Annotated[int | None, typer.Option(min=0, metavar="N", help="prbs: picks the sequence.")] = None,
    hysteresis: Annotated[
        list[str] | None,
        typer.Option(metavar="[CV=]H", help="relay: how far a CV passes its resting value; repeatable."),
    ] = None,
    period: Annotated[float | None, typer.Option(metavar="TIME", help="sine: that of the relay test.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite the log if it exists.")] = False,
    map_: links.Map = None,
    unit: links.Unit = links.DEFAULTS.unit,
    word_order: links.WordOrder = links.DEFAULTS.word_order,
    timeout: links.Timeout = links.DEFAULTS.timeout,
    certificate: links.Certificate = None,
    private_key: links.PrivateKey = None,
    trust: links.Trust = None,
    user: links.User = None,
) -> None:
    """Run a step, PRBS, relay or sine test on a live plant, and log it. Nothing moves without --write."""
    line = ProgressLine(sys.stderr)

    def show_plan(planned: "lw.Experiment") -> None:
        print("\n".join(planned.plan), flush=True)
        for finding in planned.findings:
            line.tell(finding)

    try:
        done = lw.run_experiment(
            project,
            device,
            test,
            out,
            write=write,
            inputs=None if inputs is None else inputs.split(","),
            amplitude=_sizes("--amplitude", amplitude),
            limits={name: _range(name, text) for name, text in _by_signal("--limit", limit).items()},
            duration=duration,
            rest=rest,
            bit_time=bit_time,
            seed=seed,
            hysteresis=_sizes("--hysteresis", hysteresis),
            period=period,
            force=force,
            options=lw.LinkOptions(
                map_, unit, word_order, timeout, links.security(certificate, private_key, trust, user)
            ),
            on_plan=show_plan,
            tell=line.tell,
            progress=line.progress,
        )
    finally:
        line.draw()
    print("\n".join(done.notes) or "Nothing was written, to the plant or to the log. To run this test, add --write.")
    for finding in done.findings:
        if finding not in line.told:
            line.tell(finding)


def _by_signal(option: str, entries: list[str] | None) -> dict[str, str]:
    """Split entries such as "feed=5". One without a name is for all signals, and gets the name "*"."""
    texts: dict[str, str] = {}
    for entry in entries or ():
        name, equals, text = entry.rpartition("=")
        if "=" in name:
            raise lw.InputError(f"{option} {entry} has several values. Repeat {option} for each signal.")
        if (key := name if equals else "*") in texts:
            raise lw.InputError(f"{option} is given twice for {name or 'all signals'}. Give each once, as NAME=VALUE.")
        texts[key] = text
    return texts


def _sizes(option: str, entries: list[str] | None) -> dict[str, float] | None:
    return {name: _number(option, text) for name, text in _by_signal(option, entries).items()} or None


def _range(name: str, text: str) -> tuple[float | None, float | None]:
    if name == "*" or text.count(":") != 1 or not text.strip(": "):
        raise lw.InputError("--limit needs a name and a range, such as NAME=10:30 or NAME=:30.")
    low, high = (_number("--limit", end) if end.strip() else None for end in text.split(":"))
    return low, high


def _number(option: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        # "2,5" is refused rather than split, because it is one number to half of the world.
        raise lw.InputError(
            f"{option}: {text!r} is not a number. Write decimals with a point, and repeat {option} for each signal."
        ) from None
