"""Ctrl-C and its relatives as a request to stop, which can never cut a write or the restoring short."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_CAUSES = {"SIGINT": "Ctrl-C", "SIGBREAK": "Ctrl-Break", "SIGTERM": "SIGTERM", "SIGHUP": "the loss of the terminal"}


@contextmanager
def caught_interrupts() -> Iterator[list[str]]:
    """A list that gains the cause of each one."""
    causes: list[str] = []
    with ExitStack() as undo:
        known = {getattr(signal, name): cause for name, cause in _CAUSES.items() if hasattr(signal, name)}
        for number in known if threading.current_thread() is threading.main_thread() else ():
            before = signal.getsignal(number)
            # Under nohup, the test is meant to outlive its terminal.
            if before is signal.SIG_IGN and number == getattr(signal, "SIGHUP", None):
                continue
            signal.signal(number, lambda caught, _: causes.append(known[caught]))
            undo.callback(signal.signal, number, signal.SIG_DFL if before is None else before)
        yield causes
