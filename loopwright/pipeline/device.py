"""Verifying, with a project's code, the block that is already on a device."""

from collections.abc import Callable, Sequence
from pathlib import Path

from loopwright.comms.addresses import parse_url
from loopwright.comms.connection import Connection, LinkError
from loopwright.comms.device_block import DeviceBlock
from loopwright.comms.devices import open_device
from loopwright.comms.options import LinkOptions
from loopwright.comms.remote import reported_hash
from loopwright.errors import InputError
from loopwright.laws.law import Law
from loopwright.laws.storage import law_hash
from loopwright.live.serving import block_map
from loopwright.pipeline.study import Study
from loopwright.project.loading import load_project
from loopwright.report.outcome import Controller
from loopwright.support.interrupts import caught_interrupts
from loopwright.verify.comparison import Check
from loopwright.verify.cosimulation import Verification
from loopwright.verify.links.device_check import ENGINE, check_device, needed_points, scan_watch

Place = tuple[str, str]
"""A controller's name, and the folder of one of its agents or else nothing."""


class DeviceVerifier:
    """Finds out by reading only which law the device runs, or fails at once. `checks` is for `Stages.extra_checks`."""

    def __init__(
        self, project: Path, url: str, options: LinkOptions, controller: str | None, tell: Callable[[str], None]
    ) -> None:
        self._tell = tell
        self._url, self._options, self._title = url, options, f"On the device at {parse_url(url)}"
        self._found = self._identify(_laws(project, controller))

    def checks(self, controller: Controller, host: Verification) -> list[Check]:
        name, part = self._found
        if controller.name != name or not controller.golden:
            return []
        golden = controller.golden.parts[part] if part else controller.golden
        title = f"{part}: {self._title}" if part else self._title
        self._tell(f"checking {golden.law.name} on the device, which drives its outputs over their whole range.")
        with caught_interrupts() as interrupts:
            try:
                with open_device(self._url, self._options, block_map(golden.law)) as connection:
                    watch = scan_watch(len(golden.pins), interrupts, self._tell)
                    block = DeviceBlock(golden.law, connection, self._options.timeout, watch)
                    check = check_device(golden, block, title, host.c_results[part])
            except LinkError as error:
                check = Check.failed(ENGINE, title, str(error))
        if interrupts:
            raise LinkError(f"{title}: {check.failure or 'stopped after the last scan.'}")
        return [check]

    def _identify(self, laws: dict[Place, Law]) -> Place:
        first = next(iter(laws))
        # The hash has the same registers in every block's map, and says whose map applies to the rest.
        with open_device(self._url, self._options, {"law_hash": block_map(laws[first])["law_hash"]}) as connection:
            self._require(connection, ["law_hash"])
            found = reported_hash(connection)
        place = next((place for place, law in laws.items() if law_hash(law) == found), None)
        # Opening checks the known value, which comes first: swapped words spoil the hash too.
        with open_device(self._url, self._options, block_map(laws[place or first])) as connection:
            self._require(connection, needed_points(laws[place]) if place else ["check_value"])
        if place is None:
            known = ", ".join(f"{'/'.join(filter(None, each))} is {law_hash(law)}" for each, law in laws.items())
            raise LinkError(
                f"the device runs old or other code: its law_hash is {found}, but {known}. "
                "Load this project's code onto it."
            )
        return place

    def _require(self, connection: Connection, names: Sequence[str]) -> None:
        if missing := ", ".join(name for name in names if not connection.has(name)):
            if self._options.map:
                raise InputError(
                    f"{self._options.map} has no {missing}. A check of a block needs a row for each. On OpenPLC, "
                    "load the _selftest program, and pass its map."
                )
            raise LinkError(f"the server has no {missing}. Publish the block's values, or give their nodes in a --map.")


def _laws(path: Path, wanted: str | None) -> dict[Place, Law]:
    project = load_project(path)
    project.check_controller(wanted)
    return {
        (controller.name, part): law
        for controller in Study(project).outcome.controllers
        if wanted in (None, controller.name)
        for part, law in {"": controller.law, **controller.law.parts}.items()
    }
