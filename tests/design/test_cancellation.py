"""Each long loop stops when the caller asks."""

from threading import Event

import numpy as np
import pytest

import loopwright as lw
from loopwright.design.automatic.runs import ScannedLoop, TrialRuns
from loopwright.design.automatic.search import Search, SearchScore
from loopwright.errors import Cancelled
from loopwright.simulation.kinds import reference_for
from loopwright.support.progress import cancellable
from tests.rigs.trials import COUPLED, by_name, designed


def search():
    Search(lambda point: SearchScore(float(point @ point), -np.ones(1)), lambda _: True).best([[np.ones(1)]])


def robustness_run():
    law, model, trial = by_name("pi")
    TrialRuns(law, trial, 0).score(ScannedLoop(law, reference_for(law)), model)


def simulation():
    lw.simulate(by_name("pi")[0], COUPLED, np.ones((10, 2)))


def relay_test():
    designed("mupm", COUPLED)


@pytest.mark.parametrize("work", [search, robustness_run, simulation, relay_test])
def test_work_that_is_under_way_can_be_cancelled(work):
    # Designing has checkpoints of its own, so the cached law is made first.
    by_name("pi")
    cancel = Event()
    with cancellable(cancel):
        cancel.set()
        with pytest.raises(Cancelled):
            work()
