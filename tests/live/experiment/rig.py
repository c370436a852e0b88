"""A plant on a made-up clock, so that tests of real time take none and never depend on the machine's load."""

import csv
import math
from itertools import pairwise

import numpy as np

from loopwright.comms.connection import LinkError

TANKS = """\
format = 1
name = "tanks"
sample_time = 1.0

[[inputs]]
name = "feed"
min = 0.0
max = 100.0
nominal = 40.0

[[inputs]]
name = "drain"
min = 0.0
max = 100.0
nominal = 60.0

[[outputs]]
name = "upper"
nominal = 20.0
valid = [0.0, 70.0]

[[outputs]]
name = "lower"
nominal = 30.0
valid = [0.0, 70.0]

[plant]
transfer = [["2/(10*s+1)", "0"], ["0", "-1/(10*s+1)"]]
"""
HOME = {"feed_mv": 40.0, "drain_mv": 60.0}
TIMEOUT = 5.0


def with_keys(text, **keys):
    """The project, with more lines in the tables of some signals."""
    for name, lines in keys.items():
        text = text.replace(f'name = "{name}"\n', f'name = "{name}"\n{lines}\n')
    return text


RAMPED = with_keys(TANKS, feed="max_move = 0.7", drain="max_move = 0.3")


class Tanks:
    """The plant of TANKS, its connection and its clock. Hooks run before each exchange, and may delay or fail it."""

    def __init__(self):
        self.time = 0.0
        self.values = HOME | {"upper_pv": 20.0, "lower_pv": 30.0}
        self.forced, self.read_only, self.writes = {}, set(), []
        self.before_read = self.before_write = self.after_write = lambda _: None
        self.stored = lambda point, value: float(np.float32(value))

    def now(self):
        return self.time

    def sleep(self, seconds):
        self.time += seconds
        assert self.time < 5000, "it never ends"
        values = self.values
        ends = {"upper_pv": 20 + 2 * (values["feed_mv"] - 40), "lower_pv": 30 - (values["drain_mv"] - 60)}
        for point, end in ends.items():
            values[point] = end + (values[point] - end) * math.exp(-seconds / 10)

    def time_out(self):
        self.sleep(TIMEOUT)
        raise LinkError("no reply came.")

    def has(self, point):
        return point in self.values

    def can_write(self, point):
        return point.endswith("_mv") and point not in self.read_only

    def read(self, points):
        self.before_read(points)
        return {point: (self.values | self.forced)[point] for point in points}

    def write(self, values):
        self.before_write(values)
        for point, value in values.items():
            self.values[point] = self.stored(point, value)
            self.writes.append((self.time, point, self.values[point]))
        self.after_write(values)

    @property
    def is_home(self):
        return all(self.values[point] == value for point, value in HOME.items())

    def written(self, point):
        return [value for _, name, value in self.writes if name == point]

    def largest_move(self, point):
        """Writes that are less than half a sample apart count as one move."""
        history = [(-math.inf, HOME[point]), *((time, value) for time, name, value in self.writes if name == point)]
        return max(
            abs(later - before)
            for k, ((_, before), (start, _)) in enumerate(pairwise(history))
            for time, later in history[k + 1 :]
            if time < start + 0.5
        )


def columns(path):
    """Read without Loopwright's own reader."""
    header, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
    return dict(zip(header, np.array(rows, float).reshape(-1, len(header)).T, strict=True))
