import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np

from loopwright.report.drawing import Curve, _look, _marks, _thinned
from tests.rigs.builders import TANK, write_project

UNIT = "<script>alert(1)</script> $x^$ 米"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text.append(data)


def test_the_page_is_offline_and_has_the_gains_the_plots_and_the_verdict(loopwright, tmp_path):
    project = write_project(tmp_path, TANK.replace('name = "level"', f'name = "level"\nunit = "{UNIT}"'))
    assert loopwright("build", project, "--out", tmp_path).status == 0
    page = Page(tmp_path / "report.html")
    assert {"Verification passed.", "C over Modbus TCP", f"level [{UNIT}]"} <= set(page.text)
    assert {f"1.5 [valve]/({UNIT})", f"0.125 [valve]/({UNIT}) per s"} <= set(page.text)
    assert not page.tags & {"script", "link", "iframe"}
    assert "url(" not in "".join(page.text)
    assert [link.partition(",")[0] for link in page.links] == ["data:image/svg+xml;base64"] * 3
    response = ElementTree.fromstring(base64.b64decode(page.links[0].partition(",")[2]))
    assert {f"level [{UNIT}]", "valve", "Time [s]"} <= set(response.itertext())


def test_a_comparison_does_not_look_verified(loopwright, tmp_path):
    loopwright("compare", write_project(tmp_path), "--out", tmp_path)
    text = "".join(Page(tmp_path / "report.html").text)
    assert "Not verified." in text
    assert "passed" not in text.lower()


def test_thinning_keeps_single_peaks():
    values = np.zeros(100_001)
    values[[12_345, 99_999]] = 5, -7
    samples, kept = _thinned(values)
    assert len(kept) < 3100
    assert dict(zip(samples[kept != 0], kept[kept != 0], strict=True)) == {12_345: 5, 99_999: -7}


def test_twelve_curves_differ_without_their_colours():
    lines, times = [Curve(np.zeros(50), series=k, marked=True) for k in range(12)], np.arange(50.0)
    assert len({(_look(each)["linestyle"], _marks(each, times)["marker"]) for each in lines}) == 12
    assert len({tuple(_marks(each, times)["markevery"]) for each in lines[:4]}) == 4
