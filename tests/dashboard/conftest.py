import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.needs import program
from tests.support.waiting import TIMEOUT_S

pytest.register_assert_rewrite("tests.dashboard.viewer")

from tests.dashboard.viewer import Viewer  # noqa: E402


# Not for the whole session: while Playwright is open, no asyncio test can run in this thread.
@pytest.fixture(scope="module")
def browser():
    chromium = program("chromium", "chromium-browser", "google-chrome")
    expect.set_options(timeout=1000 * TIMEOUT_S / 2)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser):
    """Opens the dashboard. Every test also fails on a console error or a request elsewhere."""
    viewers = []

    def open_page(url, token=None, **options):
        viewers.append(Viewer(browser, url, **options))
        viewers[-1].open(token)
        return viewers[-1]

    yield open_page
    for viewer in viewers:
        viewer.page.context.close()
    for viewer in viewers:
        viewer.assert_clean()
