import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.daemon import PATIENCE
from tests.support.tools import tool

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
expect.set_options(timeout=1000 * PATIENCE)


@pytest.fixture(scope="module")
def browser():
    chromium = tool("chromium", "chromium-browser", "google-chrome")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium, args=QUIET) as one,
    ):
        yield one


@pytest.fixture
def page(browser):
    """`page.trouble` collects console errors and dialogs, and `page.asked` the addresses fetched.

    Its time zone is far from UTC, which no plot may show.
    """
    with browser.new_page(timezone_id="Asia/Kathmandu") as page:
        page.set_default_timeout(1000 * PATIENCE)
        page.trouble, page.asked = [], []
        page.on("console", lambda message: message.type == "error" and page.trouble.append(message.text))
        page.on("pageerror", lambda error: page.trouble.append(error))
        page.on("dialog", lambda dialog: page.trouble.append(dialog.message) or dialog.dismiss())
        page.on("request", lambda request: page.asked.append(request.url))
        yield page
