"""The numbers on the sheets, against values worked out by hand from each vendor's equation."""

import math

import pytest

from loopwright import Input, Output, PidGains
from loopwright.targets import fieldbus, notes_on
from tests.rigs.builders import BOTH_EARLY, make_law
from tests.targets.fieldbus.sheets import VENDORS, block_of, cautions_of, column, deviations_of, heater, mixer, rows_of


def assert_has(block, expected):
    assert {key: block.get(key) for key in expected} == {
        key: value if isinstance(value, str) else pytest.approx(value, rel=1e-6) for key, value in expected.items()
    }


# 0.08 mA/°C is 0.5 % of 16 mA per °C, and 2 % per % of 400 °C. Ti is 4 min, Td 0.5 min and the filter 3 s.
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("vendor", "direction", "expected"),
    [
        ("ff", "CONTROL_OPTS.Direct Acting", {"GAIN": 2, "RESET": 240, "RATE": 30, "STRUCTURE": "PID on error"}),
        ("ff", None, {"PV_SCALE.EU_0": 100, "PV_SCALE.EU_100": 500, "OUT_SCALE.EU_0": 4, "OUT_HI_LIM": 20, "OUT": 8}),
        ("siemens", "InvertControl", {"Gain": 0.5, "Ti": 240, "Td": 30, "TdFiltRatio": 0.1, "Cycle": 3}),
        ("siemens", None, {"InputUpperLimit": 500, "OutputLowerLimit": 0, "ManualValue": 25, "Disturbance": 0}),
        ("rockwell", "ControlAction", {"PGain": 2, "IGain": 0.5, "DGain": 1, "PVEDerivative": "FALSE"}),
        ("rockwell", None, {"PVEUMin": 100, "PVEUMax": 500, "CVEUMin": 4, "CVEUMax": 20, "CVProg": 25}),
        ("codesys", "KP", {"TN": 240, "TV": 30, "Y_MIN": 4, "Y_MAX": 20, "Y_OFFSET": 8}),
    ],
)
def test_one_loop(vendor, direction, expected, sign):
    law = heater(PidGains(sign * 0.08, sign * 0.02, sign * 0.04, derivative_filter=0.05))
    if direction:
        expected = expected | {direction: sign * 0.08 if vendor == "codesys" else str(sign < 0).upper()}
    assert_has(block_of(law, vendor), expected)
    assert deviations_of(law, vendor) == ({} if vendor in ("ff", "siemens") else {"derivative_filter": 0})


@pytest.mark.parametrize(("unit", "seconds"), [("ms", 0.004), ("s", 4), ("min", 240), ("h", 14400)])
def test_time_units(unit, seconds):
    law = heater(PidGains(0.08, 0.02), time_unit=unit)
    times = [block_of(law, vendor)[key] for vendor, key in zip(VENDORS, ("RESET", "Ti", "IGain", "TN"), strict=True)]
    assert times == pytest.approx([seconds, seconds, 2 * 60 / seconds, seconds])


def test_a_full_matrix_adds_its_cross_terms_inside_the_main_blocks():
    law = mixer()
    # cold from flow: 0.4 per unit over spans of 200 and ±40, with Ti = 0.4 h.
    assert_has(block_of(law, "ff", "PID_2_1"), {"GAIN": 1, "RESET": 1440, "OUT_LO_LIM": -40, "OUT": 0, "IN": "flow_pv"})
    assert_has(block_of(law, "ff", "PID_2_2"), {"GAIN": 4, "FF_VAL": "PID_2_1.OUT", "FF_SCALE.EU_100": 40})
    assert_has(block_of(law, "siemens", "PID_2_1"), {"Gain": 1, "OutputLowerLimit": -100, "ManualValue": 0})
    assert_has(block_of(law, "siemens", "SCALE_2"), {"FACTOR": 0.4, "OFFSET": -10, "IN": "PID_2_2.Output"})
    assert_has(block_of(law, "rockwell", "PID_2_1"), {"PGain": 1, "CVEUMin": -100, "CVEUMax": 100, "CVProg": 50})
    # 2 of 40 in 3.6 s.
    assert_has(block_of(law, "rockwell", "PID_2_2"), {"FF": "PID_2_1.CVEU", "CVROCLimit": 5 / 3.6})
    assert_has(block_of(law, "codesys", "FEED_2_2"), {"IN": "PID_2_1.Y", "FACTOR": 1, "OFFSET": 5})
    assert ["max_move" in deviations_of(law, vendor) for vendor in VENDORS] == [True, True, False, True]


def test_without_an_integral_the_operating_point_is_a_bias():
    law = heater(PidGains(0.08, setpoint_weight=0.5))
    assert block_of(law, "ff")["RESET"] == math.inf
    # At rest P gives 0.5·(0.5·250 − 250) = −62.5 %, and the valve needs 25 %.
    assert_has(block_of(law, "siemens"), {"Ti": 0, "PWeighting": 0.5, "Disturbance": 87.5})
    assert block_of(law, "rockwell")["IGain"] == 0
    assert {row["type"] for row in rows_of(law, "codesys")} == {"", "PD"}


@pytest.mark.parametrize(
    ("gains", "expected"),
    [
        # The least kp is ki times two periods on Fieldbus, and one on the PLCs.
        (PidGains(ki=0.02), [{"kp": 0.002}, {"kp": 0.001}, {}, {"kp": 0.001}]),
        (PidGains(-0.08, 0.02), [{"kp": 0.002}, {"kp": 0.001}, {"kp": 0}, {"kp": 0.001}]),
        (PidGains(0.08, 0.02, -0.04), [{"kd": 0}] * 4),
        (
            PidGains(0.08, 0.02, setpoint_weight=0.3),
            [{"setpoint_weight": 0}, {}, {"setpoint_weight": 0}, {"setpoint_weight": 1}],
        ),
        (PidGains(0.08, 0.02, setpoint_weight=1.5), [{"setpoint_weight": 1}] * 4),
        (
            PidGains(0.08, 0.02, 0.04, derivative_weight=0),
            [{"derivative_filter": 0.05}, {}, {}, {"derivative_weight": 1}],
        ),
        (PidGains(0.08, 0.02, derivative_weight=0.5, derivative_filter=3), [{}] * 4),
    ],
)
def test_what_a_block_cannot_express_is_stated(gains, expected):
    law = heater(gains)
    assert [deviations_of(law, vendor) for vendor in VENDORS] == list(map(pytest.approx, expected))
    assert any(note.code == "pid-blocks-deviate" for note in fieldbus.notes(law)) == any(expected)


def test_of_opposed_gains_the_slighter_gives_way_and_its_effect_is_given():
    law = make_law(PidGains([[4.3, 3.2], [-10.0, -0.04]], [[0.032, -1e-4], [-0.075, 0.042]]))
    stated = {(row["input"], row["name"]): row for row in rows_of(law, "rockwell") if row["row"] == "deviation"}
    assert {key: row["value"] for key, row in stated.items()} == {("u1", "ki"): "0", ("u2", "kp"): "0"}
    effect = "Each s, an error of 1 moves u1 by 0 instead of -0.0001."
    assert effect in stated["u1", "ki"]["remark"]
    assert str(fieldbus.notes(law)[0]).startswith("The blocks lack gains of opposite sign. See the sheets on the")
    assert effect in fieldbus.files(law, None)["test_law_rockwell.html"]


def test_a_slight_integral_stays_if_a_set_point_depends_on_it():
    law = make_law(PidGains([[1.0, 3.0], [0.0, 0.1]], [[0.0, -1e-3], [0.1, 0.1]]))
    assert deviations_of(law, "rockwell") == {"kp": 0}


def test_an_assumed_span_is_named_only_where_the_gain_depends_on_it():
    signals = {
        "inputs": [Input(name="u", min=0.0, max=math.inf, nominal=40.0)],
        "outputs": [Output(name="y", unit="bar", nominal=6.0)],
    }
    law = make_law(PidGains(2.0, 0.1), **signals)
    assert_has(block_of(law, "ff"), {"GAIN": 0.3, "PV_SCALE.EU_100": 12, "OUT_SCALE.EU_100": 80})
    assert_has(block_of(law, "codesys"), {"KP": 2, "Y_MIN": 0, "Y_MAX": 1e20})
    assert [list(cautions_of(law, vendor)) for vendor in VENDORS] == [
        ["valid", "limits"],
        ["limits"],
        ["valid", "limits"],
        [],
    ]
    assert "0 to 12 bar" in cautions_of(law, "ff")["valid"]
    assert [str(each) for each in notes_on(law, ["fieldbus"])] == [
        "fieldbus: The blocks need checking. See the sheets on assumed spans."
    ]
    assert "by its span / 12." in fieldbus.files(law, None)["test_law_ff.html"]


def test_a_setting_that_some_devices_refuse_is_named():
    caution = cautions_of(heater(PidGains(1.6, 0.02)), "ff")["device"]
    assert "GAIN is 40" in caution
    assert "0.5 times" in caution


def test_the_terminal_gets_one_warning_at_most():
    assert fieldbus.notes(heater(PidGains(0.08, 0.02))) == []
    assert [
        str(each) for each in notes_on(column("dynamic", kd=[0.02, -0.004], derivative_filter=0.01), ["fieldbus"])
    ] == [
        "fieldbus: The blocks lack the derivative filter (rockwell, codesys). "
        "See the sheets on the effect, devices' ranges, extra blocks and cross-term limits."
    ]


@pytest.mark.parametrize(("gain", "verb"), [(0.08, "falls"), (-0.08, "rises")])
def test_the_direction_is_also_said_in_words(gain, verb):
    for vendor in VENDORS:
        (remark,) = (row["remark"] for row in rows_of(heater(PidGains(gain)), vendor) if " when " in row["remark"])
        assert remark.split()[1] == verb


def test_cross_terms_get_the_room_that_strong_interaction_needs():
    # The inverse of ki is [[1, −0.9], [−0.9, 1]]/0.019, so half a span each way takes 0.09·1.9/0.019/2 = 4.5 spans.
    law = make_law(PidGains([[1.0, 0.9], [0.9, 1.0]], [[0.1, 0.09], [0.09, 0.1]]), valid=(0.0, 100.0))
    assert block_of(law, "ff", "PID_1_2")["OUT_HI_LIM"] == 500
    assert_has(block_of(law, "siemens", "FEED_1_1"), {"FACTOR": 5, "OFFSET": 0})
    assert ["room" in cautions_of(law, vendor) for vendor in VENDORS] == [False, False, True, False]
    assert "11 % of their spans" in cautions_of(law, "rockwell")["room"]


def test_a_static_decoupler_folds_into_the_matrix():
    law = column("static")
    gains = [block_of(law, "codesys", f"PID_{tag}")["KP"] for tag in ("1_1", "1_2", "2_1", "2_2")]
    assert gains == pytest.approx([0.2, -0.04 * 18.9 / 12.8, 0.2 * 6.6 / 19.4, -0.04], rel=1e-6)


def test_the_wood_berry_decoupler_is_a_lead_lag_and_a_dead_time():
    law = column("dynamic")
    # −g12/g11 = 1.477·(16.7·s + 1)/(21·s + 1)·exp(−2·s), in minutes. The design leads by half a sample.
    assert_has(block_of(law, "codesys", "PID_1_2_L2"), {"KP": -0.04 * 18.9 / 12.8, "TN": 600})
    lead_lag = block_of(law, "rockwell", "LL_1_2_L2")
    assert (lead_lag["Lead"], lead_lag["Lag"]) == (pytest.approx(16.7 * 60, abs=30), pytest.approx(21 * 60))
    assert_has(block_of(law, "ff", "DT_1_2_L2"), {"DEAD_TIME": 120, "IN": "LL_1_2_L2.OUT"})
    assert_has(block_of(law, "ff", "DT_2_1_L1"), {"DEAD_TIME": 240})
    assert not any(deviations_of(law, vendor) for vendor in VENDORS)


def test_a_main_block_waits_in_front_so_that_its_cross_term_does_not():
    plant = [BOTH_EARLY[0], [BOTH_EARLY[1][0], f"-{BOTH_EARLY[1][1]}"]]
    law = column("dynamic", plant)
    assert_has(block_of(law, "ff"), {"CAS_IN": "DT_1_1_SP.OUT", "IN": "DT_1_1_PV.OUT", "FF_VAL": "LL_1_2_L2.OUT"})
    assert_has(block_of(law, "ff", "DT_1_1_PV"), {"IN": "top_pv", "DEAD_TIME": 240})
