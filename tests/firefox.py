"""Debian's Firefox, which Playwright cannot drive, behind the few of its methods that tests use."""

import os
import shutil
from contextlib import contextmanager

import pytest
from studies import wait_until

# As WebDriver writes them.
KEYS = {"Home": "\ue011", "ArrowRight": "\ue014", "ArrowUp": "\ue013", "ArrowDown": "\ue015"}
END, BACKSPACE = "\ue010", "\ue003"


class Page:
    def __init__(self, driver):
        self.find = lambda selector: driver.find_element("css selector", selector)

    def click(self, selector):
        self.find(selector).click()

    def press(self, selector, key):
        self.find(selector).send_keys(KEYS[key])

    def fill(self, selector, text):
        erased = BACKSPACE * len(self.input_value(selector))
        self.find(selector).send_keys(END + erased + text)

    def input_value(self, selector):
        return self.find(selector).get_property("value")

    def inner_text(self, selector):
        return self.find(selector).text

    def get_attribute(self, selector, name):
        return self.find(selector).get_attribute(name)

    def is_visible(self, selector):
        return self.find(selector).is_displayed()


@contextmanager
def opened(path):
    if not (program := shutil.which("firefox-esr")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("firefox-esr is not on the PATH")
    marionette = pytest.importorskip("marionette_driver.marionette")  # it fails on Python 3.13
    log = str(path.with_name("firefox.log"))
    driver = marionette.Marionette(bin=program, headless=True, gecko_log=log)
    try:
        driver.start_session()
        driver.navigate(path.as_uri())
        page = Page(driver)
        wait_until(lambda: page.inner_text("#standing"), 30)
        yield page, []
    finally:
        driver.cleanup()
