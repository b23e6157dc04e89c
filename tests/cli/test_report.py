import os
import re
import shutil
from html import unescape
from pathlib import Path

import pytest

from tests.cli.samples import LOOPS, ODD_PLANTS

CHROMIUM = (
    os.environ.get("MIMO_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
)
MARKUP = """
name: '<script>document.title = "run"</script> with_a_name_that_is_too_long_for_a_phone_to_hold'
outputs: {'<i>a</i>': {unit: '"><img src=x>'}, 'b & c': {description: '</td></table>'}}
inputs: ['{{ 7 * 7 }}', an_input_whose_name_goes_on_and_on_and_on_without_any_space]
G: [[2 exp(-s)/(s+1), 1/(s+2)], [1/(s+3), 2 exp(-s)/(s+1)]]
"""


def section(key):
    html = re.search(rf'(?s)<section id="{key}">(.*?)</section>', Path("r.html").read_text("utf-8"))
    return " ".join(unescape(re.sub("<[^>]*>", " ", html[1])).split())


def test_a_given_controller_is_the_one_reported(mimo):
    Path("c.yaml").write_text(LOOPS)
    outcome = mimo("report", "wood-berry", "c.yaml", "-o", "r.html", "--json")
    assert (outcome.status, outcome.json["tuning"]) == (0, None)
    # Luyben's settings, for which he gives 4 dB.
    assert outcome.json["verification"]["log_modulus_db"] == pytest.approx(4, abs=0.05)
    assert "xD R 0.375 8.29 xB S -0.075 23.6" in section("conclusions")
    assert "How safe is it? Stable The closed loop is stable." in section("conclusions")


def test_an_unstable_loop_is_said_first_and_is_exit_1(mimo):
    outcome = mimo("report", "wood-berry", "--method", "zn", "-o", "r.html")
    assert (outcome.status, "The closed loop is unstable" in outcome.words) == (1, True)
    assert "Which settings? Do not use" in section("conclusions")
    assert "Step responses. The loop is not proved stable." in section("omitted")


def test_a_steady_state_model_says_what_it_lacks(mimo):
    assert mimo("report", "fcc", "-o", "r.html").status == 0
    assert "Tuning. This is a steady-state model" in section("omitted")
    assert "How safe is it? Not known" in section("conclusions")


def test_missed_weights_are_no_plain_yes(mimo):
    mimo("report", "distillation-robust", "-o", "r.html")
    assert "Stable, with care" in section("conclusions")
    assert "misses robust performance" in section("conclusions")


@pytest.mark.parametrize("name", ODD_PLANTS)
def test_odd_plants_get_a_page(mimo, name):
    status = mimo("report", "-", "-o", "r.html", stdin=ODD_PLANTS[name]).status
    assert section("conclusions").count("?") == 4
    assert status == 1 if name in ("singular", "zero", "hidden mode") else status <= 1


@pytest.mark.parametrize(
    "arguments",
    [
        "-o p.html",
        "-o no/r.html",
        "-o r.pdf",
        "-o r.html --pairing 3,1",
        "c.yaml -o r.html --method zn",
    ],
)
def test_a_refusal_leaves_no_file(mimo, arguments):
    Path("p.html").write_text(mimo("plants", "wood-berry").out)
    Path("c.yaml").write_text(LOOPS)
    assert mimo("report", "p.html", *arguments.split()).status == 2
    assert sorted(path.name for path in Path().iterdir()) == ["c.yaml", "p.html"]


@pytest.mark.skipif(not CHROMIUM, reason="no Chromium on PATH, and MIMO_CHROMIUM is not set")
@pytest.mark.parametrize("plant", ["wood-berry", "markup.yaml", "shell-candidates"])
def test_in_a_browser(mimo, plant):
    from playwright.sync_api import sync_playwright

    Path("markup.yaml").write_text(MARKUP)
    assert mimo("report", plant, "-o", "r.html").status == 0
    address, errors, requests = Path("r.html").resolve().as_uri(), [], []
    with sync_playwright() as driver, driver.chromium.launch(executable_path=CHROMIUM) as browser:
        page = browser.new_page()
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", errors.append)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        for media, width, height in (
            ("screen", 1280, 800),
            ("screen", 360, 740),
            ("print", 680, 1000),
        ):
            page.emulate_media(media=media)
            page.set_viewport_size({"width": width, "height": height})
            verdict = page.locator("#conclusions .verdict").first
            box = verdict.bounding_box()
            assert verdict.is_visible()
            assert box["y"] + box["height"] < height
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            # On a screen, a wide table scrolls inside its own box.
            spilling = "body *" if media == "print" else "body *:not(.scroll, .scroll *)"
            script = (
                "all => all.filter(e => e.clientWidth && e.scrollWidth > e.clientWidth + 1).length"
            )
            assert page.locator(spilling).evaluate_all(script) == 0
        assert page.locator("img").evaluate_all(
            "all => all.length && all.every(e => e.naturalWidth)"
        )
        if plant == "markup.yaml":
            assert page.title().startswith("<script>")
            assert "Pair <i>a</i> with {{ 7 * 7 }}" in page.inner_text("#conclusions")
            assert page.locator("script, i").count() == 0
    assert errors == []
    assert [url for url in requests if not url.startswith("data:")] == [address]
