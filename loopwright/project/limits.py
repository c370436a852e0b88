"""How large a project may be. These are checked on its text and its tables, before anything is computed."""

import re
from typing import Any

from loopwright.errors import InputError
from loopwright.project.schema import ProjectFile
from loopwright.simulation.scenarios import MOST_SAMPLES
from loopwright.support.text import MEGABYTE

LARGEST_PROJECT = 4 * MEGABYTE
MOST_ENTRIES = {"inputs": 100, "outputs": 100, "disturbances": 100, "controllers": 200, "scenarios": 200}
MOST_STATES = 500
MOST_SCENARIO_VALUES = 30_000_000
"""Samples times signals, over all scenarios."""

_LONG_KEY = re.compile(r"""^[ \t]*\[{0,2}(?:[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.){50}""", re.MULTILINE)


def check_text(text: str) -> None:
    """Refuse a key of very many parts, for which the TOML parser would take quadratic time and memory."""
    if found := _LONG_KEY.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(f"the key on line {line} has more than 50 parts. No key of a project has more than five.")


def check_counts(document: dict[str, Any]) -> None:
    for key, limit in MOST_ENTRIES.items():
        if isinstance(entries := document.get(key), list | dict) and len(entries) > limit:
            raise InputError(f"there are {len(entries):,} {key}, and the limit is {limit}. Split the project.")


def check_sizes(file: ProjectFile) -> None:
    plants = {"plant": file.plant, **{f"scenarios.{name}.plant": each.plant for name, each in file.scenarios.items()}}
    for place, plant in plants.items():
        if (states := len(getattr(plant, "a", None) or ())) > MOST_STATES:
            raise InputError(
                f"{place}: `a` has {states:,} rows, and the limit is {MOST_STATES} states. Reduce the model."
            )
    signals, total = len(file.signals), 0.0
    for name, scenario in file.scenarios.items():
        samples = scenario.duration / file.sample_time
        total += samples * signals
        if samples > MOST_SAMPLES + 1 or total > MOST_SCENARIO_VALUES:
            raise InputError(
                f"scenarios.{name}: `duration` is {samples:,.0f} samples. The limit is {MOST_SAMPLES:,}, and "
                f"{MOST_SCENARIO_VALUES:,} samples times signals in all scenarios. Shorten it, or raise `sample_time`."
            )
