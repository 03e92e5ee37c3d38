"""The HTML page, in a real browser."""

import functools
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from .. import multiphase, shapes
from ..reference import grains
from ..scanned import scanned

sync_api = pytest.importorskip("playwright.sync_api")

#: Nothing leaves this machine, whatever the browser would like to fetch for itself.
OFFLINE = ["--host-resolver-rules=MAP * ~NOTFOUND", "--disable-background-networking"]
HOSTILE = "<img src=x onerror=alert(1)> {{7}} & $x$.npy"
JOBS = {
    "sizes": (
        lambda: scanned(shapes.gyroid((60,) * 3, 20), 0.7, 0.04),
        "--restore --morphometry --resolution --intervals --objects --spacing 2 --unit <b> "
        "--elastic 3:0.35:8e-5 9:0.2:5e-6 --conductivity 0 1 --window 30",
    ),
    "phases": (
        lambda: multiphase.scanned_material("composite, 5 % voids", multiphase.SCANNERS[0]),
        "--phases 3 --interfaces --orientation --window all 20 all --profile 0",
    ),
    "labels": (lambda: grains((30, 40, 50), 40), "--labels"),
}


@pytest.fixture(scope="module")
def browser():
    found = os.environ.get("SKQNT_TEST_BROWSER") or next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not found:
        pytest.skip("there is no Chromium; install it, or name it in SKQNT_TEST_BROWSER")
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=OFFLINE)


def opened(browser, width):
    page, faults = browser.new_page(viewport={"width": width, "height": 900}), []
    address = Path("page.html").resolve().as_uri()
    page.on("request", lambda r: r.url.startswith(("data:", address)) or faults.append(r.url))
    for event in "console", "pageerror", "dialog":
        page.on(event, lambda fault: faults.append(fault))
    page.goto(address)
    assert not faults
    return page


def assert_numbers_equal(page, reports):
    cells = page.eval_on_selector_all(
        "[data-field]",
        "all => all.map(e => [e.closest('section').dataset.scan, e.dataset.field, e.textContent])",
    )
    assert len(cells) > 30
    for scan, path, text in cells:
        keys = [int(key) if key.isdecimal() else key for key in [*(scan or ""), *path.split("/")]]
        value = functools.reduce(lambda part, key: part[key], keys, reports)
        if isinstance(value, bool) or value is None:
            assert text == {True: "yes", False: "no", None: "undefined"}[value], path
        else:
            assert float(text) == pytest.approx(value, rel=1e-4, abs=5.1e-5 * ("/" in path)), path


@pytest.mark.parametrize("job", JOBS)
def test_a_page_is_whole_and_fits(browser, command, job):
    make, flags = JOBS[job]
    report = command(make(), *flags.split(), "--report", "page.html")
    for width, media in (1280, "screen"), (400, "screen"), (700, "print"):
        page = opened(browser, width)
        page.emulate_media(media=media)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate("[...document.images].every(i => i.naturalWidth && i.width > 180)")
    assert_numbers_equal(page, [report])
    text = page.inner_text("body")
    assert all(warning["remedy"] in text for warning in report["warnings"])
    assert "--report page.html" in text and not page.query_selector("b")
    assert page.pdf().startswith(b"%PDF")


def test_scans_are_compared_and_their_names_stay_text(browser, command):
    np.save(HOSTILE, shapes.gyroid((30,) * 3, 15))
    reports = command(shapes.gyroid((30,) * 3, 10), HOSTILE, "--fabric", "--report", "page.html")
    page = opened(browser, 400)
    assert page.evaluate("document.documentElement.scrollWidth") <= 400
    assert page.locator("h2").all_inner_texts() == ["Comparison", "scan.npy", HOSTILE]
    assert_numbers_equal(page, reports)
