"""A pause, a request to the operator, and the saving at the end: each has its own words."""

import pytest
from playwright.sync_api import expect

from abrd_protocol.commands import Pause, Resume, SkipLevel
from abrd_protocol.events import Request
from support.processes import wait_until


def ask(scripted, what, *also, **fields):
    request = Request(what=what, ear="left", message=f"see to the <b>{what}</b>")
    silent = {"phase": "paused", "silent_because": ("change_sides", *also)}
    scripted.change(request=request, detail=request.message, **silent, **fields)


def test_a_pause_and_a_request_have_a_button_each(scripted, page):
    scripted.begin()
    ask(scripted, "side")
    expect(page.locator("#phase")).to_have_text("Silent: waiting for you")
    expect(page.locator("#request-text")).to_have_text("See to the <b>side</b>.")
    expect(page.locator("#rig-trouble")).to_be_hidden()
    page.get_by_role("button", name="Pause").click()
    wait_until(lambda: scripted.asked)
    ask(scripted, "side", "paused")
    expect(page.locator("#phase")).to_have_text("Paused")
    page.get_by_role("button", name="Ready at the left ear").dblclick()
    wait_until(lambda: "resume" in scripted.asked)
    page.get_by_role("button", name="Resume").click()
    wait_until(lambda: len(scripted.asked) == 3)
    confirmed = Resume(confirms="side", ear="left")
    assert scripted.commands == [Pause(), confirmed, Resume(confirms="pause")]
    scripted.change(phase="running", silent_because=(), request=None, detail="")
    expect(page.locator("#request")).to_be_hidden()


@pytest.mark.parametrize(
    ("what", "buttons"),
    [
        ("earphone", ["The left earphone is in place"]),
        ("vibrator", ["The vibrator is behind the left ear", "Skip bone"]),
    ],
)
def test_each_request_says_what_its_button_confirms(scripted, page, what, buttons):
    scripted.begin()
    ask(scripted, what, vibrator_wanted="left" if what == "vibrator" else None)
    expect(page.locator("#request").get_by_role("button")).to_have_text(buttons)
    expect(page.locator("#skip")).to_be_disabled()
    for count, name in enumerate(buttons, 1):
        page.get_by_role("button", name=name).click()
        wait_until(lambda count=count: len(scripted.asked) == count)
    assert scripted.commands == [Resume(confirms=what, ear="left"), SkipLevel()][: len(buttons)]


def test_saving_is_silent_and_its_stop_is_not_called_lost(scripted, page):
    page.clock.install()
    scripted.begin()
    scripted.held = {"stop"}
    scripted.change(silent_because=("saving",))
    expect(page.locator("#phase")).to_have_text("Silent: saving")
    expect(page.locator("#phase.running, #pause:enabled, #skip:enabled")).to_have_count(0)
    page.keyboard.press("Escape")
    expect(page.locator("#stop")).to_have_class("pressed")
    page.clock.fast_forward(1600)
    scripted.change(detail="seen after the stop was due")
    expect(page.locator("#rig-trouble")).to_be_visible()
    assert page.locator("#stop-pending").is_hidden()
    scripted.change(silent_because=())
    expect(page.locator("#stop-pending")).to_be_visible()
