"""The pages as headless Chromium lays them out. SCREENSHOTS=DIR in the environment keeps pictures and PDFs there."""

import base64
import json
import os
import re
import subprocess
from pathlib import Path

import pytest
from selenium import webdriver

from tests.rigs.builders import TANK, command, write_files
from tests.rigs.step_tests import PLANTS, write_step_test

pytestmark = pytest.mark.long

LAPTOP, PAPER = 1280, 688
"""In CSS pixels. The second is A4 within its margins."""

MARKUP = "<img src=x onerror=document.title=1><b>&amp; {{ 1+1 }} $x^$"
PROJECT = f"""\
name = "column"
sample_time = 1.0
inputs = [
    {{ name = "</td><script>document.title=1</script>", column = 2, min = 30, max = 70, guessed = ["min"] }},
    {{ name = "steam", column = 3, unit = "{MARKUP}", min = 30, max = 70, max_move = 5 }},
]
outputs = [{{ name = "top", column = 4, unit = "mol %" }}, {{ name = "bottom", column = 5, unit = "{MARKUP}" }}]
data = {{ file = "test.csv", time = 1 }}
plant = {{ identify = "fopdt" }}
left_out = {{ "{MARKUP}" = "{MARKUP}" }}

[controllers]
pi = {{ method = "pid" }}
decoupled = {{ method = "pid", decoupler = "dynamic" }}
imc = {{ method = "imc" }}
gpc = {{ method = "gpc", constrained = false }}
"""
SECTIONS = [
    "The data and the model",
    "Pairing and zeros",
    "Responses",
    "Comparison",
    "Gains and settings",
    "Pins and registers",
    "Verification",
    "Versions and hashes",
]
# The elements that pass the right edge, or whose content is cut off or needs a scroll bar.
OVERFLOWING = """return [...document.body.querySelectorAll("*")].filter(each =>
    each.getBoundingClientRect().right > document.documentElement.clientWidth + 1 ||
    (each.clientWidth && each.scrollWidth > each.clientWidth + 1)
    ).slice(0, 9).map(each => each.outerHTML.slice(0, 120))"""


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    write_step_test(folder / "test.csv", PLANTS["crossed pairs"])
    fragile = TANK.replace("kp = [1.5]", "kp = [3.3]")
    write_files(
        {"column.toml": PROJECT, "fragile #1 & co.toml": fragile, "typo.toml": f'"{MARKUP}" = 1\n{TANK}'}, folder
    )
    done = command("build", folder / "*.toml", "--out", folder / "out", "--jobs", 1)
    assert "2 of 3 projects passed" in done.stdout, done.stderr
    return folder / "out"


@pytest.fixture(scope="module")
def browser(tool, tmp_path_factory):
    options = webdriver.ChromeOptions()
    options.binary_location = tool("chromium")
    flags = [
        "headless=new",
        "disable-gpu",
        "disable-dev-shm-usage",
        "disable-component-update",
        "host-resolver-rules=MAP * ~NOTFOUND",
        f"user-data-dir={tmp_path_factory.mktemp('profile')}",
        # As root, Chromium starts only without its sandbox.
        *["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
    ]
    for flag in flags:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(tool("chromedriver"))) as driver:
        yield driver


@pytest.fixture
def show(browser, out):
    def load(page="column/report.html", width=LAPTOP, media="screen"):
        size = {"width": width, "height": 720, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": media})
        browser.get((out / page).as_uri())
        return browser

    return load


def texts(browser, selector):
    return [each.text for each in browser.find_elements("css selector", selector)]


def kept(name, encoded):
    if folder := os.environ.get("SCREENSHOTS"):
        Path(folder, name).write_bytes(base64.b64decode(encoded))
    return base64.b64decode(encoded)


def test_the_report_loads_nothing_else_and_every_picture_shows(browser, show, out):
    show("index.html").get_log("performance")
    events = [json.loads(each["message"])["message"] for each in show().get_log("performance")]
    asked = [each["params"]["request"]["url"] for each in events if each["method"] == "Network.requestWillBeSent"]
    assert [url for url in asked if not url.startswith("data:")] == [(out / "column/report.html").as_uri()]
    pictures = browser.execute_script("return [...document.images].map(each => [each.naturalWidth, each.alt])")
    assert len(pictures) >= 4
    assert all(width and text for width, text in pictures)


def test_the_first_screen_has_the_recommendation_and_the_verdict_and_the_rest_is_in_order(show, out):
    browser = show()
    reason = json.loads((out / "column/results.json").read_text())["recommended"]["reason"]
    boxes = browser.find_elements("css selector", ".verdict")
    assert [each.get_attribute("id") for each in boxes] == ["recommendation", "verdict", "guesses"]
    assert boxes[0].text.startswith(f"Recommended: {reason}")
    assert re.match("Verification passed.*interlocks, and commissioning", boxes[1].text, re.S)
    assert boxes[-1].rect["y"] + boxes[-1].rect["height"] < 720
    assert texts(browser, "h2") == SECTIONS


def test_the_table_has_the_figures_of_the_results(show, out):
    browser, results = show(), json.loads((out / "column/results.json").read_text())
    for row, (name, each) in zip(texts(browser, "#comparison tbody tr"), results["controllers"].items(), strict=True):
        assert ("(recommended)" in row) == (name == results["recommended"]["controller"])
        title, iae, worst, settled, peak, _, _, memory, typical, most, code = row.replace(" (recommended)", "").split()
        found, cost = each["robustness"], each["cost"][each["block"]]
        assert (title, settled, code) == (name, f"{found['settled']}/20", "verified")
        assert [float(cell.replace(",", "")) for cell in (iae, worst, peak, memory, typical, most)] == pytest.approx(
            [
                found["iae"],
                found["worst_iae"],
                each["margins"]["peak_sensitivity"],
                cost["constant_bytes"] + cost["ram_bytes"],
                cost["operations"]["typical"],
                cost["operations"]["bound"],
            ],
            rel=0.005,
        )


def test_when_nothing_is_robust_the_page_says_so_first(show):
    first = texts(show("fragile #1 & co/report.html"), "h1 + *")[0]
    assert first.startswith("No recommendation. No controller is robust: pi does not settle on")


@pytest.mark.parametrize("page", ["column/report.html", "index.html"])
def test_users_text_stays_text(page, show):
    browser = show(page)
    assert MARKUP in texts(browser, "body")[0]
    assert browser.title != "1"
    assert browser.find_elements("css selector", "script, b, [onerror]") == []


@pytest.mark.parametrize("page", ["column/report.html", "index.html"])
@pytest.mark.parametrize(("width", "media"), [(LAPTOP, "screen"), (PAPER, "print")])
def test_nothing_is_wider_than_a_laptop_or_a_sheet_of_paper(page, width, media, show):
    browser = show(page, width, media)
    whole = {"x": 0, "y": 0, "width": width, "height": browser.execute_script("return document.body.scrollHeight")}
    shot = browser.execute_cdp_cmd(
        "Page.captureScreenshot", {"captureBeyondViewport": True, "clip": whole | {"scale": 1}}
    )
    kept(f"{Path(page).stem}_{media}.png", shot["data"])
    assert browser.execute_script(OVERFLOWING) == []
    browser.execute_script("document.querySelector('td').style.minWidth = '2000px'")
    assert browser.execute_script(OVERFLOWING) != []


def test_on_paper_the_verdict_is_on_the_first_page_and_no_heading_ends_one(show, tool):
    pdf = show(media="print").execute_cdp_cmd("Page.printToPDF", {"paperWidth": 8.27, "paperHeight": 11.69})
    text = subprocess.run(
        [tool("pdftotext"), "-layout", "-", "-"], input=kept("report.pdf", pdf["data"]), capture_output=True, check=True
    ).stdout.decode()
    pages = [each.strip() for each in text.split("\f")[:-1]]
    assert "Recommended:" in pages[0]
    assert "Verification passed." in pages[0]
    assert all(each and each.splitlines()[-1].strip() not in SECTIONS for each in pages)


def test_each_controllers_line_differs_in_more_than_colour(show):
    picture = show().find_element("xpath", "//h2[.='Responses']/following::img").get_attribute("src")
    drawing = base64.b64decode(picture.partition(",")[2]).decode()
    legend = drawing[drawing.index('id="legend_1"') :]
    entries = re.findall(r'<g id="line2d_\d+">(.*?)<g id="text_\d+">.*?>([^<>]+)</text>', legend, re.S)
    dashes = {name: tuple(re.findall(r"dasharray: ([^;]+)", line)) for line, name in entries}
    assert len({dashes[name] for name in ("pi", "decoupled", "imc", "gpc")}) == 4


def test_the_index_puts_failures_first_and_its_links_open(show):
    browser = show("index.html")
    assert texts(browser, "tbody td:first-child") == ["typo", "column", "fragile #1 & co"]
    assert texts(browser, ".failure code") == ["controllers"]
    browser.find_element("link text", "fragile #1 & co").click()
    assert texts(browser, "h1") == ["tank"]
