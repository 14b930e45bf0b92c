"""A real browser, offline, for the tests of the web page."""

import shutil

import pytest

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"]


@pytest.fixture(scope="module")
def browser():
    api, chromium = pytest.importorskip("playwright.sync_api"), shutil.which("chromium")
    if chromium is None:
        pytest.skip("Chromium is not installed")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=OFFLINE)


@pytest.fixture
def show(browser, tmp_path):
    """Provide a function that opens page.html. Afterwards, check that it had no error and loaded no other file."""
    path, pages, faults = tmp_path / "page.html", [], []

    def show(ready="#facts:not(:empty)", **options):
        pages.append(page := browser.new_page(**options))
        page.set_default_timeout(20_000)
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: request.url == path.as_uri() or faults.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector(ready)
        return page

    yield show
    for page in pages:
        page.close()
    assert faults == []
