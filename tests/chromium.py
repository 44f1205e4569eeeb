"""Pages in a real Chromium."""

import shutil

import pytest

WIDTH, HEIGHT = 1280, 800


@pytest.fixture(scope="module")
def chromium():
    playwright = pytest.importorskip("playwright.sync_api")
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("no Chromium on PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program)
        yield browser
        browser.close()


@pytest.fixture
def opened(chromium):
    """Open a file. A console message, a dialog or a request to a network fails the test."""
    context, trouble = chromium.new_context(viewport={"width": WIDTH, "height": HEIGHT}), []

    def open_page(path):
        page, local = context.new_page(), (path.parent.as_uri(), "data:", "blob:")
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(str(error)))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda sent: sent.url.startswith(local) or trouble.append(sent.url))
        page.goto(path.as_uri())
        return page

    yield open_page
    context.close()
    assert trouble == []


def assert_first_screen_answers(page):
    """The main findings and their pictures are in view, and nothing scrolls sideways."""
    cards = page.locator(".card").all()
    assert cards
    for card in cards:
        box = card.bounding_box()
        assert box["y"] + box["height"] <= HEIGHT
        assert card.locator("img").evaluate("(image) => image.naturalWidth > 0")
    for part in page.locator("html, .scroll").all():
        assert part.evaluate("(part) => part.scrollWidth <= part.clientWidth")
    cut = "(all) => all.filter((one) => one.scrollWidth > one.clientWidth).length"
    assert page.locator("#table td.numeric").evaluate_all(cut) == 0
