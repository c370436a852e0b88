"""The terminal, the JSON and the report."""

import base64
import json
import re
import tomllib

import numpy as np
import pytest

from loopwright.project.plant import read_plant
from loopwright.project.schema import PlantTable, ProjectFile
from loopwright.report import identification
from loopwright.support.summary import as_text
from loopwright.templates import render
from tests.rigs.logged_plants import WOOD_BERRY, binary, identified, noisy, respond

MOVES = binary(500, 2, 15)
OUTPUTS = noisy(respond(WOOD_BERRY, MOVES), 0.03)


@pytest.mark.parametrize("structure", ["fopdt", "oe", "subspace"])
def test_the_pasted_table_gives_exactly_the_model(structure):
    found = identified(MOVES, OUTPUTS, structure, sample_time=0.1, held_out=0)
    text = as_text(identification.identification_summary(found))
    table = PlantTable(**tomllib.loads(text[text.index("[plant]") :])["plant"])
    file = ProjectFile.model_construct(sample_time=0.1, inputs=[None] * 2, outputs=[None] * 2, disturbances=[])
    pasted = read_plant(table, file, [], []).linear
    assert pasted.taps == found.model.taps
    assert all(np.array_equal(getattr(pasted, key), getattr(found.model, key)) for key in "abcd")


def test_the_json_and_the_report_show_both_fits():
    found = identified(MOVES, OUTPUTS, "auto")
    results = json.loads(json.dumps(identification.identification_results(found), allow_nan=False))
    assert results["fit"] == pytest.approx({"y1": 97, "y2": 97}, abs=0.2)
    assert (results["structure"], results["warnings"], results["held_out_from"]) == ("fopdt", [], 351)
    page = render("report/identification.html.j2", identified=found, identification=identification)
    fits, responses = (base64.b64decode(each).decode() for each in re.findall(r'base64,([^"]*)', page))
    assert f"held out {results['held_out_fit']['y2']:.1f} %" in fits
    assert "held-out prediction" in fits
    assert "u2 + 2" in responses
    assert "as subspace" in page
