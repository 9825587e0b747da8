import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.browsing import QUIET
from tests.support.server import serving

expect.set_options(timeout=20_000)


@pytest.fixture(scope="session")
def browser():
    with sync_playwright() as playwright:
        installed = (shutil.which(name) for name in ("chromium", "chromium-browser", "google-chrome"))
        path = next(filter(None, installed), playwright.chromium.executable_path)
        if not Path(path).exists():
            pytest.skip("Chromium is not installed")
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def page(browser):
    """Fails the test on a console error, or on a request to another host."""
    context = browser.new_context(viewport={"width": 1280, "height": 900})
    tab = context.new_page()
    tab.problems = []
    tab.on("console", lambda message: message.type == "error" and tab.problems.append(message.text))
    tab.on("pageerror", lambda error: tab.problems.append(str(error)))
    tab.on("request", lambda r: r.url.startswith(("http://127.0.0.1", "data:", "blob:")) or tab.problems.append(r.url))
    yield tab
    context.close()
    assert tab.problems == []


@pytest.fixture(scope="session")
def demo_site(demo):
    with serving(demo) as address:
        yield address


@pytest.fixture(scope="session")
def drives_site(drives):
    with serving(drives) as address:
        yield address
