"""The page in a real Chromium."""

import os
import shutil

import numpy as np
import pytest

from corrsmooth.report.page import write_report
from tests.report.helpers import HOSTILE, monthly, smoothed

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
IMAGES = """() => [...document.images].map(image => ({
    alt: image.alt, pixels: image.naturalWidth, shown: image.getBoundingClientRect().width}))"""


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if path is None:
        (pytest.fail if os.environ.get("CORRSMOOTH_REQUIRE_ALL") else pytest.skip)(
            "there is no chromium on PATH"
        )
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture(scope="module", params=[{}, {"lat": 3, "lon": 4}], ids=["series", "grid"])
def report(request, tmp_path_factory):
    sizes = request.param
    data = monthly(**sizes).assign_coords({dim: np.arange(n) for dim, n in sizes.items()})
    path = tmp_path_factory.mktemp("report") / "report.html"
    write_report(smoothed(data.assign_attrs(long_name=HOSTILE)), path, "long_name_" * 20)
    return path


@pytest.mark.parametrize("width", [360, 1280], ids=["phone", "desktop"])
def test_the_page_stands_alone_and_fits_the_screen(browser, report, width):
    page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda complaint: complaints.append(complaint))
    page.goto(report.as_uri())

    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
    assert complaints == []
    assert page.inner_text("h1") == HOSTILE
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    for heading in ("What was found", "What looks doubtful", "What was assumed"):
        assert page.get_by_role("heading", name=heading).is_visible()
    images = page.evaluate(IMAGES)
    assert len(images) >= 6
    for image in images:
        assert len(image["alt"]) > 20
        assert 0.45 < image["shown"] / image["pixels"] <= 1  # its text is legible, and sharp
    page.close()
