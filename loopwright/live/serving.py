"""Hosting a controller's compiled block, or a project's simulated plant, for others to connect to."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from loopwright.comms.addresses import NetworkAddress, SerialAddress
from loopwright.comms.hosts import BlockHost, Host, PlantHost
from loopwright.comms.maps import parse_register_map
from loopwright.comms.options import LinkOptions
from loopwright.comms.points import plant_map
from loopwright.comms.values import Location, RegisterMap
from loopwright.errors import InputError, VerificationError, nearest
from loopwright.laws.law import BlockSpec, Law
from loopwright.laws.storage import LAW, law_hash, load_law
from loopwright.project.loading import load_project
from loopwright.project.logs import data_paths
from loopwright.support.arrays import Array
from loopwright.support.text import read_text
from loopwright.support.transaction import check_complete, commit
from loopwright.targets.registers import Register, register_csv
from loopwright.targets.spreadsheet import csv_text
from loopwright.verify.cosimulation import FAILED
from loopwright.verify.engines.c import c_engine, c_files
from loopwright.verify.engines.compiler import find_compiler


@dataclass(frozen=True)
class Hosted:
    title: str
    host: Host
    registers: RegisterMap
    warnings: list[str] = field(default_factory=list)

    @property
    def sample_seconds(self) -> float:
        return self.host.law.sample_seconds


def block_map(law: Law, further: Sequence[Register] = ()) -> dict[str, Location]:
    """The registers of the generated server."""
    return parse_register_map(register_csv(law, further), f"the register map of {law.name}")


def controller_folder(path: Path) -> Path | None:
    folder = path.parent if path.name == LAW else path
    if not (folder / "project.toml").exists() and (found := sorted(folder.glob(f"*/{LAW}"))):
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


def hosted_plant(path: Path, noise: Sequence[str], seed: int, *, lock_step: bool) -> Hosted:
    project = load_project(path, without_log=True)
    logs = data_paths(project.path, project.file)
    # The log that the project names may be the one that is to be recorded from this plant.
    if logs and (project.process is None or all(map(Path.exists, logs))):
        project = load_project(path)
    if project.process is None:
        raise InputError(f"{project.path}: there is no model to simulate. Add a [plant] table.")
    spec = project.spec()
    host = PlantHost(spec, project.process.simulated, _deviations(noise, spec), seed, lock_step=lock_step)
    return Hosted(f"the plant of {spec.name}", host, plant_map(spec), project.warnings)


def listen(
    hosted: Hosted, address: NetworkAddress | SerialAddress, options: LinkOptions, cleanup: ExitStack
) -> NetworkAddress | SerialAddress:
    """Start the server, which `cleanup` stops. Returns its address, with the port that it got."""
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
    """One file for both protocols. It never replaces a different one, which may be a map of the user's own."""
    from loopwright.comms.opcua_nodes import NAMESPACE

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
    if path.exists() and read_text(path) != text:
        raise InputError(f"{path} exists, and holds something else. Remove it, or give --save-map another name.")
    if not path.parent.is_dir():
        raise InputError(f"{path} cannot be written, since its folder does not exist. Choose another folder.")
    commit(path.parent, {path: text.encode()})


def _deviations(noise: Sequence[str], spec: BlockSpec) -> Array:
    deviations = dict.fromkeys((output.name for output in spec.outputs), 0.0)
    # A number for all outputs comes first, so that a named one overrides it.
    for entry in sorted(noise, key=lambda entry: "=" in entry):
        name, _, number = entry.rpartition("=")
        name = next((output.name for output in spec.outputs if name and output.tag == name), name)
        if name and name not in deviations:
            raise InputError(f"--noise names {name}, which is no output. Did you mean {nearest(name, deviations)}?")
        try:
            deviation = float(number)
        except ValueError:
            deviation = math.nan
        if not 0 <= deviation < math.inf:
            raise InputError(f"--noise is {entry!r}. Give a standard deviation, such as 0.1 or OUTPUT=0.1.")
        deviations |= dict.fromkeys([name] if name else deviations, deviation)
    return np.array(list(deviations.values()))
