"""What the commands print."""

import json
import sys
from collections.abc import Iterable
from typing import Any

import loopwright as lw

_BARS, _PLAIN_BARS = "▁▂▃▄▅▆▇█", "_.-=+*#@"


def note(text: str) -> None:
    print(f"note: {text}", file=sys.stderr, flush=True)


def warn(finding: "lw.Finding") -> None:
    print(f"warning: {finding.labelled}", file=sys.stderr, flush=True)


def progress(step: int, steps: int, title: str, *, fewest: int = 2) -> None:
    """Print on standard output, because a PowerShell script may take anything on standard error for a failure."""
    if steps >= fewest:
        print(f"[{step}/{steps}] {title}", flush=True)


def show(content: dict[str, Any] | str, findings: Iterable["lw.Finding"]) -> None:
    """Print JSON or text, and then the findings. Errors are left to the message that ends the command."""
    text = json.dumps(content, indent=2) if isinstance(content, dict) else content
    if not _BARS.encode(sys.stdout.encoding or "ascii", "ignore"):
        text = text.translate(str.maketrans(_BARS, _PLAIN_BARS))
    if text:
        print(text, flush=True)
    for each in findings:
        if each.severity != "error":
            warn(each)


def show_outcome(outcome: "lw.Outcome") -> None:
    """Print the summary. The findings stand before the comparison, so that the recommendation ends the output."""
    controllers, blank, comparison = outcome.summary().partition("\n\n")
    show(controllers, outcome.findings)
    show(blank[1:] + comparison, ())
    if outcome.verified is not False:
        print(f"Wrote {outcome.folder}." + (f" Open {outcome.report}." if outcome.report else ""), flush=True)
