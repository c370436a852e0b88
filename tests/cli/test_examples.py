"""Each example builds and reruns its paper's comparison. Run `again` elsewhere, it gives the same bytes."""

import json

import numpy as np
import pytest

from tests.rigs.builders import command, tree


@pytest.fixture
def build(loopwright, tmp_path):
    """Returns the warnings, and each controller's figures by scenario."""

    def run(example, file="project.toml", again=()):
        here, there = tmp_path / "here", tmp_path / "thére with spaces"
        assert file in loopwright("new", here, "--example", example).out
        built = loopwright("build", here / file, "--out", here / "out")
        assert built.status == 0
        if again:
            assert command("new", there, "--example", example, PYTHONIOENCODING="ascii").returncode == 0
            assert command(*again, there / file, "--out", there / "out", PYTHONHASHSEED="7").returncode == 0
        first, second = tree(here), tree(there)
        same = [name for name in second if "build" in again or not name.endswith(".loopwright")]
        assert [name for name in same if first[name] != second[name]] == []
        assert "build" not in again or first.keys() == second.keys()
        results = json.loads(first["out/results.json"])
        return built.err.splitlines(), {name: each["scenarios"] for name, each in results["controllers"].items()}

    return run


def values(scenarios, key):
    return [value for figures in scenarios.values() for value in figures[key].values()]


@pytest.mark.long
def test_the_pilot_plant_ranks_gpc_vrft_and_the_two_ultimate_points(build):
    warnings, found = build("pilot_plant", again=["build"])
    assert warnings == []
    assert sorted(found, key=lambda name: sum(values(found[name], "itae"))) == ["gpc", "direct", "zn", "tl"]
    # These are the linear model's; the example's plant is nonlinear.
    assert values(found["zn"], "itae") == pytest.approx([2386, 2943, 3090, 4058], rel=0.01)
    assert values(found["tl"], "itae") == pytest.approx([3777, 5050, 3626, 5967], rel=0.01)
    assert values(found["gpc"], "itae") == pytest.approx([659, 42, 92, 433], rel=0.03)


@pytest.mark.long
def test_the_column_compares_decoupled_pid_with_mpc_and_dmpc(build):
    warnings, found = build("wood_berry", again=["generate"])
    assert (warnings, list(found)) == ([], ["ndt", "wang", "ndt_printed", "wang_printed", "mpc", "dmpc"])
    assert values(found["mpc"], "mse")[:2] == pytest.approx([7.887e-3, 1.479e-2], rel=1e-3)
    assert values(found["dmpc"], "mse")[:2] == pytest.approx([7.689e-3, 1.496e-2], rel=1e-3)
    assert found["ndt"]["steps"]["interaction"]["bottom"] < 1e-8 < 0.05 < found["mpc"]["steps"]["interaction"]["bottom"]


@pytest.mark.long
def test_the_three_tanks_compare_four_variants_of_pfc(build):
    warnings, found = build("three_tank")
    assert ["winds up" in each for each in warnings] == [True, True]
    totals = {name: sum(values(scenarios, "iae")) for name, scenarios in found.items()}
    assert totals == pytest.approx({"pfc": 2.662, "pfc_siso": 3.387, "windup": 3.538, "windup_siso": 4.615}, abs=0.002)


@pytest.mark.parametrize(
    ("file", "expected", "settling"),
    [("project.toml", [], 51), ("non_minimum_phase.toml", ["right half-plane", "pump1 in manual"], 1220)],
)
@pytest.mark.long
def test_the_quadruple_tank_ranks_imc_decoupled_and_multiloop_in_both_phases(file, expected, settling, build):
    warnings, found = build("quadruple_tank", file)
    assert all(text in warning for text, warning in zip(expected, warnings, strict=True))
    ranked = sorted(found, key=lambda name: np.sum(list(found[name]["steps"]["iae"].values())))
    assert ranked == ["imc", "decoupled", "multiloop"]
    assert found["multiloop"]["steps"]["settling_time"]["level1"] == pytest.approx(settling, rel=0.05)
