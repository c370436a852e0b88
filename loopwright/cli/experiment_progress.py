"""The progress of a test: one line that is redrawn on a terminal, and a line for each twentieth in a pipe."""

import shutil
import time
from contextlib import suppress
from typing import TextIO

import loopwright as lw

_REDRAW = 0.1
_LINES = 20


class ProgressLine:
    def __init__(self, stream: TextIO) -> None:
        self._stream, self._redraws = stream, stream.isatty()
        self._shown, self._drawn, self._due = -1, 0, 0.0
        self.told: list[object] = []

    def progress(self, step: int, steps: int, title: str) -> None:
        status = f"{100 * step // steps:3} %  {title}"
        if self._redraws and time.monotonic() >= self._due:
            self._due = time.monotonic() + _REDRAW
            self.draw(status=status[: shutil.get_terminal_size().columns - 1])
        elif not self._redraws and (part := _LINES * step // steps) > self._shown:
            self._shown = part
            self.draw(f"{status}\n")

    def tell(self, message: "lw.Finding | str") -> None:
        """Print a note, which is a string, or a finding."""
        self.told.append(message)
        self.draw(f"{message}\n" if isinstance(message, str) else f"warning: {message.labelled}\n")

    def draw(self, lines: str = "", status: str = "") -> None:
        """Clear the status line, and print `lines` and a new one."""
        clear, self._drawn = f"\r{' ' * self._drawn}\r" if self._drawn else "", len(status)
        # The closing message must still come where nobody is left to read this stream.
        with suppress(OSError, ValueError):
            print(clear + lines + status, end="", file=self._stream, flush=True)
