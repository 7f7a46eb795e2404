"""Touches on the display's page."""

from itertools import count

_subjects = count(1)


def tap_in_chart(page, selector):
    """Each redraw replaces a chart's elements, so the place is found in one step."""
    box = page.evaluate("s => document.querySelector(s).getBoundingClientRect().toJSON()", selector)
    page.touchscreen.tap(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)


def press_start(page, name="Start"):
    """Gives the subject a new label if it has none, so that the page has nothing to ask."""
    if not (label := page.locator("#subject")).input_value():
        label.fill(f"s{next(_subjects)}")
    page.locator("#start", has_text=name).click()
