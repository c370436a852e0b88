"""A mistake gives exit status 2 and a message with the place and the remedy, and changes no output."""

import pytest

from tests.rigs.builders import TANK, spoil, tree, write_project

PID = 'method = "pid"\nkp = [1.5]\nki = [0.125]'
VRFT = 'method = "vrft"\nsettling_time = 20\n[data]\nfile = "log.csv"'
TRANSFER = 'transfer = [["2*exp(-1.5*s)/(10*s+1)"]]'
STEPS = "\n[scenarios.s]\nduration = 50\n"


@pytest.mark.parametrize(
    ("old", "new", "place", "remedy"),
    [
        ("sample_time", "sample_tiem", "`sample_tiem`", "Did you mean `sample_time`"),
        ("sample_time = 1.0", "", "`sample_time` is missing", "Give a positive time"),
        ("sample_time = 1.0", "sample_time = 0", "`sample_time` is 0", "Give a positive time"),
        ("sample_time = 1.0", "sample_time = 1,0", "line 3", "decimals like 0.5"),
        ("format = 1", "format = 2", "`format` is 2", "Upgrade"),
        ("format = 1", 'time_unit = "sec"', "`time_unit`", '"min"'),
        ('"tank"', '" "', "name: ' '", "Give 1 to 200 characters"),
        ("[[inputs]]", "[inputs]", "`inputs` is a single table", "[[inputs]]"),
        ("min = 0.0", "", "inputs.valve: `min` is missing", "inf"),
        ("min = 0.0", 'min = "0"', "inputs.valve: `min`", "without quotes"),
        ("min = 0.0", "min = nan", "inputs.valve: `min` is nan", "Give a number"),
        ("min = 0.0", "min = 200", "inputs.valve: `min` (200)", "Correct the limits"),
        ("min = 0.0", "min = 0\nmaxmove = 1", "inputs.valve: `maxmove`", "Did you mean `max_move`"),
        ("min = 0.0", "min = 0\nmax_move = -1", "inputs.valve: `max_move`", "positive"),
        ("min = 0.0", 'min = 0\ntime_unit = "min"', "inputs.valve: `time_unit`", "Move it to the top"),
        ('name = "level"', "", "[[outputs]] number 1: `name` is missing", "Give a name"),
        ('name = "level"', 'name = "valve"', "'valve'", "Rename one"),
        ('name = "level"', 'name = "level"\nvalid = [3, 1]', "outputs.level: `valid`", "[lowest, highest]"),
        ('name = "level"', 'name = "level"\nvalid = [1, 3]', "plant: the model rests at level = 0", "`nominal`"),
        ("10*s+1", "10*x+1", "plant: transfer: row 1, column 1", "Write a number, s, z"),
        ('"]]', '", "1"]]', "plant: transfer: row 1", "1×1"),
        (TRANSFER, "a = [[-1]]\nb = [[1, 2]]\nc = [[1]]", "plant: b: row 1", "1×1"),
        (TRANSFER, "a = [[-1]]", "plant: the model", "`a`, `b` and `c`"),
        (TRANSFER, "a = [[-1]]\nb = [[1]]\nc = [[1]]\ndelay = -1", "plant: delay", "zero or positive"),
        (TRANSFER, TRANSFER + "\ndelay = 2", "plant: `delay`", "exp(-3*s)"),
        ("[controllers.pi]", "[controllers]", "controllers.method", "[controllers.first]"),
        ("[controllers.pi]", '[controllers."../pi"]', "controllers.../pi", "only letters, digits"),
        ("[controllers.pi]", "[controllers.aux]", "controllers.aux: Windows", "Rename"),
        ("[controllers.pi]", f"[controllers.PI]\n{PID}\n[controllers.pi]", "controllers.PI", "Rename one"),
        ('"pid"', '"fuzzy"', "controllers.pi: `method`", '"pid", "mupm", "vrft"'),
        ("method", "metod", "controllers.pi: `metod`", "Did you mean `method`"),
        ("kp = [1.5]", "Kp = [1.5]", "controllers.pi: `Kp`", "Did you mean `kp`"),
        ("kp = [1.5]", "kp = [inf]", "controllers.pi: `kp`", "a list of numbers"),
        ("kp = [1.5]", "kp = [true]", "controllers.pi: `kp`", "a list of numbers"),
        ("kp = [1.5]", "kp = [[1], [2, 3]]", "controllers.pi: `kp`", "same length"),
        ("kp = [1.5]\nki = [0.125]", "kp = [1, 5]", "controllers.pi: the gains are 2×2", "1 rows"),
        (PID, PID + '\ndecoupler = "magic"', "controllers.pi: `decoupler`", '"none"'),
        (PID, 'method = "vrft"\nsettling_time = 20', "controllers.pi: VRFT", "Add a [data]"),
        (
            TANK[TANK.index("[plant]") :],
            "[controllers.pi]\n" + VRFT.replace("settling_time = 20", ""),
            "controllers.pi: VRFT",
            "`settling_time` or `reference`",
        ),
        (PID, VRFT, "controllers.pi: valve never moves in log.csv", "Record a test"),
        (PID, VRFT.replace("log.csv", "gone.csv"), "gone.csv does not exist", "Check the name"),
        (PID, VRFT.replace("log.csv", "gaps.csv"), "data: gaps.csv, line 3, column 'level'", "Write a number"),
        (PID, VRFT.replace("log.csv", r"C:\Users\log.csv"), "line 21", "forward slashes"),
        (PID, VRFT.replace("log.csv", r"logs\test.csv"), "data: the path", "forward slashes"),
        (PID, VRFT + '\ntime = "clock"', "data: `time`", "Give a header or a position"),
        (PID, PID + STEPS + "setpoints = [{ at = 0, levl = 1 }]", "scenarios.s: entry 1", "Did you mean `level`"),
        (PID, PID + STEPS + "loads = [{ at = 51, valve = 1 }]", "scenarios.s: entry 1", "from 0 to 50"),
        (PID, PID + STEPS.replace("50", "1e9"), "scenarios.s: `duration`", "Shorten"),
    ],
)
def test_a_mistake_is_explained(old, new, place, remedy, loopwright, tmp_path):
    (tmp_path / "log.csv").write_text("valve,level\n" + "".join(f"41,{k % 7}\n" for k in range(50)))
    (tmp_path / "gaps.csv").write_text("valve,level\n1,2\n3,4.1.2\n5,6\n")
    project, out = write_project(tmp_path), tmp_path / "out"
    assert loopwright("generate", project, "--out", out).status == 0
    before = tree(out)
    spoil(project, old, new)
    run = loopwright("build", project, "--out", out)
    assert run.status == 2
    assert run.err.startswith(f"error: {project}: ")
    assert place in run.err
    assert remedy in run.err
    assert tree(out) == before


def test_an_unstable_design_exits_1_and_writes_nothing(loopwright, tmp_path):
    project = write_project(tmp_path, TANK + '[controllers.wrong]\nmethod = "pid"\nkp = [-1.5]\n')
    run = loopwright("build", project, "--out", tmp_path / "out")
    assert run.status == 1
    assert "controllers.wrong: the loop with the plant model is unstable" in run.err
    assert not (tmp_path / "out").exists()
