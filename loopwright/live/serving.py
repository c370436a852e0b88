"""Hosting a controller's compiled block, or a project's simulated plant, for others to connect to."""

import csv
import io
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from loopwright.comms.addresses import NetworkAddress, SerialAddress
from loopwright.comms.hosts import BlockHost, Host, PlantHost
from loopwright.comms.maps import parse_register_map
from loopwright.comms.options import LinkOptions
from loopwright.comms.points import NAMESPACE, plant_map
from loopwright.comms.values import Location, RegisterMap
from loopwright.errors import InputError, VerificationError
from loopwright.laws.law import Law
from loopwright.laws.storage import LAW, law_hash, load_law
from loopwright.live.experiment.request import Sizes, sizes
from loopwright.project.document import PROJECT_FILE, Project
from loopwright.project.loading import load_project
from loopwright.project.logs import data_paths
from loopwright.support.findings import Finding
from loopwright.support.text import read_text
from loopwright.support.transaction import check_complete, commit
from loopwright.targets.registers import Register, csv_text, register_csv
from loopwright.verify.cosimulation import FAILED
from loopwright.verify.engines.c import c_engine, c_files
from loopwright.verify.engines.compiler import find_compiler


@dataclass(frozen=True)
class Hosted:
    title: str
    host: Host
    registers: RegisterMap
    warnings: Sequence[Finding] = ()


def block_map(law: Law, further: Sequence[Register] = ()) -> dict[str, Location]:
    """Return the registers of the generated server."""
    return parse_register_map(register_csv(law, further), f"the register map of {law.name}")


def controller_folder(path: Path) -> Path | None:
    folder = path.parent if path.name == LAW else path
    if not (folder / PROJECT_FILE).exists() and (found := sorted(folder.glob(f"*/{LAW}"))):
        raise InputError(f"{folder} holds the folders of controllers. Name one, such as {found[0].parent}.")
    return folder if (folder / LAW).is_file() else None


@contextmanager
def hosted_block(folder: Path, *, lock_step: bool) -> Iterator[Hosted]:
    check_complete(folder)
    law = load_law(folder / LAW)
    # An agent's folder lies two below that of its controller, which holds the mark.
    for marked in (folder, *([folder / ".." / ".."] if folder.resolve().parent.name == "agents" else [])):
        if (marked / FAILED).exists():
            raise VerificationError(
                f"{folder} failed verification, so it is not served. See {marked / FAILED}, and run "
                "`loopwright verify` until it passes."
            )
    (source,) = c_files(law, folder, ".c")
    # The server reports the hash of controller.json, which must then be that of the code.
    if law_hash(law) not in read_text(source):
        raise InputError(f"{source} was not made from {folder / LAW}. Run `loopwright build` again.")
    with c_engine(law, folder, find_compiler()) as block:
        yield Hosted(f"the block {law.name}", BlockHost(law, block, lock_step=lock_step), block_map(law))


def hosted_plant(source: Project | Path, noise: Sizes | None, seed: int, *, lock_step: bool) -> Hosted:
    project = load_project(source, without_log=True)
    logs = data_paths(project.path, project.file)
    # The log that the project names may be the one that is to be recorded from this plant.
    if logs and (project.process is None or all(map(Path.exists, logs))):
        project = load_project(source)
    if project.process is None:
        raise InputError(f"{project.path}: there is no model to simulate. Add a [plant] table.")
    spec, stated = project.spec(), sizes("--noise", noise or None, project.outputs)
    deviations = np.array([stated.get(cv.name, 0.0) for cv in spec.outputs])
    host = PlantHost(spec, project.process.simulated, deviations, seed, lock_step=lock_step)
    return Hosted(f"the plant of {spec.name}", host, plant_map(spec), project.warnings)


def listen(
    hosted: Hosted, address: NetworkAddress | SerialAddress, options: LinkOptions, cleanup: ExitStack
) -> NetworkAddress | SerialAddress:
    """Start the server, which `cleanup` stops, and return its address with the port that it got."""
    if isinstance(address, NetworkAddress) and address.scheme == "opc.tcp":
        from loopwright.comms.opcua_host import serve_opcua

        return cleanup.enter_context(serve_opcua(hosted.host, address, options.security))
    from loopwright.comms.modbus_host import Registers, serve_rtu, serve_tcp

    options.security.refuse_for_modbus()
    registers = Registers(hosted.host, hosted.registers, options.word_order)
    if isinstance(address, NetworkAddress):
        return cleanup.enter_context(serve_tcp(registers, address))
    options.check_serial_unit()
    return cleanup.enter_context(serve_rtu(registers, address, options.unit))


def save_map(hosted: Hosted, path: Path) -> None:
    """Write one file for both protocols. An existing one is never replaced, since it may be the user's own."""
    rows: list[dict[str, str | int]] = [
        {
            "name": name,
            "table": here.table,
            "address": here.address,
            "reference": here.reference,
            "registers": here.size,
            "type": here.type,
            "access": "read/write" if here.writable else "read",
            "node": f"nsu={NAMESPACE};s={name}",
            "unit": hosted.host.points[name].unit,
            "description": hosted.host.points[name].meaning,
        }
        for name, here in hosted.registers.items()
    ]
    text = csv_text(rows)
    if path.exists():
        if _without_descriptions(read_text(path)) != _without_descriptions(text):
            raise InputError(f"{path} exists, and holds something else. Remove it, or give --save-map another name.")
    elif path.parent.is_dir():
        commit(path.parent, {path: text.encode()})
    else:
        raise InputError(f"{path} cannot be written, since its folder does not exist. Choose another folder.")


def _without_descriptions(text: str) -> list[dict[str, str]] | None:
    """Return the rows of a map without the column whose wording changes between releases."""
    try:
        return [row | {"description": ""} for row in csv.DictReader(io.StringIO(text))]
    except csv.Error:
        return None
