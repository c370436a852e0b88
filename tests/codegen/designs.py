"""Designs that are made once, since each rule is tested on three engines and no test changes a law."""

from tests.rigs import workloads


def once(make):
    made = {}

    def cached(*arguments, **keys):
        key = repr((arguments, keys))
        if key not in made:
            made[key] = make(*arguments, **keys)
        return made[key]

    return cached


design, tuned, w1 = map(once, (workloads.design, workloads.tuned, workloads.w1))
