"""The report as a reader meets it: in Chromium, on a laptop, on a phone and on paper."""

import io
import shutil

import numpy as np
import pypdf
import pytest
from playwright.sync_api import sync_playwright

from bayes_pf import build_study, load_result
from bayes_pf.report.page import render
from tests.support import POINTS, QUICK, ROOT, STANDARD, analyse, curved

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
LAPTOP, PHONE = {"width": 1280, "height": 720}, {"width": 390, "height": 844}

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium: apt-get install chromium")


def many_inputs():
    rng = np.random.default_rng(0)
    names = [f"ply_{at}_" + "with_a_long_name" * 4 * (at == 0) for at in range(50)]
    inputs = {name: {"family": "normal", "data": rng.normal(9, 1, 8)} for name in names}
    rule = " + ".join(f"{name} / {at + 1}" for at, name in enumerate(names))
    return build_study(
        inputs=inputs, failure={"when": f"{rule} > 50", "target": 1e-6}, method=QUICK
    )


def two_outputs():
    strength = {"family": "weibull", "data": [6.1, 6.6, 6.4, 5.9], "simulated": False}
    return build_study(
        inputs={"a": STANDARD, "b": STANDARD, "c": STANDARD, "strength": strength},
        failure={"when": "stress > strength or gap < 0", "target": 1e-3},
        runs=POINTS,
        outputs={"stress": curved(POINTS), "gap": 4 - POINTS[:, 2] + np.sin(POINTS[:, 0]) / 9},
        method=QUICK,
    )


@pytest.fixture(
    scope="module",
    params=[
        "small",
        "study",
        "tree",
        pytest.param(two_outputs, marks=pytest.mark.slow),
        pytest.param(many_inputs, marks=pytest.mark.slow),
    ],
)
def report(request, tmp_path_factory):
    if callable(request.param):
        result = analyse(request.param())
    elif request.param == "small":
        result = request.getfixturevalue("small_result")
    else:
        result = load_result(ROOT / "tests/fixtures/format-1" / request.param)
    path = tmp_path_factory.mktemp("report") / "report.html"
    path.write_text(render(result), encoding="utf-8")
    return path.as_uri()


@pytest.fixture
def page(report):
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM).new_page(offline=True)
        faults = []
        page.on("console", lambda message: faults.append(message.text))
        page.on("request", lambda asked: asked.url != report and faults.append(asked.url))
        page.goto(report)
        yield page
    assert not faults


def bottom(page, selector):
    box = page.locator(selector).first.bounding_box()
    return box["y"] + box["height"]


def test_the_first_screen_decides_and_the_rest_fits_folds_and_prints(page):
    page.set_viewport_size(LAPTOP)
    assert bottom(page, "header") <= LAPTOP["height"]
    assert "<" not in page.locator(".verdict").first.inner_text()
    links = [link.get_attribute("href") for link in page.locator("nav a").all()]
    assert links == [f"#{x.get_attribute('id')}" for x in page.locator("main h2").all()]

    page.set_viewport_size(PHONE)
    assert bottom(page, ".next li") <= PHONE["height"]
    folded = page.locator("details table").all()
    assert folded
    assert not any(table.is_visible() for table in folded)

    sheets = pypdf.PdfReader(io.BytesIO(page.pdf(prefer_css_page_size=True))).pages
    printed = "".join("".join(sheet.extract_text().split()) for sheet in sheets)
    assert "What to do next" in " ".join(sheets[0].extract_text().split())
    for table in folded:
        assert "".join(table.locator("td").last.text_content().split())[:8] in printed
    assert "data_hash" in printed

    page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    for media, width in (("screen", PHONE["width"]), ("print", 673)):  # A4, within its margins
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
