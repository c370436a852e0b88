"""Blocks that stand in for a user's device, and a look at the processes that a run has started."""

from contextlib import suppress
from pathlib import Path

import pytest

from loopwright.comms.device_block import DeviceBlock
from loopwright.comms.hosts import BlockHost
from loopwright.laws.storage import load_law
from loopwright.live.serving import Hosted, block_map
from loopwright.verify.engines.st.engine import StEngine
from loopwright.verify.links.device_check import check_device

needs_proc = pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="finds processes through /proc")


class CountingHost(BlockHost):
    """The emitted ST, and how often it has run."""

    def __init__(self, folder, *, lock_step=True):
        law, self.scans = load_law(folder / "controller.json"), 0
        super().__init__(law, StEngine(law, folder), lock_step=lock_step)

    def _scan(self):
        self.scans += 1
        super()._scan()


def on_device(folder, *, lock_step=True):
    host = CountingHost(folder, lock_step=lock_step)
    return Hosted("", host, block_map(host.law))


def checked(golden, connection, timeout=30):
    return check_device(golden, DeviceBlock(golden.law, connection, timeout, lambda: None), "PLC", [])


def settings(host):
    return {name: value for name, value in host.read().items() if name not in ("scan_request", "scan_done", "status")}


def children(parent="self"):
    found = set()
    for thread in Path(f"/proc/{parent}/task").iterdir():
        with suppress(OSError):
            found |= set((thread / "children").read_text().split())
    return found


def is_running(process):
    """One that has ended has no command line, even before anyone collects it."""
    with suppress(OSError):
        return bool(Path(f"/proc/{process}/cmdline").read_bytes())
    return False
