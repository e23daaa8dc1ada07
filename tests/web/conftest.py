import pytest
from playwright.sync_api import expect, sync_playwright

from tests.servers import program


@pytest.fixture
def page():
    """A browser far from the site, so that no time is right by chance."""
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=quiet)
        page = browser.new_page(timezone_id="America/Los_Angeles")
        trouble = []
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("request", lambda r: r.url.startswith("http://127.0.0.1:") or trouble.append(r.url))
        expect.set_options(timeout=20_000)
        yield page
        assert not trouble
