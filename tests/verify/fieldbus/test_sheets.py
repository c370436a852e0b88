"""The simulated blocks pass right sheets, fail spoiled ones, and say what a stated deviation does to the loop."""

import csv
import re
from dataclasses import replace

import numpy as np
import pytest

from loopwright import PidGains
from loopwright.models.convert import sampled_model
from loopwright.targets import fieldbus
from tests.rigs.builders import make_law
from tests.rigs.random_family import random_family_loop
from tests.rigs.random_laws import random_loop
from tests.targets.fieldbus.sheets import (
    VENDORS,
    block_of,
    checks_of,
    column,
    deviations_of,
    heater,
    mixer,
    write_sheets,
)


def failures(checks):
    return {vendor: check.failure for vendor, check in checks.items() if check.failure}


def edit(folder, vendor, change):
    path = folder / "fieldbus" / f"test_law_{vendor}.csv"
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    changed = change([dict(row) for row in rows])
    assert changed != rows
    # As a spreadsheet on Windows would save it.
    with path.open("w", encoding="cp1252", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(changed)


def setting(block, name, value):
    return lambda rows: [
        row | {"value": value} if (row["block"], row["name"]) == (block, name) else row for row in rows
    ]


def unruly_law(seed):
    """A random law in any time unit, with some gains missing or of the wrong sign."""
    law, _, _ = random_loop(seed)
    rng, gains = np.random.default_rng(seed), law.gains
    terms = [each * rng.choice([1, 0, -1], each.shape, p=[0.8, 0.1, 0.1]) for each in (gains.kp, gains.ki, gains.kd)]
    gains = PidGains(*terms, **{key: value for key, value in vars(gains).items() if not key.startswith("k")})
    return replace(law, gains=gains, time_unit=str(rng.choice(["ms", "s", "min", "h"])))


@pytest.mark.parametrize("seed", range(5))
def test_random_laws(seed, tmp_path):
    law = unruly_law(seed)
    checks = checks_of(law, write_sheets(law, tmp_path))
    assert (tuple(checks), failures(checks)) == (VENDORS, {})
    assert all(check.scans > 50 and check.largest_error < 1e-6 for check in checks.values())


@pytest.mark.parametrize("seed", [1, 5])
def test_random_decoupled_laws(seed, tmp_path):
    law, _, _ = random_family_loop(seed)
    assert failures(checks_of(law, write_sheets(law, tmp_path))) == {}


@pytest.mark.parametrize(
    ("vendor", "change", "words"),
    [
        ("ff", setting("PID_1_1", "PV_SCALE.EU_100", "100"), "flow_sp, hot_mv moves by"),
        ("ff", setting("PID_1_2", "OUT_SCALE.EU_0", "0"), "heat_sp, hot_mv moves by"),
        ("ff", setting("PID_1_1", "RESET", "5"), "hot_mv moves by"),
        ("ff", setting("PID_2_2", "CONTROL_OPTS.Direct Acting", "FALSE"), "cold_mv moves by"),
        ("ff", setting("PID_2_1", "IN", "heat_pv"), "at the operating point, cold_mv is"),
        ("ff", setting("PID_1_2", "OUT_LO_LIM", "0"), "PID_1_2 is a cross block"),
        ("ff", setting("PID_1_1", "OUT_HI_LIM", "100"), "hot_mv ranges from 0 to 100, but the law has 0 to 50"),
        ("ff", setting("PID_1_1", "SP_HI_LIM", "100"), "flow in PID_1_1 ranges from 0 to 100"),
        ("ff", setting("PID_1_1", "FORM", "Series"), "FORM of PID_1_1 is 'Series'"),
        ("siemens", setting("SCALE_1", "FACTOR", "1"), "at the operating point, hot_mv is 40, not 20"),
        ("siemens", setting("PID_1_1", "Retain.CtrlParams.Td", "0.6"), "hot_mv moves by"),
        ("siemens", setting("PID_1_2", "Config.InvertControl", "TRUE"), "heat_sp, hot_mv moves by"),
        ("siemens", setting("PID_2_2", "Disturbance", "PID_1_2.Output"), "cold_mv moves by"),
        ("siemens", setting("PID_1_1", "Retain.CtrlParams.Gain", "1,0"), "'1,0', which is not a number"),
        ("siemens", setting("PID_1_1", "SetSubstituteOutput", "TRUE"), "SetSubstituteOutput of PID_1_1 is 'TRUE'"),
        ("rockwell", setting("PID_2_1", "CVProg", "0"), "PID_2_1 is a cross block"),
        ("rockwell", setting("PID_2_1", "CVEUMax", "40"), "cold_mv moves by"),
        ("rockwell", setting("PID_1_1", "IGain", "0.006666667"), "hot_mv moves by"),
        ("rockwell", setting("PID_2_2", "ControlAction", "FALSE"), "cold_mv moves by"),
        ("rockwell", setting("PID_1_1", "FF", "PID_2_1.CVEU"), "which nothing before it gives"),
        ("rockwell", setting("PID_2_2", "CVROCLimit", "0"), "`max_move` is 2"),
        ("rockwell", setting("PID_1_1", "PGain", "-2"), "PGain of PID_1_1 is -2"),
        ("codesys", setting("PID_1_1", "TN", "5"), "hot_mv moves by"),
        ("codesys", setting("PID_2_2", "KP", "2"), "cold_mv moves by"),
        ("codesys", setting("PID_1_1", "KP", "nan"), "KP of PID_1_1 is nan"),
        ("codesys", setting("FEED_1_1", "OFFSET", "0"), "at the operating point, hot_mv is 0, not 20"),
        ("codesys", setting("", "hot_mv", "PID_2_2.Y"), "hot_mv is 5, not 20"),
        ("codesys", setting("", "period", "0.06"), "period is 0.06 s, but the law's is 3.6 s"),
        ("codesys", lambda rows: [row for row in rows if row["name"] != "ACTUAL"], "'ACTUAL' of PID_1_2 is not wired"),
        ("codesys", lambda rows: [row for row in rows if row["name"] != "max_move"], "`max_move` is 2"),
        ("codesys", lambda rows: rows[1:], "the hash of another law"),
        ("codesys", lambda rows: [row for row in rows if row["name"] != "TV"], "PID_1_2 has no TV"),
        ("codesys", lambda rows: [row | {"type": "PIDE"} for row in rows], "which this vendor does not have"),
        ("codesys", setting("", "hot_mv", "PID_9_9.Y"), "which no block gives"),
        ("codesys", setting("PID_1_1", "Y_MIN", "50"), "Y_MIN of PID_1_1 is not below Y_MAX"),
        ("siemens", setting("PID_1_1", "Retain.CtrlParams.Cycle", "1"), "Cycle of PID_1_1 is 1"),
    ],
)
def test_a_spoiled_sheet_fails(vendor, change, words, tmp_path):
    edit(write_sheets(mixer(), tmp_path, vendor), vendor, change)
    assert words in checks_of(mixer(), tmp_path)[vendor].failure


def test_the_same_sheets_pass_unspoiled(tmp_path):
    assert failures(checks_of(mixer(), write_sheets(mixer(), tmp_path))) == {}


def test_a_spoiled_decoupler_fails(tmp_path):
    law = column("dynamic")
    assert failures(checks_of(law, write_sheets(law, tmp_path))) == {}
    edit(tmp_path, "ff", setting("DT_1_2_L2", "DEAD_TIME", "180"))
    edit(tmp_path, "siemens", setting("LL_2_1_L1", "LAG", "10.9"))
    edit(tmp_path, "rockwell", setting("DT_1_2_L2", "Deadtime", "2"))
    (tmp_path / "fieldbus" / "test_law_codesys.csv").unlink()
    found = failures(checks_of(law, tmp_path))
    assert tuple(found) == VENDORS
    assert "not a whole number of periods" in found["rockwell"]
    assert "is missing" in found["codesys"]


def test_a_sheet_saved_with_semicolons_is_refused_with_a_remedy(tmp_path):
    path = write_sheets(mixer(), tmp_path, "ff") / "fieldbus" / "test_law_ff.csv"
    path.write_bytes(path.read_bytes().replace(b",", b";"))
    assert "separated by commas. Write the sheet again" in checks_of(mixer(), tmp_path)["ff"].failure


def test_a_slow_integral_that_is_a_tenth_off_fails(tmp_path):
    law = make_law(PidGains(2.0, 2e-4))
    edit(write_sheets(law, tmp_path), "codesys", setting("PID_1_1", "TN", "11000"))
    assert list(failures(checks_of(law, tmp_path))) == ["codesys"]


def test_in_a_fast_task_the_derivative_does_not_hide_a_wrong_time_unit(tmp_path):
    law = make_law(PidGains(1.0, 1e-3, 10.0, derivative_filter=1.0), sample_time=0.01)
    assert failures(checks_of(law, write_sheets(law, tmp_path))) == {}
    edit(tmp_path, "ff", setting("PID_1_1", "RESET", "60000"))
    edit(tmp_path, "siemens", setting("PID_1_1", "Retain.CtrlParams.Ti", "60000"))
    edit(tmp_path, "rockwell", setting("PID_1_1", "IGain", "0"))
    edit(tmp_path, "codesys", setting("PID_1_1", "TN", "1010"))
    found = failures(checks_of(law, tmp_path))
    assert tuple(found) == VENDORS
    assert "likewise run every 100 periods" in found["ff"]


def test_nor_does_it_hide_a_slow_lead_lag(tmp_path):
    plant = [["2/(900*s+1)", "1/(1000*s+1)"], ["0", "-1.5/(800*s+1)"]]
    law = column("dynamic", plant, kd=[200.0, -40.0], ki=[2e-5, -4e-6])
    assert failures(checks_of(law, write_sheets(law, tmp_path))) == {}
    for name in ("LEAD", "LAG"):
        edit(tmp_path, "codesys", setting("LL_1_2_L2", name, str(1.1 * block_of(law, "codesys", "LL_1_2_L2")[name])))
    assert "likewise run every" in checks_of(law, tmp_path)["codesys"].failure


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda rows: [row for row in rows if row["row"] != "deviation"], "but the reference moves it by"),
        (setting("", "setpoint_weight", "0.9"), "but the reference with the stated deviations moves it by"),
        (lambda rows: [row | {"designed": "0.95"} for row in rows], "designed as 0.95, but the law has 0.7"),
        (lambda rows: [row | {"output": "flue"} for row in rows], "which the law does not have"),
        (setting("", "setpoint_weight", "-1"), "which no block takes"),
    ],
)
def test_a_deviation_passes_only_as_it_is_stated(change, words, tmp_path):
    law = heater(PidGains(0.08, 0.02, setpoint_weight=0.7))
    assert failures(checks_of(law, write_sheets(law, tmp_path))) == {}
    edit(tmp_path, "codesys", change)
    assert words in checks_of(law, tmp_path)["codesys"].failure


def test_the_effect_on_the_loop_is_given(tmp_path):
    # With y(k+1) = u(k), a weight of 1 for 0.6 adds 0.4·kp to the first output, and less after that.
    law, plant = (
        make_law(PidGains(0.25, 0.25, setpoint_weight=0.6)),
        sampled_model([["1/z"]], (1, 1), 1.0, controlled=1),
    )
    checks = checks_of(law, write_sheets(law, tmp_path), plant)
    assert checks["codesys"].title.endswith("(its deviations move y1 by up to 0.1, in a swing of 1)")
    assert checks["siemens"].title == "Siemens PID_Compact sheet, simulated"
    assert "not tried on a plant" in checks_of(law, tmp_path)["codesys"].title


@pytest.mark.parametrize("delay", [1, 400])
def test_a_nearest_setting_that_is_unstable_fails(delay, tmp_path):
    # The loop needs the filter that PIDE and CODESYS lack: without it, D alone has a gain of 2 round the loop.
    law = make_law(PidGains(0.1, 1e-4, 2.0, derivative_filter=20.0))
    plant = sampled_model([[f"z^-{delay}"]], (1, 1), 1.0, controlled=1)
    found = failures(checks_of(law, write_sheets(law, tmp_path), plant))
    assert list(found) == ["rockwell", "codesys"]
    assert "UNSTABLE" in found["rockwell"]


def test_a_cross_term_of_higher_order_is_fitted_and_its_misfit_stated(tmp_path):
    transfer = [["2/(10*s+1)", "1/(14*s+1)^2/(3*s+1)"], ["0.8/(12*s+1)", "-1.5/(8*s+1)"]]
    law = column("dynamic", transfer)
    assert set(deviations_of(law, "ff")) == {"lead", "lag", "dead_time"}
    stated = float(re.search(r"step response by ([\d.]+) %", fieldbus.files(law, None)["test_law_ff.html"])[1])
    lead, lag, delay = (deviations_of(law, "ff")[key] for key in ("lead", "lag", "dead_time"))
    elapsed = np.arange(300.0) - delay
    fitted = -0.5 * (1 - (1 - lead / lag) * np.exp(-elapsed / lag)) * (elapsed >= 0)
    designed = law.decoupler.cross.filter_input(1, np.ones(300))[:, 0]
    assert 100 * np.abs(fitted - designed).max() / 0.5 == pytest.approx(stated, rel=0.05)
    checks = checks_of(law, write_sheets(law, tmp_path), sampled_model(transfer, (2, 2), 1.0, controlled=2))
    assert failures(checks) == {}
    assert "its deviations move" in checks["ff"].title
