"""The page in headless Chromium."""

import json
import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import WebDriverWait

from ttopt.report import write_report

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1200,1200"
)
# The items that a chart's data marks, or its axis labels, have in Vega's scene.
ITEMS = """
const found = [];
const visit = (mark) => {
  for (const item of mark.items ?? []) {
    if (mark.marktype === "group") item.items.forEach(visit);
    else if (mark.role === arguments[1]) {
      const { x, y, x2, y2, text, datum: { side, direction, origin } } = item;
      found.push({ x, y, x2, y2, text, side, direction, origin });
    }
  }
};
visit(views.get(arguments[0]).scenegraph().root);
return found;
"""
RUN = ["wait-change", "headways", "train-diagram", "heat-map-left-behind", "workings", "demand"]
GROUNDS = ["heat-map-platforms", "heat-map-trains", "energy-curves", "convergence"]


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("needs chromium and chromedriver on PATH (Debian: chromium, chromium-driver)")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium  # with both named, selenium looks nothing up
    root = hasattr(os, "geteuid") and os.geteuid() == 0
    profile = f"--user-data-dir={tmp_path_factory.mktemp('profile')}"
    for flag in *FLAGS.split(), profile, *["--no-sandbox"] * root:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, Service(driver)) as chrome:
        # Clock times must not depend on where the reader is.
        chrome.execute_cdp_cmd("Emulation.setTimezoneOverride", {"timezoneId": "Asia/Kolkata"})
        chrome.get("about:blank")
        yield chrome


@pytest.fixture(scope="module")
def show(browser, folders):
    pages = {}

    def open_page(name):
        if name not in pages:
            pages[name] = write_report(folders[name]).as_uri()
        browser.get_log("browser")
        browser.get_log("performance")
        browser.get(pages[name])
        until(browser, lambda: browser.execute_script("return document.body.dataset.drawn"))
        return pages[name]

    return open_page


def until(browser, condition):
    return WebDriverWait(browser, 30, poll_frequency=0.05).until(lambda _: condition())


def items(browser, chart="train-diagram", role="mark"):
    return browser.execute_script(ITEMS, chart, role)


def press(browser, text):
    control = f"//*[self::label or self::button][normalize-space()='{text}']"
    browser.find_element(By.XPATH, control).click()


def point_at(browser, x, y):
    """Move the mouse to a point of the train diagram's plot; return its place in the window."""
    left, top = browser.execute_script(
        """
        const view = views.get("train-diagram"), canvas = document.querySelector("canvas");
        canvas.scrollIntoView({ block: "center" });
        const { left, top } = canvas.getBoundingClientRect(), [x, y] = view.origin();
        return [left + view.padding().left + x, top + view.padding().top + y];
        """
    )
    spot = {"x": left + x, "y": top + y}
    browser.execute_cdp_cmd("Input.dispatchMouseEvent", {"type": "mouseMoved", **spot})
    return spot


def hours_shown(browser):
    script = "return views.get('train-diagram').scale('x').domain().map((t) => t / 3600000)"
    return browser.execute_script(script)


@pytest.mark.parametrize(
    ("name", "charts"),
    [
        ("awkward", RUN + GROUNDS),
        ("operated", RUN + GROUNDS),
        ("nobody", RUN[1:3] + RUN[4:] + GROUNDS[2:]),
        ("compare", ["convergence"]),
        ("grid", ["trade-off", "social-profit"]),
        ("words", ["trade-off", "social-profit"]),
    ],
)
def test_every_chart_draws_with_a_silent_console_and_no_request(browser, show, name, charts):
    page = show(name)
    assert browser.execute_script("return [...views.keys()]") == charts
    for fold in browser.find_elements(By.CSS_SELECTOR, ".folded > summary"):
        browser.execute_script("arguments[0].click()", fold)
    for chart in charts:
        drawing = browser.find_element(By.CSS_SELECTOR, f"[data-chart={chart}] .marks")
        assert 600 < drawing.size["width"] <= 1050, chart
        assert len(items(browser, chart)) >= 4, chart
    assert browser.get_log("browser") == []
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    sent = [event for event in events if event["method"] == "Network.requestWillBeSent"]
    assert {event["params"]["request"]["url"] for event in sent} - {"data:,"} == {page}


def test_the_first_screen_has_the_gain_the_largest_loss_and_its_key(browser, show):
    show("operated")
    findings = browser.find_element(By.CLASS_NAME, "findings")
    for words in "under stress", "The largest loss is at", "To limit it", "service.":
        assert words in findings.text
    assert findings.rect["y"] + findings.rect["height"] < 600
    keys = [item["text"] for item in items(browser, role="legend-label")]
    assert {"Fixed", "Another route’s"} <= set(keys)


def test_the_switches_change_what_is_drawn(browser, show):
    show("awkward")

    def drawn(field):
        return {item[field] for item in items(browser)}

    def pixels():
        return browser.execute_script("return document.querySelector('canvas').toDataURL()")

    after = pixels()
    assert (drawn("side"), drawn("direction")) == ({1}, {0, 1})
    press(browser, "Before")
    until(browser, lambda: drawn("side") == {0} and pixels() != after)
    press(browser, "Down")
    until(browser, lambda: drawn("direction") == {1})
    assert len(items(browser)) == 4 * (6 + 5)  # four trips, each of six runs and five dwells
    assert browser.get_log("browser") == []


def test_buttons_and_the_wheel_zoom(browser, show):
    show("awkward")
    first, last = whole = hours_shown(browser)
    press(browser, "+")
    quarter = (last - first) / 4
    until(browser, lambda: hours_shown(browser) == pytest.approx([first + quarter, last - quarter]))
    press(browser, "Whole day")
    until(browser, lambda: hours_shown(browser) == whole)
    spot = point_at(browser, 300, 100)
    wheel = {"type": "mouseWheel", "deltaX": 0, "deltaY": -200, "modifiers": 2}  # with Ctrl
    browser.execute_cdp_cmd("Input.dispatchMouseEvent", wheel | spot)
    until(browser, lambda: hours_shown(browser)[0] > first)
    assert browser.get_log("browser") == []


def test_names_stay_text_on_axes_in_hover_text_and_in_the_page(browser, show, names):
    show("awkward")
    for chart in "train-diagram", "heat-map-platforms":
        labels = [item["text"] for item in items(browser, chart, "axis-label")]
        assert [label for label in labels if label in names] == names
        assert "25:00" in labels
    assert browser.title.startswith("亦庄线 </title><i>&amp;")

    run = [item for item in items(browser) if item["origin"] == 1 and item["y2"]][-1]
    point_at(browser, (run["x"] + run["x2"]) / 2, (run["y"] + run["y2"]) / 2)
    hover = until(browser, lambda: browser.find_element(By.ID, "vg-tooltip-element").text)
    assert names[1] in hover and "On board" in hover
    assert browser.find_elements(By.CSS_SELECTOR, "i, #vg-tooltip-element b, h3 b, dd b") == []


def test_paper_gets_both_train_diagrams_and_every_trip(browser, show):
    show("awkward")
    browser.execute_cdp_cmd("Page.printToPDF", {})
    script = "return [...document.querySelectorAll('canvas.printed')].map((c) => c.toDataURL())"
    assert len(set(browser.execute_script(script))) == 2
    assert len(browser.find_elements(By.CSS_SELECTOR, "details[open]")) == 2
    assert {item["side"] for item in items(browser)} == {1}
