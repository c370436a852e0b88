import math
from dataclasses import replace

import pytest

import loopwright as lw
from loopwright.design.automatic.recommendation import Contender, complexity, recommend
from loopwright.design.automatic.robustness import Robustness
from loopwright.design.automatic.runs import Score
from tests.rigs.trials import by_name

SIMPLEST_FIRST = ["pi", "pid", "static", "decoupled", "imc", "mpc"]
UNSETTLED = Score(math.inf, math.inf)


def law_of(name):
    return (by_name("pi", decoupler="static") if name == "static" else by_name(name))[0]


def contender(name, iae, *, law=None, **figures):
    score = Score(iae, 0.0)
    found = replace(Robustness("c", score, [score] * 3, score, None, 1.6, 0.01), **figures)
    return Contender(name, law or law_of(name), found)


def chosen(*contenders, controllers=None, **options):
    choice = recommend(contenders, controllers or len(contenders), **options)
    return choice.controller, choice.reason


def test_the_kinds_are_in_order_of_simplicity():
    ranks = [complexity(law_of(name)).rank for name in SIMPLEST_FIRST]
    assert ranks == sorted(set(ranks))
    assert complexity(by_name("mpc", constrained=False)[0]) == complexity(law_of("imc"))


def test_a_simpler_controller_wins_only_if_it_is_close():
    assert chosen(contender("mpc", 10), contender("decoupled", 10.5), contender("pi", 11.9)) == (
        "pi",
        "pi (separate PI loops) is the simplest robust controller that is close to the best, with 19 % more IAE than "
        "mpc.",
    )
    assert chosen(contender("mpc", 10), contender("decoupled", 10.5), contender("pi", 12.1))[0] == "decoupled"
    assert chosen(contender("mpc", 10), contender("pi", 30), contender("imc", 15)) == (
        "mpc",
        "mpc (predictive, with a QP solver) has the least IAE of any robust controller, and the best simpler one, imc, "
        "has 1.5 times as much.",
    )


def test_of_two_of_a_kind_the_better_wins():
    assert chosen(contender("pi", 11), contender("other", 10.5, law=law_of("pi")), contender("mpc", 10))[0] == "other"


def test_what_an_uncertain_model_promises_counts_for_less():
    name, reason = chosen(contender("mpc", 10), contender("pi", 19), is_uncertain=True)
    assert name == "pi"
    assert reason.endswith("90 % more IAE than mpc, a gap that the uncertain model cannot confirm.")
    assert chosen(contender("mpc", 10), contender("pi", 21), is_uncertain=True)[0] == "mpc"


@pytest.mark.parametrize(
    ("figures", "fault"),
    [
        ({"nominal": UNSETTLED}, "does not settle on the model"),
        ({"varied": [Score(1, 0), UNSETTLED]}, "does not settle on 1 of 2 varied plants"),
        ({"varied": [Score(2.6, 0)]}, "has 2.6 times the IAE on a varied plant"),
        ({"large": Score(1, 0.3)}, "after a large step"),
        ({"nonlinear": UNSETTLED}, "set points on the nonlinear plant"),
        ({"nonlinear": Score(3, 0)}, "has 3.0 times the IAE on the nonlinear plant"),
        ({"peak_sensitivity": 3.1}, "has a peak sensitivity of 3.1"),
        ({"noise": 0.11}, "has an MV noise of 11 %"),
    ],
)
def test_a_controller_with_a_fault_neither_wins_nor_counts_as_the_best(figures, fault):
    fragile = contender("pi", 1, **figures)
    assert chosen(fragile, contender("mpc", 10), contender("imc", 11))[0] == "imc"
    name, reason = chosen(fragile)
    assert name is None
    assert reason.startswith("No controller is robust: pi ")
    assert fault in reason


def test_soft_limits_ask_for_a_law_that_keeps_them():
    def limited(name, iae):
        law = law_of(name)
        return contender(name, iae, law=replace(law, outputs=[lw.Output(name="y0", max=5), law.outputs[1]]))

    assert chosen(limited("pi", 10), limited("mpc", 20)) == (
        "mpc",
        "mpc (predictive, with a QP solver) is the only robust controller that keeps the CVs' soft limits.",
    )
    assert chosen(limited("pi", 10), limited("imc", 20))[0] == "pi"


def test_the_reason_says_that_failed_code_was_passed_over():
    assert chosen(contender("mpc", 10), controllers=2)[1].endswith("is the only robust and verified controller.")
