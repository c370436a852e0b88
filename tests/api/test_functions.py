import control
import numpy as np
import pytest

import loopwright as lw
from tests.rigs.builders import full_pid, make_law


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
