"""What users stored with a release must open in every later one. The files in format_1/ are never rewritten."""

import csv
import io
import json
import shutil
from hashlib import sha256
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from loopwright import InputError, load_law
from loopwright.laws.storage import law_hash, law_to_json
from loopwright.project.loading import load_project
from loopwright.targets import emit
from tests.rigs.builders import spoil, write_code
from tests.rigs.random_family import random_family_loop
from tests.rigs.random_laws import random_loop
from tests.rigs.random_predictive import random_predictive_loop
from tests.rigs.workloads import w1

STORED = Path(__file__).parent / "format_1"


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize("engine", ["reference", "c", "st"])
def test_a_stored_project_gives_code_that_passes_its_stored_golden_file(engine, loopwright, tmp_path):
    assert loopwright("generate", STORED / "project.toml", "--out", tmp_path).status == 0
    replayed = rows(loopwright("replay", tmp_path / "given", STORED / "golden.csv", "--engine", engine).out)
    golden = rows((STORED / "golden.csv").read_text(encoding="utf-8"))
    assert [row["status"] for row in replayed] == [row["status"] for row in golden]
    commands = [[float(row["heater_mv"]) for row in table] for table in (replayed, golden)]
    assert commands[0] == pytest.approx(commands[1], abs=1e-12 if engine == "reference" else 1e-3)


def test_a_stored_project_gives_the_stored_law_and_register_map(loopwright, tmp_path):
    loopwright("generate", STORED / "project.toml", "--out", tmp_path)
    stored_hash = json.loads((STORED / "controller.json").read_text())["hash"]
    assert law_hash(load_law(STORED / "controller.json")) == stored_hash
    assert law_hash(load_law(tmp_path / "given" / "controller.json")) == stored_hash
    tuned = load_law(tmp_path / "tuned" / "controller.json").gains
    assert (tuned.kp.item(), tuned.ki.item()) == pytest.approx((0.125, 0.25))
    now, then = (
        {tuple(row.values())[:7] for row in rows(path.read_text(encoding="utf-8"))}
        for path in (tmp_path / "given" / "c" / "old_given_registers.csv", STORED / "registers.csv")
    )
    assert then <= now


def test_a_stored_transfer_matrix_means_the_same_plant(loopwright, tmp_path):
    assert loopwright("compare", STORED / "transfer.toml", "--out", tmp_path).status == 0
    results = json.loads((tmp_path / "results.json").read_text())
    # The slower loop has z² − z + 0.49.
    assert results["controllers"]["given"]["largest_pole"] == pytest.approx(0.7)


def test_the_stored_keys_of_automatic_design_mean_the_same(loopwright, tmp_path):
    assert loopwright("compare", STORED / "automatic.toml", "--out", tmp_path).status == 0
    results = json.loads((tmp_path / "results.json").read_text())
    bare, searched = results["controllers"].values()
    # Half of SIMC's T/(2·K·L), and an integral time of T and a sample.
    assert (bare["kp"][0][0], bare["ki"][0][0]) == pytest.approx((0.625, 0.625 / 11))
    assert 1.48 < searched["margins"]["peak_sensitivity"] <= 1.5
    assert results["trial"]["variations"] == {"runs": 4, "gain": 0.1, "time_constant": 0.3, "delay": 0.5, "seed": 7}
    assert (results["trial"]["noise"], results["left_out"]) == ({"level": 0.05}, {"pfc": "It has a dead time."})
    assert len(results["recommended"]["cautions"]) == 2


def test_stored_tags_keep_their_pins_and_a_stored_export_its_samples(loopwright, tmp_path):
    assert loopwright("generate", STORED / "tagged", "--out", tmp_path).status == 0
    stored, now = (load_law(folder / "controller.json") for folder in (STORED / "tagged", tmp_path / "PI-1"))
    assert law_hash(now) == law_hash(stored) == json.loads((STORED / "tagged" / "controller.json").read_text())["hash"]
    assert (now.name, now.inputs[0].name, now.outputs[0].name) == ("Kessel_Sued_PI_1", "tag_1_FV_OUT", "Fuellstand")
    assert [each.name for each in now.disturbances] == [
        "T_1_" + sha256(tag).hexdigest()[:4] for tag in (b"T-1", b"T.1")
    ]
    log = load_project(STORED / "tagged").log
    assert log.matrix(["tag_1_FV_OUT", "Fuellstand"]).tolist() == [[40, 1.5], [42, 2], [42, 2.5], [42, 3], [44, 3.5]]


def test_stored_boards_keep_their_wiring_and_the_hash_that_programmed_boards_report(loopwright, tmp_path):
    assert loopwright("generate", STORED / "boards.toml", "--out", tmp_path, "--target", "all").status == 0
    sketch = (tmp_path / "pi/arduino/libraries/rig_pi/examples/controller/controller.ino").read_text(encoding="utf-8")
    assert "unit 7, 38400 baud, 8E1" in sketch
    assert "A9: level, 0 to 2.5 at 205 to 1023 counts" in sketch
    assert "D44: pump, 0 to 12 at a duty of 1 to 0.25. Safe: 1." in sketch
    assert "Wiring hash: 5be5d7ecbf12bbb4" in sketch
    assert "Wiring hash: 1584fed6b02d1996" in (tmp_path / "pi/stm32f405/rig_pi_board.c").read_text(encoding="utf-8")


@pytest.mark.parametrize("seed", range(8))
def test_a_law_loads_back_exactly(seed, tmp_path):
    law = random_loop(seed)[0]
    (tmp_path / "law.json").write_text(law_to_json(law))
    loaded = load_law(tmp_path / "law.json")
    assert (list(loaded.inputs), list(loaded.outputs)) == (law.inputs, law.outputs)
    assert all(np.array_equal(value, getattr(loaded.gains, key)) for key, value in vars(law.gains).items())
    assert law_hash(loaded) == law_hash(law)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [('"format": 1', '"format": 9', "Upgrade"), ('"kp"', '"gain"', "'kp' is missing"), ("{", "", "not a controller")],
)
def test_a_damaged_or_newer_law_is_refused(old, new, message, tmp_path):
    spoil(Path(shutil.copy(STORED / "controller.json", tmp_path)), old, new)
    with pytest.raises(InputError, match=message):
        load_law(tmp_path / "controller.json")


@pytest.mark.parametrize(
    ("loop", "seed"), [*product([random_predictive_loop], range(10)), *product([random_family_loop], range(4))]
)
def test_a_law_with_a_model_loads_back_to_the_same_code(loop, seed, tmp_path):
    law = loop(seed)[0]
    (tmp_path / "law.json").write_text(law_to_json(law))
    assert emit(load_law(tmp_path / "law.json")) == emit(law)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("move_times", [1, 2], "horizons do not fit"),
        ("prediction_horizon", 10**9, "horizons do not fit"),
        ("prediction_horizon", 20.5, "out of range"),
        ("move_weights", [1], "do not match its signals"),
        ("output_weights", [1, -1], "out of range"),
        ("padding", "last", "options are unknown"),
        ("constrained", "false", "options are unknown"),
        ("agents", [], "do not share out"),
        ("agents", [{}], "'taps' is missing"),
    ],
)
def test_a_damaged_predictive_law_is_refused(key, value, message, tmp_path):
    (tmp_path / "law.json").write_text(json.dumps(json.loads(law_to_json(w1()[0])) | {key: value}))
    with pytest.raises(InputError, match=message):
        load_law(tmp_path / "law.json")


@pytest.mark.parametrize(
    ("project", "controller", "stored", "in_c"),
    [
        ("predictive/project.toml", "mpc", "predictive", 0.1),
        ("family/project.toml", "decoupled", "family/decoupled", 1e-9),
        ("family/project.toml", "imc", "family/imc", 1e-9),
        ("family/tank.toml", "pfc", "family/pfc", 1e-9),
    ],
)
def test_a_stored_law_with_a_model_passes_its_stored_golden_file_and_is_what_its_project_gives(
    project, controller, stored, in_c, loopwright, tmp_path
):
    law, scans = STORED / stored / "controller.json", STORED / stored / "golden.csv"
    assert law_hash(load_law(law)) == json.loads(law.read_text())["hash"]
    assert loopwright("generate", STORED / project, "--out", tmp_path).status == 0
    write_code(load_law(law), tmp_path / "loaded")
    golden, pins = rows(scans.read_text(encoding="utf-8")), [f"{valve.name}_mv" for valve in load_law(law).inputs]
    for folder, engine in product((controller, "loaded"), ("reference", "c")):
        replayed = rows(loopwright("replay", tmp_path / folder, scans, "--engine", engine).out)
        commands = [[float(row[pin]) for row in table for pin in pins] for table in (replayed, golden)]
        assert commands[0] == pytest.approx(commands[1], abs=1e-7 if engine == "reference" else in_c)
