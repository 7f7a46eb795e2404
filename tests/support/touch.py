"""Touches on the display's charts."""


def tap_in_chart(page, selector):
    """Each redraw replaces a chart's elements, so the place is found in one step."""
    box = page.evaluate("s => document.querySelector(s).getBoundingClientRect().toJSON()", selector)
    page.touchscreen.tap(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
