"""Opening a page in Chromium, and reading what it has drawn."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@contextmanager
def chromium():
    if not shutil.which("chromium"):
        pytest.skip("chromium is not installed")
    with sync_playwright() as driver:
        yield driver.chromium.launch(
            executable_path=shutil.which("chromium"), args=QUIET, chromium_sandbox=os.geteuid() != 0
        )


@contextmanager
def opened(browser, path, width=1280):
    """The page, once it is drawn. It must ask for no other file, and raise no error or dialog."""
    page, faults = browser.new_page(viewport={"width": width, "height": 900}, offline=True), []
    page.on("request", lambda r: r.url.startswith((path.as_uri(), "data:")) or faults.append(r.url))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.goto(path.as_uri())
    assert page.wait_for_selector("body[data-state]").get_attribute("data-state") == "drawn", faults
    yield page
    page.close()
    assert not faults


def trace(page, plot, name):
    """The x and y of a line, as drawn in the plot that the selector `plot` finds."""
    find = "(plot, name) => (({x, y}) => [x, y])(plot.data.find((trace) => trace.name === name))"
    return page.eval_on_selector(plot, find, name)


def click_on_map(page, lon, lat):
    page.locator("#map").scroll_into_view_if_needed()
    pixel = """(map, [x, y]) => {
        const { xaxis, yaxis } = map._fullLayout, box = map.getBoundingClientRect();
        return [box.left + xaxis._offset + xaxis.l2p(x), box.top + yaxis._offset + yaxis.l2p(y)];
    }"""
    where = page.eval_on_selector("#map", pixel, [float(lon), float(lat)])
    page.mouse.move(*where, steps=2)
    page.wait_for_selector("#map .hovertext")
    page.mouse.click(*where)


def overflows(page):
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")
