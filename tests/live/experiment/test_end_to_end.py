"""From a served plant to its set points, with nothing but the commands."""

import numpy as np
import pytest

from loopwright.comms.devices import open_device
from loopwright.comms.options import LinkOptions
from loopwright.comms.points import plant_map
from loopwright.laws.storage import load_law
from loopwright.live.serving import block_map
from loopwright.project.loading import load_project
from tests.rigs.links import serve_command

SETPOINTS = {"level1": 21.0, "level2": 33.5}


@pytest.mark.long
def test_a_controller_from_a_prbs_experiment_brings_the_pilot_plant_to_its_sps(loopwright, tmp_path):
    plant, project, out = tmp_path / "plant" / "project.toml", tmp_path / "project.toml", tmp_path / "out"
    assert loopwright("new", plant.parent, "--example", "pilot_plant").status == 0
    # The engineer's project has the signals and no model, so the controller can come only from the experiment.
    signals = plant.read_text(encoding="utf-8").partition("[data]")[0]
    project.write_text(
        signals + '[data]\nfile = "prbs.csv"\ntime = "time"\n\n[controllers.direct]\nmethod = "vrft"\n'
        'structure = "pi"\nreference = ["0.03/(z-0.97)", "0.02/(z-0.98)"]\n',
        encoding="utf-8",
    )
    options = LinkOptions(timeout=60)
    with serve_command(plant, "--noise", 0.001) as served:
        test = ["--test", "prbs", "--duration", 630, "--out", tmp_path / "prbs.csv", "--timeout", 60, "--write"]
        run = loopwright("experiment", project, "--device", served.url, *test)
        assert run.status == 0, run.err
        run = loopwright("generate", project, "--out", out, "--target", "c")
        assert run.status == 0, run.err
        with (
            serve_command(out / "direct") as hosted,
            open_device(served.url, options, plant_map(load_project(project).spec())) as rig,
            open_device(hosted.url, options, block_map(load_law(out / "direct" / "controller.json"))) as block,
        ):
            valves, levels = ["valve1_mv", "valve2_mv"], [f"{name}_pv" for name in SETPOINTS]
            # The tanks are left to settle after the test, as they would be before commissioning.
            done = rig.read(["scan_done"])["scan_done"]
            for scan in range(1, 601):
                rig.write({"scan_request": done + scan})
            start = rig.read([*valves, *levels, "scan_done"])
            assert all(abs(start[f"{name}_pv"] - value) > 0.5 for name, value in SETPOINTS.items())
            block.write({name.replace("_mv", "_track"): start[name] for name in valves})
            block.write({f"{name}_sp": start[f"{name}_pv"] for name in SETPOINTS})
            history = []
            for scan in range(1, 401):
                # The first scan is bumpless, so a step that came before it would get no proportional action.
                if scan == 2:
                    block.write({f"{name}_sp": value for name, value in SETPOINTS.items()})
                history.append(rig.read(levels))
                block.write(history[-1] | {"scan_request": scan})
                rig.write(block.read(valves) | {"scan_request": start["scan_done"] + scan})
    for (name, value), pole in zip(SETPOINTS.items(), (0.97, 0.98), strict=True):
        found = np.array([row[f"{name}_pv"] for row in history[1:]])
        assert found[-50:] == pytest.approx(value, abs=0.02)
        assert found == pytest.approx(value + (found[0] - value) * pole ** np.arange(len(found)), abs=0.1)
