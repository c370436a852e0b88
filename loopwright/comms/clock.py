"""Real time for a served block or plant."""

import time
from collections.abc import Callable
from contextlib import suppress

from loopwright.comms.hosts import Host
from loopwright.errors import LoopwrightError

_LONGEST_SLEEP = 0.1
_MOST_BEHIND = 1.0
"""The seconds of missed samples that are made up for."""


def keep_time(host: Host, period: float, stopped: Callable[[], bool], warn: Callable[[str], None]) -> int:
    """Tick every `period` seconds, unless in lock step, until stopped. Returns the number of samples left out.

    Samples are due at whole periods from the start, so lateness does not add up. A late plant catches up. A late
    block does not, because several scans on one measurement would be a jump of its outputs.
    """
    start, sample, missed = time.monotonic(), 1, 0
    while not stopped():
        if host.failure:
            raise host.failure
        late = time.monotonic() - (start + sample * period)
        if host.lock_step or late < 0:
            time.sleep(_LONGEST_SLEEP if host.lock_step else min(-late, _LONGEST_SLEEP))
            continue
        if (behind := int(late / period)) and (late > _MOST_BEHIND or not host.catches_up):
            if not missed:
                warn(f"a sample came {late:.3g} s late, so some are left out. Lower --speed, or use --lock-step.")
            sample, missed = sample + behind, missed + behind
        # The next round raises it, unless the cause was Ctrl-C, which ends the compiled block's process too.
        with suppress(LoopwrightError):
            host.tick()
        sample += 1
    return missed
