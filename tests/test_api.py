import re
from pathlib import Path

import control
import numpy as np
import pytest

import loopwright as lw
from loopwright.project import schema
from tests.support import full_pid, make_law

DOCS = Path(__file__).parents[1] / "docs"


def test_to_control_gives_the_pid_transfer_matrix():
    law, z = full_pid(sample_time=0.5), 0.3 + 0.8j
    gains, lag = law.gains, law.gains.derivative_filter
    expected = gains.kp + gains.ki * 0.5 * z / (z - 1) + gains.kd * (z - 1) / ((lag + 0.5) * z - lag)
    assert lw.to_control(law)(z) == pytest.approx(expected)
    assert lw.to_control(make_law(lw.PidGains(2.0))).dcgain() == 2


def test_simulate_takes_a_python_control_plant():
    plant = control.ss([[-0.2, 0.05], [0, -0.1]], np.eye(2) / 5, np.eye(2), 0)
    law = make_law(lw.PidGains([[1, 0.2], [0, 2]], [0.3, 0.2]), limits=(-99, 99))
    setpoints = np.repeat([[1.0, 0], [1, -2]], 30, axis=0)
    loop = control.feedback(plant.sample(1.0) * lw.to_control(law), np.eye(2))
    expected = control.forced_response(loop, inputs=setpoints.T).outputs.T
    assert lw.simulate(law, plant, setpoints).pv == pytest.approx(expected, abs=1e-10)
    with pytest.raises(lw.InputError, match=r"`setpoints` has shape \(2, 60\)"):
        lw.simulate(law, plant, setpoints.T)


def test_code_for_an_unstable_loop_is_not_generated(tmp_path):
    with pytest.raises(lw.DesignError, match="unstable"):
        lw.generate_code(make_law(lw.PidGains(-5.0)), tmp_path / "out", plant="1/(s+1)")
    assert not (tmp_path / "out").exists()


def test_the_manuals_example_runs(tmp_path, monkeypatch, loopwright):
    monkeypatch.chdir(tmp_path)
    loopwright("new", "pilot")
    names = {}
    exec(re.search(r"```python\n(.*?)```", (DOCS / "python.md").read_text(encoding="utf-8"), re.DOTALL).group(1), names)
    assert names["response"].pv[-1] == pytest.approx([20.5, 35], abs=0.01)
    assert names["figures"]["passed"]


def test_the_manual_has_every_public_name_and_every_key():
    python, project = ((DOCS / name).read_text(encoding="utf-8") for name in ("python.md", "project-file.md"))
    assert [name for name in lw.__all__ if f"`{name}" not in python or getattr(lw, name) is None] == []
    tables = [kind for kind in vars(schema).values() if isinstance(kind, type) and issubclass(kind, schema.Table)]
    assert [key for kind in tables for key in kind.model_fields if not re.search(rf"`\[*{key}\b", project)] == []
