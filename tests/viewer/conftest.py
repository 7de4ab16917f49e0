import shutil

import pytest

from tests.support import needs
from tests.viewer.support import BACKGROUND


@pytest.fixture(scope="module")
def browser():
    needs.require("chromium")
    from playwright.sync_api import sync_playwright

    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"]) as chromium,
    ):
        yield chromium


@pytest.fixture
def page(browser):
    errors = []
    with browser.new_context(viewport={"width": 1366, "height": 768}) as context:
        context.on("weberror", errors.append)
        page = context.new_page()
        page.route(BACKGROUND, lambda route: route.abort())
        yield page
    assert not [error.error for error in errors]
