"""Verifying, with a project's code, the block that is already on a device."""

from collections.abc import Callable, Mapping, Sequence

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
from loopwright.support.interrupts import caught_interrupts
from loopwright.verify.comparison import Check
from loopwright.verify.cosimulation import Verification
from loopwright.verify.golden import Golden
from loopwright.verify.links.device_check import ENGINE, check_device, needed_points, scan_watch

Place = tuple[str, str]
"""A controller's name, and the folder of one of its agents or else nothing."""


class DeviceCheck:
    """The check of a device. Call `choose` once the laws are designed, and then `run` for the one that it has."""

    def __init__(self, url: str, options: LinkOptions, controller: str | None, tell: Callable[[str], None]) -> None:
        self._url, self._options, self._controller, self._tell = url, options, controller, tell
        self._title, self._part = f"On the device at {parse_url(url)}", ""

    def choose(self, laws: Mapping[str, Law]) -> list[str]:
        """Find out, by reading only, which controller the device runs."""
        wanted = {name: law for name, law in laws.items() if self._controller in (None, name)}
        blocks = {(name, part): each for name, law in wanted.items() for part, each in {"": law, **law.parts}.items()}
        name, self._part = self._identify(blocks)
        return [name]

    def run(self, golden: Golden, host: Verification) -> Check:
        part = self._part
        golden, title = (golden.parts[part], f"{part}: {self._title}") if part else (golden, self._title)
        self._tell(f"checking {golden.law.name} on the device, which drives its MVs over their whole range.")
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
        return check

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
