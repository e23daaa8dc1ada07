import pytest
from playwright.sync_api import Locator, expect, sync_playwright

from tests.servers import program

# The browser's own pages would cost more than ours. This list takes the place of Playwright's.
UNUSED = (
    "WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup,InitialWebUI,WebUIReloadButton,"
    "PreloadTopChromeWebUI,SpareRendererForSitePerProcess,OptimizationHints,MediaRouter,Translate,"
    "AutofillServerCommunication,HttpsUpgrades,PaintHolding"
)
ACTIONS = ("click", "check", "uncheck", "fill", "press", "select_option", "set_input_files")


def once_loaded(action):
    """Playwright would use a field as soon as it is there, before the page's scripts and styles."""

    def act(locator, *own, **how):
        locator.wait_for(state="attached")
        locator.page.wait_for_load_state()
        done = action(locator, *own, **how)
        locator.page.wait_for_load_state()
        return done

    return act


# No wider than a module: while Playwright runs, this thread can run no other event loop.
@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright, pytest.MonkeyPatch.context() as patched:
        for name in ACTIONS:
            patched.setattr(Locator, name, once_loaded(getattr(Locator, name)))
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        quiet.append(f"--disable-features={UNUSED}")
        yield playwright.chromium.launch(executable_path=program("chromium"), args=quiet)


@pytest.fixture
def page(browser):
    """A browser far from the site, so that no time is right by chance."""
    with browser.new_context(timezone_id="America/Los_Angeles") as context:
        page = context.new_page()
        trouble = []
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("request", lambda r: r.url.startswith("http://127.0.0.1:") or trouble.append(r.url))
        expect.set_options(timeout=20_000)
        yield page
        assert not trouble


@pytest.fixture
def quick_hashes(monkeypatch):
    """For a daemon in this process."""
    monkeypatch.setattr("monitor.people.passwords.COST", (16, 1, 1))
