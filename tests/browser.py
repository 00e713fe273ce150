"""Open a page in headless Chromium, with no network."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright


@contextmanager
def opened(path):
    """The page, once any sliders work, and a list that gathers what goes wrong in it."""
    if not (chromium := shutil.which("chromium")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on the PATH")
    problems, url = [], path.as_uri()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(offline=True)
        page.on("console", lambda message: problems.append(f"console: {message.text}"))
        page.on("pageerror", lambda error: problems.append(f"error: {error}"))
        page.on(
            "request", lambda each: problems.extend([f"request: {each.url}"] * (each.url != url))
        )
        page.goto(url)
        if page.locator("#standing").count():
            page.locator("#standing:not(:empty)").wait_for()
        yield page, problems
        browser.close()


def visit(path):
    """What went wrong, the page's text, and how many images it has."""
    with opened(path) as (page, problems):
        page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
        widths = page.evaluate("[...document.images].map(each => each.naturalWidth)")
        problems += ["broken image"] * widths.count(0)
        problems += page.evaluate(
            """[...document.querySelectorAll('a')]
                .filter(each => !document.getElementById(decodeURIComponent(each.hash.slice(1))))
                .map(each => 'dead link: ' + each.href)"""
        )
        problems += ["script"] * page.locator("script:not(#try > script)").count()
        return problems, page.inner_text("body"), len(widths)
