import shutil

import pytest


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("Chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)


@pytest.fixture
def visit(browser):
    """Open a page, and fail afterwards if it threw an error or asked for anything else."""
    trouble = []

    def open_page(path, width=1100):
        page = browser.new_page(viewport={"width": width, "height": 900})
        page.on("pageerror", trouble.append)
        page.on(
            "request", lambda r: r.url.startswith(("data:", path.as_uri())) or trouble.append(r)
        )
        page.goto(path.as_uri())
        return page

    yield open_page
    assert not trouble
