"""Finding things on the pages."""

from playwright.sync_api import expect

expect.set_options(timeout=30_000)


def tile(page, name):
    return page.locator(".tile", has=page.get_by_role("heading", name=name, exact=True))


def traces(page, chart):
    page.wait_for_selector(f"#{chart} .main-svg")
    return {each.get("name"): each for each in page.evaluate(f"document.getElementById('{chart}').data")}


def press(page, name, place="body"):
    page.locator(place).get_by_role("button", name=name, exact=True).first.click()
