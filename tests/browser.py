"""Real headless Chromium, for pages that railsim writes.

A folder's conftest.py takes the fixtures with `from tests.browser import chromium, open_page  # noqa: F401`.
"""

import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_FLAGS = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)
_LOCAL = ("file:", "data:", "blob:")
_PATIENCE_MILLISECONDS = 60_000


def find_chromium():
    return next(filter(None, map(shutil.which, _NAMES)), None)


@contextmanager
def launched():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=_FLAGS)
        try:
            yield browser
        finally:
            browser.close()


def open_file(browser, path, errors, *, fragment="", width=1400, height=900, **context):
    """A Playwright page on a local file. Errors, dialogs and calls on the network are added to `errors`."""
    page = browser.new_page(viewport={"width": width, "height": height}, offline=True, **context)
    page.set_default_timeout(_PATIENCE_MILLISECONDS)

    def refuse(route):
        errors.append(f"request for {route.request.url}")
        route.abort()

    def dismiss(dialog):
        errors.append(f"dialog: {dialog.message}")
        dialog.dismiss()

    page.route(lambda url: not url.startswith(_LOCAL), refuse)
    page.on("dialog", dismiss)
    page.on("pageerror", lambda error: errors.append(error.stack or str(error)))
    page.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)
    page.goto(Path(path).resolve().as_uri() + fragment)
    return page


# Not for the session: Playwright keeps an event loop running, which other tests should not meet.
@pytest.fixture(scope="module")
def chromium():
    pytest.importorskip("playwright", reason="playwright is not installed")
    if find_chromium() is None:
        pytest.skip("there is no chromium on PATH")
    with launched() as browser:
        yield browser


@pytest.fixture
def open_page(chromium):
    """`open_page(path)` gives a Playwright page. The test fails if any page reports an error."""
    pages, errors = [], []

    def open_(path, **options):
        pages.append(open_file(chromium, path, errors, **options))
        return pages[-1]

    yield open_
    for page in pages:
        page.close()
    assert errors == [], "\n".join(errors)
