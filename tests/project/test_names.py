"""Tag names as a plant has them, and project files as Windows saves them."""

import json
import re
import unicodedata

import pytest
from hypothesis import given, strategies as st

from loopwright import InputError, load_law
from loopwright.laws.storage import law_to_json
from loopwright.project.identifiers import distinct_identifiers
from loopwright.project.loading import load_project
from tests.rigs.builders import TANK, seeded, tree, write_project

TAGGED = """\
name = "Kessel 3 (Süd)"
sample_time = 1.0
inputs = [
  { name = "FC-101.OUT", min = 0, max = 100, nominal = 40, safe = 0 },
  { name = "step", min = 0, max = 100, nominal = 40, safe = 0 },
]
outputs = [{ name = "LT-101.PV" }, { name = "Füllstand" }]

[plant]
transfer = [["0.2/(8s+1)", "2e^(-1.5s)/(10s+1)"], ["0.1/(q-0.9)", "0"]]

[controllers."PI-1"]
method = "pid"
kp = [1.5, 0.5]
ki = [0.125, 0.05]
pairing = { "LT-101.PV" = "step", "Füllstand" = "FC-101.OUT" }

[scenarios.steps]
duration = 200
setpoints = [{ at = 0, LT-101.PV = 1 }, { at = 50, "Füllstand" = 2 }]
loads = [{ at = 100, "FC-101.OUT" = 1 }]

[boards.arduino.signals]
"LT-101.PV" = { pin = "A0", range = [0, 10] }
"Füllstand" = { pin = "A1", range = [0, 10] }
FC-101.OUT = { pin = 3 }
step = { pin = 5 }
"""
TAGS = {"FC_101_OUT": "FC-101.OUT", "LT_101_PV": "LT-101.PV", "Fuellstand": "Füllstand"}


@pytest.mark.long
def test_tags_become_the_same_identifiers_in_every_target_and_the_report_lists_them(loopwright, tmp_path):
    out = tmp_path / "out"
    assert loopwright("verify", write_project(tmp_path, TAGGED), "--out", out, "--target", "all").status == 0
    files = tree(out / "PI-1")
    for target in {name.partition("/")[0] for name in files if "/" in name} - {"fieldbus"}:
        code = b"".join(content for name, content in files.items() if name.startswith(f"{target}/"))
        for word in (b"Kessel_3_Sued_PI_1", b"FC_101_OUT_mv", b"step_mv", b"LT_101_PV_sp", b"Fuellstand_pv"):
            assert word in code, target
    assert json.loads((out / "results.json").read_text(encoding="utf-8"))["tags"] == TAGS
    page = re.sub(r"\s*<[^>]*>\s*", " ", (out / "report.html").read_text(encoding="utf-8"))
    assert all(re.search(rf"{re.escape(tag)} +{name}\b", page) for name, tag in TAGS.items())
    law = load_law(out / "PI-1" / "controller.json")
    assert law_to_json(law).encode() == files["controller.json"]
    assert [each.tag for each in law.outputs] == ["LT-101.PV", "Füllstand"]
    assert law.gains.kp.tolist() == [[0, 0.5], [1.5, 0]]


@pytest.mark.long
@pytest.mark.parametrize("tag", ["end_if */ (* x *) ??/ {y} \\", "<b>液位</b> & 'z\"", "int", "1", "Ф" * 200])
def test_no_tag_breaks_the_code_or_the_page(tag, loopwright, tmp_path):
    project = write_project(tmp_path, TANK.replace('"level"', json.dumps(tag)))
    assert loopwright("verify", project, "--out", tmp_path / "out", "--target", "all").status == 0
    assert "<b>液" not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@seeded(300)
@given(st.lists(st.text(min_size=1) | st.text("aA-_. ä1", min_size=1, max_size=3), max_size=6, unique=True))
def test_identifiers_are_legal_and_distinct_and_do_not_depend_on_the_order(tags):
    tags = list(dict.fromkeys(unicodedata.normalize("NFC", each) for each in tags))
    names = distinct_identifiers(tags, 31)
    assert all(re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", name) and len(name) <= 31 for name in names)
    assert len({name.lower() for name in names}) == len(tags)
    assert distinct_identifiers(tags[::-1], 31) == names[::-1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"Füllstand" }]', '"LT-101.PV" }]', "two signals are named 'LT-101.PV'"),
        ('at = 50, "Füllstand"', "at = 50, Füllstand", "A key with accents needs quotes"),
        ("LT-101.PV = 1 }", "LT-101.PV = 1, LT_101_PV = 2 }", "given twice"),
        ('"PI-1"', '"../PI"', "names a folder too"),
        ('"PI-1"', "aux", "Windows allows no folder"),
    ],
)
def test_a_name_that_cannot_work_is_refused(old, new, message, tmp_path):
    with pytest.raises(InputError, match=message):
        load_project(write_project(tmp_path, TAGGED.replace(old, new)))


@pytest.mark.parametrize(
    ("encoding", "mark", "end"),
    [
        ("utf-8", "\ufeff", "\r\n"),
        ("utf-16-le", "\ufeff", "\r\n"),
        ("utf-16-be", "\ufeff", "\n"),
        ("utf-16-le", "", "\r\n"),
        ("cp1252", "", "\r\n"),
        ("utf-8", "", "\r"),
    ],
)
def test_a_project_gives_the_same_law_however_and_wherever_it_is_saved(encoding, mark, end, loopwright, tmp_path):
    text = TAGGED + "[data]\nfile = 'Meßwerte März\\Versuch 1.csv'\n"
    laws = []
    for folder, content in (("plain", text.encode()), ("Büro é", (mark + text.replace("\n", end)).encode(encoding))):
        log = tmp_path / folder / "Meßwerte März" / "Versuch 1.csv"
        log.parent.mkdir(parents=True)
        log.write_text("fc-101.out;STEP;LT-101.PV;FÜLLSTAND\n40;40;1,5;2\n41;40;1,5;2\n", encoding="cp1252")
        (tmp_path / folder / "project.toml").write_bytes(content)
        assert loopwright("design", tmp_path / folder, "--out", tmp_path / folder / "für SPS").status == 0
        laws.append(tree(tmp_path / folder / "für SPS"))
    assert laws[0] == laws[1]
    assert json.loads(laws[0]["PI-1/controller.json"])["outputs"][0]["nominal"] == 1.5
