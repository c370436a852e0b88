"""The options of the commands that talk to a device."""

from pathlib import Path
from typing import Annotated

import typer

import loopwright as lw

DEFAULTS = lw.LinkOptions()

Map = Annotated[
    Path | None, typer.Option("--map", metavar="CSV", help="Where each value is on the device: registers or nodes.")
]
Unit = Annotated[int, typer.Option("--unit", "--unit-id", metavar="ID", help="The Modbus unit id.")]
WordOrder = Annotated[
    str,
    typer.Option(
        "--word-order", metavar="ORDER", help="Of a Modbus real: high-first or low-first, each also with -byte-swap."
    ),
]
Timeout = Annotated[
    float, typer.Option("--timeout", metavar="SECONDS", help="How long one exchange may take, with its retries.")
]
Certificate = Annotated[
    Path | None, typer.Option("--certificate", metavar="FILE", help="OPC UA: this end's certificate, to encrypt with.")
]
PrivateKey = Annotated[
    Path | None,
    typer.Option("--private-key", metavar="FILE", help="OPC UA: its key. Any password is in LOOPWRIGHT_KEY_PASSWORD."),
]
Trust = Annotated[
    list[Path] | None,
    typer.Option("--trust", metavar="PATH", help="OPC UA: a trusted peer's certificate, or a folder; repeatable."),
]
User = Annotated[
    str | None, typer.Option("--user", metavar="NAME", help="OPC UA: a user, whose password is in LOOPWRIGHT_PASSWORD.")
]


def security(certificate: Certificate, private_key: PrivateKey, trust: Trust, user: User) -> lw.Security:
    return lw.Security(certificate, private_key, tuple(trust or ()), user)
