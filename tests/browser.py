"""A real browser: the system's Chromium, driven by Playwright."""

import os
import re
import shutil

import pytest

# A pattern, not a function: that would hold up every request until the test next calls Playwright.
ELSEWHERE = re.compile(r"^(?!file:|data:|http://127\.0\.0\.1:)")


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not program:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        # Chromium's sandbox refuses to start as root.
        yield playwright.chromium.launch(executable_path=program, chromium_sandbox=os.geteuid() != 0)


@pytest.fixture
def page(browser):
    """Fails the test on a script error, a dialog, or a request that would leave this computer."""
    context, problems = browser.new_context(), []
    page = context.new_page()
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
    context.route(ELSEWHERE, lambda route: (problems.append(route.request.url), route.abort()))
    yield page
    context.close()
    assert not problems
