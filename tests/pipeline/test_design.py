import numpy as np
import pytest
from scipy.signal import lfilter

from loopwright import InputError, build_project, design_project, vrft
from tests.rigs import example_log
from tests.rigs.builders import TANK, write_log, write_project

pytestmark = pytest.mark.filterwarnings("ignore:There is no")

GAIN = np.array([[0.1, 0.04], [-0.03, 0.05]])
IDEAL_KI = np.linalg.inv(GAIN) * [0.1, 0.4] * 0.1
TWO_LOOPS = """
name = "rig"
sample_time = 1
inputs = [{{ name = "u1", min = 0, max = 100, {0} }}, {{ name = "u2", min = 0, max = 100, {1} }}]
outputs = [{{ name = "y1" }}, {{ name = "y2" }}]
data = {{ file = "log.csv" }}
[controllers.direct]
method = "vrft"
reference = ["0.1/(z-0.9)", "0.4/(z-0.6)"]
"""


def designed(folder, starts, nominal):
    u = (np.arange(600)[:, None] >= starts) * 5.0
    y = lfilter([0, 1], [1, -0.9], u, axis=0) @ GAIN.T + [20, 30]
    write_log(folder / "log.csv", u1=u[:, 0] + 40, u2=u[:, 1] + 50, y1=y[:, 0], y2=y[:, 1])
    text = TWO_LOOPS.format(*(f"nominal = {value}" if value else 'unit = "%"' for value in nominal))
    return design_project(write_project(folder, text))["direct"]


@pytest.mark.parametrize("nominal", [(None, None), (40, 50), (70, 10)])
def test_the_gains_do_not_depend_on_the_operating_point(nominal, tmp_path):
    law = designed(tmp_path, [5, 300], nominal)
    assert law.gains.ki == pytest.approx(IDEAL_KI, abs=1e-9)
    assert [signal.nominal for signal in (*law.inputs, *law.outputs)] == [nominal[0] or 40, nominal[1] or 50, 20, 30]


def test_a_log_may_begin_on_the_row_of_its_first_step(tmp_path):
    with pytest.warns(UserWarning, match="left their `nominal` values on its first row"):
        assert designed(tmp_path, [0, 300], (40, 50)).gains.ki == pytest.approx(IDEAL_KI, abs=1e-9)


@pytest.mark.parametrize("starts", [[2, 999], [0, 999]])
def test_a_nominal_value_is_not_mistaken_for_a_step(starts, tmp_path):
    with pytest.raises(InputError, match="never moves"):
        designed(tmp_path, starts, (40, 47))


def test_every_vrft_key_reaches_the_method(tmp_path):
    rng, u = np.random.default_rng(0), example_log.pilot_inputs(1500)
    y, second = (example_log.pilot_outputs(u) + rng.normal(0, 0.02, u.shape) for _ in range(2))
    write_log(tmp_path / "log.csv", u1=u[:, 0] + 40, u2=u[:, 1] + 50, y1=y[:, 0], y2=y[:, 1])
    write_log(tmp_path / "again.csv", y2=second[:, 1], y1=second[:, 0])
    reference = ["0.03/(z-0.97)", "0.02/(z-0.98)"]
    variants = {
        "": {},
        'structure = [["pid", "p"], ["pi", "pi"]]': {"structure": [["pid", "p"], ["pi", "pi"]]},
        'filter = "0.1*(z-1)/(z-0.9)^2"': {"filter": "0.1*(z-1)/(z-0.9)^2"},
        "spectral_correction = true": {"spectral_correction": True},
        'instrument = "again.csv"': {"instrument": second},
        'criterion = "older"': {"criterion": "older"},
    }
    head = TWO_LOOPS.format('unit = ""', 'unit = ""').partition("reference")[0] + f"reference = {reference}\n"
    found = set()
    for line, options in variants.items():
        gains = design_project(write_project(tmp_path, head + line))["direct"].gains
        assert gains.kp == pytest.approx(vrft(u, y, reference, sample_time=1, **options).kp, rel=1e-7)
        found.add(round(gains.kp[0, 0], 4))
    assert len(found) == len(variants)


@pytest.mark.parametrize(
    "plant",
    [
        'transfer = "2*exp(-2*s)/(10*s+1)"',
        f'transfer = [["z^-2*{2 - 2 * np.exp(-0.1)}/(z-{np.exp(-0.1)})"]]',
        "a = [[-0.1]]\nb = [[0.2]]\nc = [[1]]\ndelay = [2]",
        f'domain = "z"\na = [[{np.exp(-0.1)}]]\nb = [[{1 - np.exp(-0.1)}]]\nc = [[2]]\nd = [[0]]\ndelay = [[2]]',
    ],
)
def test_every_form_of_a_plant_gives_the_figures_of_the_closed_form(plant, tmp_path):
    text = TANK.replace('transfer = [["2*exp(-1.5*s)/(10*s+1)"]]', plant).replace("kp = [1.5]", "kp = 0.5")
    text = text.replace("ki = [0.125]", "ki = 0.02") + "[scenarios.step]\nduration = 900\nsetpoints = [{at=3, level=4}]"
    results = build_project(write_project(tmp_path, text), tmp_path / "out")["controllers"]["pi"]
    pole = np.exp(-0.1)
    characteristic = np.polyadd(np.poly([0, 0, 1, pole]), (2 - 2 * pole) * np.array([0.52, -0.5]))
    assert results["largest_pole"] == pytest.approx(np.abs(np.roots(characteristic)).max())
    # Without overshoot, the integral alone must supply the final move: IAE = step / (gain·ki).
    assert results["scenarios"]["step"]["iae"] == {"level": pytest.approx(4 / (2 * 0.02))}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("nominal = 40.0", "nominal = 140.0", "outside its limits"),
        ("ki = [0.125]", "ki = [0.00001]", "too short for the loop to settle"),
        ('name = "level"', 'name = "level"\nmax = 3', "does not keep level within"),
        (
            'name = "level"',
            'name = "level"\nvalid = [-1, 1]\n[scenarios.s]\nduration = 50\nsetpoints = [{at=0, level=2}]',
            "leaves its valid range",
        ),
    ],
)
def test_a_doubtful_project_warns(old, new, message, loopwright, tmp_path):
    run = loopwright("compare", write_project(tmp_path, TANK.replace(old, new)), "--out", tmp_path / "out")
    assert run.status == 0
    assert message in run.err
    assert message in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_the_shipped_log_is_what_its_script_writes():
    assert example_log.PATH.read_text(encoding="utf-8") == example_log.text()
