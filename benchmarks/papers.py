"""The computed figures of docs/background/papers.md: the papers' examples, and Hannuja and Jaibhavani's tables.

Usage, from the repository: python -m benchmarks.papers
"""

import tempfile
from pathlib import Path

import numpy as np

import loopwright as lw
from loopwright import compare
from loopwright.pipeline.starter.examples import copy_example
from tests.rigs.papers import HANNUJA, hannuja
from tests.rigs.workloads import signals

SHOWN = {
    "pilot_plant": ["itae"],
    "wood_berry": ["mse", "iae"],
    "three_tank": ["iae"],
    "quadruple_tank": ["overshoot", "settling_time", "iae", "interaction"],
}


def show(title, figures, keys):
    cells = (
        f"{key} {', '.join(f'{value:.4g}' if value is not None else '-' for value in figures[key].values())}"
        for key in keys
    )
    print(f"  {title:28}", "   ".join(cells))


def examples():
    for name in SHOWN:
        with tempfile.TemporaryDirectory() as folder:
            for project in copy_example(name, Path(folder)):
                print(f"{name}/{project.name}")
                for controller in compare(project).controllers:
                    for scenario, figures in controller.figures.items():
                        show(f"{controller.name}, {scenario}", figures, SHOWN[name])


def hannujas_tables():
    plant, period = hannuja("minimum"), 0.004
    print("Hannuja and Jaibhavani, minimum phase")
    for table, (gains, own) in HANNUJA.items():
        for decoupler, keys in (
            ("dynamic", ["rise_time", "overshoot", "settling_time"]),
            (own, ["iae", "itae", "ise"]),
        ):
            options = {"decoupler": decoupler, "derivative_filter": 0.01, **gains}
            law = lw.tune("pid", plant, name="tanks", sample_time=period, **signals(2), **options)
            show(f"gains of Table {table}", lw.performance(law, lw.simulate(law, plant, np.ones((25_001, 2)))), keys)


if __name__ == "__main__":
    examples()
    hannujas_tables()
