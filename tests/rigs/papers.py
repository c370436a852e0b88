"""Numbers that the papers print, which tests and benchmarks share."""

import control
import numpy as np

MEASURED_RESPONSE = {
    "static_gains": [1.7, 1.0],
    "frequency": 0.11,
    "magnitude": [[0.0046, 0.026], [0.0436, 0.02]],
    "phase": [[178.06, 89.13], [-97.3, -103.3]],
}
NDT = {"kp": [0.41, -0.12], "ki": [0.074, -0.024]}
WANG = {"kp": [0.216, -0.068], "ki": [0.076, -0.019], "kd": [0.017, -0.064]}
# Table II's integral gain is read as an integral time. Table IX has a decoupler only with the gains of Table IV.
HANNUJA = {
    "II": ({"kp": [16.708, 62.9699], "ki": [16.708 / 3.57, 62.9699 / 2.02], "kd": [1.89, 1.69]}, "none"),
    "IV": ({"kp": [19.9392, 55.9944], "ki": [3.9501, 33.8833], "kd": [32.9825, 19.5002]}, "dynamic"),
    "VI": ({"kp": [116.708, 92.1532], "ki": [23.7918, 44.4998], "kd": [26.9293, 28.3099]}, "none"),
}


def hannuja(variant):
    """The printed state-space matrices."""
    poles, b = {
        "minimum": ([0.1232, 0.3668, 0.2038, 0.2310], [0.0367, 0.0316, 0.0211, 0.0157]),
        "non_minimum": ([0.1223, 0.1204, 0.1243, 0.1231], [0.0212, 0.0176, 0.0341, 0.0281]),
    }[variant]
    drive = np.zeros((4, 2))
    drive[[0, 1, 2, 3], [0, 1, 1, 0]] = b
    return control.ss(np.diag(poles[2:], 2) - np.diag(poles), drive, 0.5 * np.eye(2, 4), 0)
