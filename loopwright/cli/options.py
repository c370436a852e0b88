"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Project = Annotated[Path, typer.Argument(metavar="PROJECT", help="The project file.")]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the output.")]
Plots = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="A folder for the plots.")]
Force = Annotated[bool, typer.Option("--force", help="Overwrite output files that have been edited.")]
Board = Annotated[
    str | None,
    typer.Option("--board", metavar="B", help="Build the firmware for stm32f405 or arduino, or for uno or mega."),
]
Jobs = Annotated[
    int | None,
    typer.Option("--jobs", "-j", metavar="N", min=1, help="Processes to use. By default one for each core, up to 4."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Targets = Annotated[
    list[str] | None,
    typer.Option(
        "--target",
        metavar="T",
        help="c, st, plcopen, codesys, twincat, siemens, rockwell, openplc, fieldbus, stm32f405, arduino or all; "
        "repeatable.",
    ),
]
