from contextlib import ExitStack

import numpy as np
import pytest

from tests.rigs.builders import open_engine, write_code


class ScanBench:
    """Pins keep their values between scans, as on a PLC. The first scan is made here."""

    def __init__(self, law, block, track, pins):
        self.block = block
        self.pins = dict.fromkeys((pin.name for pin in law.interface.inputs), 0.0)
        self.first = self.scan(**{law.interface.pin("track", mv).name: track for mv in law.inputs} | pins)

    def scan(self, **pins):
        assert pins.keys() <= self.pins.keys()
        self.pins |= pins
        return self.block.scan(np.array(list(self.pins.values()), dtype=float)).tolist()

    def tune(self, **values):
        for name, value in values.items():
            self.block.tune(name, np.array(value, dtype=float))


@pytest.fixture(params=["reference", "c", "st"])
def start(request, tmp_path, compiler):
    with ExitStack() as cleanup:

        def start(law, track=50, **pins):
            engine = open_engine(request.param, law, write_code(law, tmp_path), compiler)
            return ScanBench(law, cleanup.enter_context(engine), track, pins)

        yield start
