"""The report in a real browser: on a desk, on a phone and on paper."""

import io
import os
import re
import shutil

import numpy as np
import pandas as pd
import pypdfium2
import pytest
import towns
from PIL import Image
from playwright.sync_api import sync_playwright
from pytest import approx
from towns import lines, points

from evfw_jax.planning.summary import wording

MARKUP = '</script><img src=x onerror="document.title=1">{{ 7*7 }}'
NOW, WORTH = (0xD5, 0x5E, 0), (0, 0x9E, 0x73)


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("EVFW_BROWSER") or shutil.which("chromium") or shutil.which("google-chrome")
    if not path:
        pytest.skip("no Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def opened(browser, tmp_path):
    """Open a plan's report offline. It must cause no error and ask for no address."""
    page, trouble = browser.new_context(offline=True).new_page(), []
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("console", lambda message: trouble.append(message.text))
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or trouble.append(request.url))
    page.add_init_script("window.written = []; CanvasRenderingContext2D.prototype.strokeText = (t) => written.push(t)")

    def open_report(plan, width=1280):
        plan.save(tmp_path / "plan.html")
        page.set_viewport_size({"width": width, "height": 800})
        page.goto((tmp_path / "plan.html").as_uri())
        page.wait_for_selector(".scale.live:has-text('m')")
        return page

    yield open_report
    page.close()
    assert trouble == []


@pytest.fixture(scope="module")
def business():
    """An L of 800 by 400 m is built now. The amounts are long, as in a small currency."""
    courses = [(0, 0), (800, 0)], [(800, 0), (800, 400)], [(0, 0), (0, 400)], [(400, -50), (400, 50)]
    streets = lines(*courses, name=["Mill Way", MARKUP, "Donaudampfschifffahrtsgesellschaftsstraße", "Bridge"])
    houses = points(
        *[(800, 400), (700, 0), (0, 300), (0, 310), (0, 400), (100, 0), None],
        p=[1, 1, 0.3, 0.3, 0.3, 0, 1],
        worth=np.array([3000, 100, 400, 400, 10, 500, 1]) * 1e7,
        must=[0, 1, 0, 0, 0, 0, 0],
    )
    return towns.plan(
        streets, houses, chance="p", price=1e7, later=None, revenue="worth", must_serve="must", usage=3,
        source_cost=1e9, risk=0.1, budget=2e10, what_if="price=+10%", load=1,
        sizes=pd.DataFrame({"name": [MARKUP], "capacity": [9]}),
        title=MARKUP, currency="<b>Ft", date="1 May 2027",
    )  # fmt: skip


def cells(page, selector):
    return [row.locator("th, td").all_inner_texts() for row in page.locator(f"{selector} tbody tr").all()]


def number(text):
    return float(text.split()[0].replace(",", ""))


def spans_of(colour, picture):
    """How many pixels this colour reaches across and down."""
    rows, columns = np.nonzero((np.abs(np.array(picture.convert("RGB"), int) - colour) < 12).all(axis=2))
    return np.ptp(columns), np.ptp(rows)


def test_the_map_can_be_explored_and_keeps_names_as_text(opened):
    streets = lines(
        [(0, 0), (500, 0)], [(500, 0), (750, 40), (1000, 0)], [(500, 0), (500, -300)], name=[MARKUP, "", None]
    )
    houses = points((500, 100), (1000, 0), None, id=["a", "b", MARKUP], p=[0.9, 0.2, 1])
    page = opened(plan := towns.plan(streets.to_crs(25832), houses, chance="p", price=10))
    assert f"{plan.figures['expected_cost']:,.0f}" in page.inner_text(".cards")
    assert MARKUP in page.inner_text("body") and page.locator("img").count() == 0
    assert page.locator("#comparison svg").count() == 5 and page.title().startswith("What to build now")

    def on_screen(x, y):
        """From the town's metres, by the scale bar: the map opens on the box from (0, 0) to (1000, 100)."""
        box, bar = page.locator("canvas.live").bounding_box(), page.locator(".scale.live")
        scale = bar.bounding_box()["width"] / float(bar.inner_text().split()[0])
        return box["x"] + box["width"] / 2 + (x - 500) * scale, box["y"] + box["height"] / 2 - (y - 50) * scale

    def details_at(x, y):
        page.mouse.move(x, y)
        return page.inner_text(".details") if page.is_visible(".details") else ""

    x, y = on_screen(250, 0)
    assert details_at(x, y).startswith("Build now: street") and MARKUP in details_at(x, y)
    assert details_at(*on_screen(0, 0)) == "Source 1"
    assert "Chance of signing up: 90%" in details_at(*on_screen(500, 100))
    colour = """([x, y]) => {
        const canvas = document.querySelector("canvas.live"), box = canvas.getBoundingClientRect();
        return [...canvas.getContext("2d").getImageData(x - box.x, y - box.y, 1, 1).data];
    }"""
    details_at(x, y + 60)
    page.evaluate("new Promise(requestAnimationFrame)")
    assert page.evaluate(colour, [x, y]) == approx([0xD5, 0x5E, 0, 255], abs=3)
    page.mouse.down()
    page.mouse.move(x, y + 120)
    page.mouse.up()
    assert details_at(x, y) == "" and MARKUP in details_at(x, y + 60)
    before = page.inner_text(".scale.live")
    page.mouse.wheel(0, -800)
    page.wait_for_selector(f".scale.live:not(:text-is('{before}'))")
    assert MARKUP in details_at(x + 1, y + 60)


def test_the_business_case_is_for_a_client(opened, business):
    page = opened(business)
    value, loss, worst, now = page.locator(".cards b").all_inner_texts()
    assert (loss, now, value[-6:]) == ("0%", "1,200 m", " <b>Ft")
    assert [number(value), number(worst)] == approx([(1800 + 0.3**2 * (800 - 620)) * 1e7, 1800e7])
    assert page.title() == page.inner_text("h1") == MARKUP and page.locator("img").count() == 0
    text = page.inner_text("body")
    assert "1 May 2027" in text and "Sizes do not steer the route" in text and "pays at every chance" in text
    assert "streets cross" in text and "--" not in text
    assert sum("--" in note for note in business.figures["notes"]) == 2
    legend = [re.sub(r" \(.*\)", "", entry) for entry in page.locator("#worth-legend li").all_inner_texts()[:-1]]
    assert legend == [
        *("Must be served: 1", "Worth connecting: 1", "Depends on who else signs up: 2", "Not worth it: 1"),
        *("Signed up in no scenario: 1", "Cannot be reached: 1"),
    ]
    first, *_, total = ([row[0], *map(number, row[1:])] for row in cells(page, "#streets"))
    assert (first, total) == (approx(["Mill Way", 800, 800e7, 0, 0]), approx(["Total", 1200, 1300e7, 28, 55.8e7]))
    [(size, *amounts)] = cells(page, "#sizes")
    assert [size, *map(number, amounts)] == approx([MARKUP, 1200, 1200e7, 28, 55.8e7])
    assert "Mill Way" in page.evaluate("written")
    bars = [float(bar.get_attribute("width")[:-1]) for bar in page.locator("#comparison rect:first-child").all()]
    values = business.comparison["expected_value"].abs()
    assert np.array(bars) / bars[0] == approx(values / values["plan"], abs=1e-3)


def test_on_a_phone_every_figure_is_on_the_screen(opened, business):
    page = opened(business, 390)
    edges = """() => [...document.querySelectorAll(".cards *, td, th, li, canvas")].map((element) => {
        const range = document.createRange();
        range.selectNodeContents(element);
        const box = element.getBoundingClientRect(), text = range.getBoundingClientRect();
        return [box.right, text.width && text.right - box.right];
    })"""
    right, spill = np.array(page.evaluate(edges)).max(axis=0)
    assert right <= 390 and spill < 1 and page.evaluate("document.documentElement.scrollWidth") == 390
    assert page.locator("#comparison td:visible").count() == 5 * 6 - 1
    across, down = spans_of(NOW, Image.open(io.BytesIO(page.locator("#plan canvas.live").screenshot())))
    assert across > 280 and across / down == approx(2, rel=0.05)


@pytest.mark.parametrize(("width", "landscape"), [(1600, False), (390, False), (1280, True)])
def test_on_paper_the_maps_are_true_and_the_tables_are_whole(opened, business, width, landscape):
    page = opened(business, width)
    tables = page.locator("td").all_inner_texts()
    paper = pypdfium2.PdfDocument(page.pdf(format="A4", landscape=landscape))
    texts = [sheet.get_textpage().get_text_bounded(0, 0, sheet.get_width() - 30, sheet.get_height()) for sheet in paper]
    assert (
        not pd.Series(tables)
        .value_counts()
        .drop("")
        .gt(pd.Series(" ".join(texts).split()).value_counts(), fill_value=0)
        .any()
    )
    maps = [
        (image.get_bitmap(render=True).to_pil(), image.get_bounds())
        for sheet in paper
        for image in sheet.get_objects([pypdfium2.raw.FPDF_PAGEOBJ_IMAGE])
        if image.get_px_size()[0] > 1000
    ]
    (plan, (left, _, right, _)), (worth, _) = maps
    across, down = spans_of(NOW, plan)
    assert right - left > 450 and across > 0.85 * plan.width and across / down == approx(2, rel=0.03)
    assert min(spans_of(WORTH, worth)) > 0
    page.emulate_media(media="print")
    bar = page.locator("#plan .scale.printed")
    share = bar.bounding_box()["width"] / page.locator("#plan canvas.printed").bounding_box()["width"]
    assert share / number(bar.inner_text()) == approx(across / plan.width / 800, rel=0.03)


@pytest.mark.parametrize(
    ("chance", "text"),
    [
        (0, "0%"),
        (1e-5, "under 0.1%"),
        (0.0124, "1.2%"),
        (0.264, "26%"),
        (0.996, "99.6%"),
        (0.9999, "over 99.9%"),
        (1, "100%"),
    ],
)
def test_a_chance_is_never_rounded_to_a_certainty(chance, text):
    assert wording.percent(chance) == text
