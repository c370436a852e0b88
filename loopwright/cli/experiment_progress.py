"""The progress of a test: one line that is redrawn on a terminal, and a line for each twentieth in a pipe."""

import shutil
import threading
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from typing import Self, TextIO

from loopwright.cli.experiment_plan import clock_time
from loopwright.live.experiment.schedule import time_text
from loopwright.live.experiment.session import Session

_REDRAW = 0.1
_LINES = 20


class Progress:
    """A thread prints, because a full pipe, or a click into a Windows console, blocks whoever writes there."""

    def __init__(self, session: Session, stream: TextIO) -> None:
        self._session, self._stream, self._redraws = session, stream, stream.isatty()
        self._lines: deque[str] = deque()
        self._latest: tuple[int, float, Mapping[str, float]] | None = None
        self._shown, self._drawn = -1, 0
        self._over = threading.Event()
        self._printer = threading.Thread(target=self._keep_printing, daemon=True)

    def __enter__(self) -> Self:
        self._printer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._over.set()
        self._printer.join()

    def progress(self, sample: int, share: float, row: Mapping[str, float]) -> None:
        if self._redraws:
            self._latest = sample, share, row
        elif (part := int(_LINES * share)) > self._shown:
            self._shown = part
            self.tell(self._status(sample, share, row))

    def tell(self, line: str) -> None:
        self._lines.append(line)

    def _keep_printing(self) -> None:
        # The test goes on where nobody is left to read.
        with suppress(OSError, ValueError):
            while not self._over.wait(_REDRAW):
                self._print(self._latest)
            self._print(None)

    def _print(self, latest: tuple[int, float, Mapping[str, float]] | None) -> None:
        text = f"\r{' ' * self._drawn}\r" if self._drawn else ""
        while self._lines:
            text += self._lines.popleft() + "\n"
        status = self._status(*latest)[: shutil.get_terminal_size().columns - 1] if latest else ""
        self._drawn = len(status)
        self._stream.write(text + status)
        self._stream.flush()

    def _status(self, sample: int, share: float, row: Mapping[str, float]) -> str:
        procedure, spacing = self._session.plan.procedure, self._session.pace.spacing
        samples_left = sample * (1 - share) / share if share else procedure.samples
        left = f", {clock_time(samples_left * spacing)} left" if spacing else ""
        values = "  ".join(f"{name} {value:.5g}" for name, value in row.items())
        return f"{int(100 * share):3} %  {time_text(sample, procedure.project)}{left}  {values}"
