"""The page of the stored report, as text and in a browser."""

import io
import re

import numpy as np
import pytest
from PIL import Image

from spatialnb.display.page import page
from spatialnb.report.parameters import PARAMETERS
from tests.notebook_tools import stored
from tests.test_browser import CHROMIUM, OFFLINE


@pytest.fixture(scope="module")
def text():
    return page(stored("report"), "a title")


def test_each_picture_has_its_own_text_and_each_flag_exists(text):
    alternatives = re.findall(r'<img alt="([^"]+)"', text)
    assert len(set(alternatives)) == text.count("<img") == 10
    flags = set(re.findall(r"(?<![\w-])--([a-z]+)", text))
    assert {"window", "mask"} <= flags <= set(PARAMETERS)
    assert "$" not in text  # no TeX, which the page would not render
    assert "Saved" not in text and "the effects that follow" not in text  # nothing was adjusted for


@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed, so the page was not tried in a browser")
def test_it_fits_a_phone_and_its_formulas_show_in_the_dark(text, tmp_path):
    (tmp_path / "page.html").write_text(text, encoding="utf-8")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)
        phone = browser.new_page(viewport={"width": 390, "height": 800})
        phone.context.new_cdp_session(phone).send("Emulation.setAutoDarkModeOverride", {"enabled": True})
        phone.goto((tmp_path / "page.html").as_uri())
        assert phone.evaluate("document.documentElement.scrollWidth") == 390
        sizes = np.array(phone.evaluate("[...document.images].map(image => [image.width, image.naturalWidth])"))
        assert (sizes[:, 0] > 340).all() and (sizes[:, 0] > 0.5 * sizes[:, 1]).all()
        formula = phone.locator("blockquote")
        assert formula.inner_text() == "Y ≈ m0 + m1(x1) + … + md(xd)"
        shades = np.array(Image.open(io.BytesIO(formula.screenshot())).convert("L"))
        assert np.median(shades) < 60 and shades.max() > 150  # light ink on a dark page
