"""The commands `serve` and `certificate`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

import loopwright as lw
from loopwright.cli import link_options as links
from loopwright.cli.printing import warn


def serve(
    path: Annotated[
        Path, typer.Argument(metavar="DIR/CONTROLLER|PROJECT", help="A controller's folder, or a project.")
    ],
    plant: Annotated[bool, typer.Option("--plant", help="Serve the plant, which a project implies.")] = False,
    link: Annotated[Literal["modbus", "opcua"], typer.Option(help="The protocol.")] = "modbus",
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="0.0.0.0 lets other computers connect.")] = "127.0.0.1",
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, metavar="N", help="5020, or 4840 for OPC UA, unless given. 0 picks a free one."),
    ] = None,
    serial: Annotated[
        str | None, typer.Option(metavar="PORT", help="Speak Modbus RTU on a serial port, such as COM3:9600:8E1.")
    ] = None,
    real_time: Annotated[
        bool | None,
        typer.Option("--real-time/--lock-step", help="Run on the clock, or (the default) once for each scan_request."),
    ] = None,
    speed: Annotated[float | None, typer.Option(metavar="FACTOR", help="Run in real time, this much faster.")] = None,
    noise: Annotated[
        list[str] | None,
        typer.Option(metavar="[CV=]SD", help="The standard deviation of a plant's PVs; repeatable."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Of the noise.")] = 0,
    save_map: Annotated[Path | None, typer.Option(metavar="CSV", help="Write the registers and nodes here.")] = None,
    unit: links.Unit = links.DEFAULTS.unit,
    word_order: links.WordOrder = links.DEFAULTS.word_order,
    certificate: links.Certificate = None,
    private_key: links.PrivateKey = None,
    trust: links.Trust = None,
    user: links.User = None,
) -> None:
    """Host a compiled block or a simulated plant over Modbus or OPC UA, until Ctrl-C."""
    with lw.serve(
        path,
        plant=plant,
        link=link,
        host=host,
        port=port,
        serial=serial,
        real_time=real_time,
        speed=speed,
        noise=dict(map(_noise, noise)) if noise else None,
        seed=seed,
        save_map=save_map,
        options=lw.LinkOptions(
            unit=unit, word_order=word_order, security=links.security(certificate, private_key, trust, user)
        ),
        tell=warn,
        catch_signals=True,
    ) as server:
        for finding in server.findings:
            warn(finding)
        pace = f"in real time, a sample every {server.period:g} s," if server.period else "in lock step"
        print(f"Serving {server.title} {pace} at {server.url}", flush=True)
        if server.kind == "block" and server.period:
            print("It starts once every PV has been written. Write the track values first.", flush=True)
        server.wait()
    print("Stopped.")


def new_certificate(
    name: Annotated[Path, typer.Argument(metavar="NAME", help="The files are NAME.der and NAME.key.pem.")],
) -> None:
    """Make a self-signed OPC UA certificate and its key, for a client or a server on this computer."""
    made = lw.make_certificate(name)
    public, key = made.certificate, made.private_key
    print(f"Wrote {public}, with the thumbprint {made.thumbprint}. Give it to the other end to trust.")
    print(f'Keep {key} to yourself, and pass:\n  --certificate "{public}" --private-key "{key}"')


def _noise(entry: str) -> tuple[str, float]:
    name, _, number = entry.rpartition("=")
    try:
        return name or "*", float(number)
    except ValueError:
        raise lw.InputError(f"--noise is {entry!r}. Give a standard deviation, such as 0.1 or CV=0.1.") from None
