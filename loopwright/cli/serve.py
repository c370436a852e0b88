"""The commands `serve` and `certificate`."""

from contextlib import ExitStack
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from loopwright.cli.link_options import DEFAULTS, Certificate, PrivateKey, Trust, Unit, User, WordOrder, security
from loopwright.cli.printing import warn
from loopwright.comms.addresses import LOOPBACK, NetworkAddress, SerialAddress, parse_serial
from loopwright.comms.options import LinkOptions
from loopwright.errors import InputError


class ServedLink(StrEnum):
    MODBUS = "modbus"
    OPCUA = "opcua"


def serve(
    path: Annotated[
        Path, typer.Argument(metavar="DIR/CONTROLLER|PROJECT", help="A controller's folder, or a project.")
    ],
    plant: Annotated[bool, typer.Option("--plant", help="Serve the plant, which a project implies.")] = False,
    link: Annotated[ServedLink, typer.Option(help="The protocol.")] = ServedLink.MODBUS,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="0.0.0.0 lets other computers connect.")] = LOOPBACK,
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
        typer.Option(metavar="[OUTPUT=]SD", help="The standard deviation of a plant's readings; repeatable."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Of the noise.")] = 0,
    save_map: Annotated[Path | None, typer.Option(metavar="CSV", help="Write the registers and nodes here.")] = None,
    unit: Unit = DEFAULTS.unit,
    word_order: WordOrder = DEFAULTS.word_order,
    certificate: Certificate = None,
    private_key: PrivateKey = None,
    trust: Trust = None,
    user: User = None,
) -> None:
    """Host a compiled block or a simulated plant over Modbus or OPC UA, until Ctrl-C."""
    from loopwright.comms.clock import keep_time
    from loopwright.live import serving
    from loopwright.support.interrupts import caught_interrupts

    options = LinkOptions(unit=unit, word_order=word_order, security=security(certificate, private_key, trust, user))
    address = _address(link, host, port, serial)
    if speed is not None and (real_time is False or not 1e-6 <= speed <= 1e9):
        raise InputError("--speed is a factor on real time. Make it positive, and leave out --lock-step.")
    lock_step = not real_time and speed is None
    folder = serving.controller_folder(path)
    if folder and (plant or noise):
        raise InputError(f"{folder} is a controller's folder. For --plant and --noise, name the project file.")

    with ExitStack() as cleanup:
        interrupts = cleanup.enter_context(caught_interrupts())
        if folder:
            hosted = cleanup.enter_context(serving.hosted_block(folder, lock_step=lock_step))
        else:
            hosted = serving.hosted_plant(path, noise or (), seed, lock_step=lock_step)
        address = serving.listen(hosted, address, options, cleanup)
        if save_map:
            serving.save_map(hosted, save_map)
        for warning in hosted.warnings:
            warn(warning)
        if isinstance(address, NetworkAddress) and not (address.is_loopback or certificate):
            remedy = (
                "Pass --certificate and --trust" if link == ServedLink.OPCUA else "Modbus has no passwords, so beware"
            )
            warn(f"anyone who can reach {address} can read and write every value. {remedy}.")
        period = hosted.sample_seconds / (speed or 1.0)
        pace = "in lock step" if lock_step else f"in real time, a sample every {period:g} s,"
        print(f"Serving {hosted.title} {pace} at {address}", flush=True)
        if folder and not lock_step:
            print("It starts once every measurement has been written. Write the track values first.", flush=True)
        missed = keep_time(hosted.host, period, lambda: bool(interrupts), warn)
    if missed:
        warn(f"{missed} samples were left out.")
    print("Stopped.")


def new_certificate(
    name: Annotated[Path, typer.Argument(metavar="NAME", help="The files are NAME.der and NAME.key.pem.")],
) -> None:
    """Make a self-signed OPC UA certificate and its key, for a client or a server on this computer."""
    from loopwright.comms.certificates import make_certificate

    public, key, thumbprint = make_certificate(name)
    print(f"Wrote {public}, with the thumbprint {thumbprint}. Give it to the other end to trust.")
    print(f'Keep {key} to yourself, and pass:\n  --certificate "{public}" --private-key "{key}"')


def _address(link: ServedLink, host: str, port: int | None, serial: str | None) -> NetworkAddress | SerialAddress:
    if serial is not None:
        if link == ServedLink.OPCUA or host != LOOPBACK or port is not None:
            raise InputError("--serial speaks Modbus RTU. Leave out --link opcua, --host and --port.")
        return parse_serial(serial)
    if not host.strip():
        raise InputError("--host is empty. Give an address of this computer, or 0.0.0.0 for all of them.")
    # The name stands for two addresses, which would get different free ports.
    host = LOOPBACK if host.lower() == "localhost" else host.strip("[]")
    if link == ServedLink.OPCUA:
        return NetworkAddress("opc.tcp", host, 4840 if port is None else port)
    return NetworkAddress("modbus", host, 5020 if port is None else port)
