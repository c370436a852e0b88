"""The files themselves: what is refused, that users' text stays text, and that the diagram shows the sheet."""

import csv
import io
import itertools
import re

import numpy as np
import pytest
from lxml import etree, html

from loopwright import Input, InputError, Output, PidGains, tune
from loopwright.laws.storage import law_hash, law_to_json, load_law
from loopwright.targets import fieldbus
from tests.rigs.builders import make_law
from tests.targets.fieldbus.sheets import VENDORS, checks_of, column, heater, mixer, rows_of, write_sheets

SVG = "{http://www.w3.org/2000/svg}"
RINGING = [["2/(10*s+1)", "(1-30*s)/(100*s^2+4*s+1)"], ["0.1/(12*s+1)", "-2/(8*s+1)"]]


def imc():
    signals = {"inputs": [Input(name="u", min=0, max=1)], "outputs": [Output(name="y")]}
    return tune("imc", [["2/(10*s+1)"]], name="test_law", sample_time=1.0, **signals)


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (imc, 'Method "imc" gives no PID law.*Use "pid"'),
        (lambda: make_law(PidGains(0.0)), "Every gain is zero.*Give `kp`"),
        (lambda: column("inverted"), 'inverted decoupler.*Set decoupler = "static"'),
        (lambda: column("dynamic", RINGING), r"into reflux from the loop of steam by \d+% of its peak"),
        (lambda: make_law(PidGains(1e20, 1e-20)), "RESET of PID_1_1 would be 1e.40.*other units"),
    ],
)
def test_a_law_that_blocks_cannot_run_is_refused_with_a_remedy(law, words):
    law = law()
    assert re.search(words, fieldbus.unfit(law))
    assert fieldbus.notes(law) == []
    with pytest.raises(InputError, match=words):
        fieldbus.files(law, None)


def test_a_stored_law_gives_the_same_bytes_and_each_file_has_its_hash(tmp_path):
    law = column("dynamic")
    (tmp_path / "law.json").write_text(law_to_json(law), encoding="utf-8")
    files = fieldbus.files(law, None)
    assert files == fieldbus.files(load_law(tmp_path / "law.json"), None)
    assert set(files) == {f"test_law_{vendor}.{kind}" for vendor in VENDORS for kind in ("csv", "html", "svg")}
    assert all(law_hash(law) in text for text in files.values())


@pytest.mark.parametrize(
    "unit", ["=1+2", " @SUM(A1)", 'a;=1,"+2', "</text><script>x</script>&amp;", "°C\x00\r\n\ufffe-1"]
)
def test_a_unit_stays_text(unit, tmp_path):
    signals = {
        "inputs": [Input(name="u", unit=unit, min=0, max=np.inf, max_move=1)],
        "outputs": [Output(name="y", unit=unit)],
    }
    law = make_law(PidGains(1.0, -0.1), **signals)
    for name, text in fieldbus.files(law, None).items():
        if name.endswith(".csv"):
            assert text.isascii() or text.startswith("\ufeff")
            for separator in ",;":
                rows = list(csv.reader(io.StringIO(text), delimiter=separator))
                assert len(rows) == text.count("\n")
                risky = [cell for row in rows for cell in row if cell.strip().startswith(tuple("=+-@"))]
                assert all(re.fullmatch(r"-[\d.e+-]+", cell) for cell in risky)
        else:
            page = etree.fromstring(text.encode()) if name.endswith(".svg") else html.fromstring(text)
            assert not page.xpath("//*[local-name() = 'script']")
            assert unit.strip()[:2] in "".join(page.itertext())
    assert not any(check.failure for check in checks_of(law, write_sheets(law, tmp_path)).values())


def test_the_page_has_every_row_of_the_csv_and_a_test_for_the_bench():
    law = heater(PidGains(-0.08, -0.02))
    for vendor in VENDORS:
        page = html.fromstring(fieldbus.files(law, None)[f"test_law_{vendor}.html"])
        table = [[cell.text_content() for cell in row] for row in page.iter("tr")]
        settings = [
            [row[key] for key in ("name", "value", "unit", "remark")]
            for row in rows_of(law, vendor)
            if row["row"] == "setting"
        ]
        assert settings
        assert all(setting in table for setting in settings)
        assert table[-1] == ["PID_1_1", "1 °C of oven_sp", "gas [mA]", "-0.08", "-0.02"]


def three_by_three():
    inputs = [Input(name=f"{'W' * 30}{n}", min=4, max=20, nominal=8) for n in range(3)]
    return make_law(PidGains(np.ones((3, 3)), np.eye(3) / 10), inputs=inputs)


@pytest.mark.parametrize("law", [mixer, three_by_three, lambda: column("dynamic")])
def test_the_wires_of_the_diagram_are_the_links_of_the_sheet(law):
    law = law()
    for vendor in VENDORS:
        picture = etree.fromstring(fieldbus.files(law, None)[f"test_law_{vendor}.svg"].encode())
        boxes = [
            [int(box.get(key)) for key in ("x", "y", "width", "height")] for box in picture.iterfind(f"{SVG}rect[@x]")
        ]
        labels = [(int(each.get("x")), int(each.get("y")), each.text) for each in picture.iter(f"{SVG}text")]
        for (x, y, width, height), other in itertools.permutations(boxes, 2):
            assert not (x <= other[0] <= x + width and y <= other[1] <= y + height)

        def at(point, boxes=boxes, labels=labels):
            """The block that a wire touches, or else the tag beside it."""
            px, py = map(int, point.split(","))
            for x, y, width, height in boxes:
                if x <= px <= x + width and y <= py <= y + height:
                    inside = [text for tx, ty, text in labels if x <= tx <= x + width and y <= ty <= y + height]
                    return next(text for text in inside if "(" in text).split()[0]
            return min(labels, key=lambda label: abs(label[0] - px) + abs(label[1] - py))[2]

        wires = [each.get("points").split() for each in picture.iter(f"{SVG}polyline")]
        links = [
            (row["value"].partition(".")[0], row["block"] or row["name"])
            for row in rows_of(law, vendor)
            if row["row"] in ("link", "command")
        ]
        assert sorted((at(wire[0]), at(wire[-1])) for wire in wires) == sorted(links)
