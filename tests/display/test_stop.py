"""A stop ends the test that it was meant for, however late it is, and never a later one."""

import pytest
from playwright.sync_api import expect

from abrd_protocol.commands import Stop
from abrd_protocol.replies import Refused
from support.processes import wait_until
from support.scripted import fetch
from support.touch import press_start


def expect_sound(page):
    expect(page.locator("#phase")).to_contain_text("Sound on")


def lose_stops(page):
    """No stop gets through until the route is lifted. Returns the list of those that were sent."""
    lost = []

    def take(route):
        if route.request.post_data_json["type"] != "stop":
            return route.fallback()
        lost.append(route.request.post_data_json)
        return route.abort()

    page.route("**/command", take)
    return lost


def test_a_fresh_stop_ends_a_test_that_the_page_has_not_heard_of(scripted, page):
    page.route("**/live?*", lambda route: route.abort())
    expect(page.locator("#lost")).to_be_visible()
    scripted.begin(test="unheard")
    page.keyboard.press("Escape")
    wait_until(lambda: scripted.stopped == ["unheard"])


def test_escape_stops_while_typing_and_while_other_requests_hang(scripted, page):
    scripted.held = {"start", "list_recordings"}
    press_start(page, "Start right ear")
    page.get_by_role("button", name="Recordings").click()
    wait_until(lambda: scripted.asked)
    scripted.change(phase="starting", test="opening")
    page.get_by_label("Find a subject").press_sequentially("sim")
    page.keyboard.press("Escape")
    wait_until(lambda: scripted.stopped == ["opening"])
    scripted.replies["list_recordings"] = Refused(message="the folder has gone")
    scripted.held = set()
    expect(page.locator("#message")).to_contain_text("The folder has gone")


def test_a_lost_daemon_is_announced_and_gets_the_stop_when_it_returns(scripted, page):
    scripted.begin()
    expect_sound(page)
    scripted.silent = True
    page.locator("#stop").tap()
    expect(page.locator("#lost")).to_contain_text("No connection to the daemon")
    expect(page.locator("#lost")).to_contain_text("Sound may still be playing")
    expect(page.locator("#stop-pending")).to_be_visible()
    expect(page.locator("#phase")).to_have_text("State unknown")
    assert scripted.asked == []
    scripted.silent = False
    expect(page.locator("#lost")).to_be_hidden()
    expect(page.locator("#stop-pending")).to_be_hidden()
    assert scripted.stopped == ["first"]


def test_a_stop_that_is_repeated_spares_the_next_subject(scripted, page):
    scripted.begin()
    expect_sound(page)
    lose_stops(page)
    page.keyboard.press("Escape")
    expect(page.locator("#stop-pending")).to_be_visible()
    scripted.begin(test="second", subject="next", recording="second.abrd")
    expect(page.locator("#subject-label")).to_have_text("next")
    page.unroute("**/command")
    expect(page.locator("#stop-pending")).to_be_hidden()
    expect(page.locator("#stop")).not_to_have_class("pressed")
    assert (scripted.commands, scripted.stopped) == ([Stop(test="first")], [])
    page.keyboard.press("Escape")
    wait_until(lambda: scripted.stopped == ["second"])


def test_a_stop_that_knew_of_no_test_ends_none_when_it_arrives_late(scripted, server, page):
    lost = lose_stops(page)
    page.keyboard.press("Escape")
    expect(page.locator("#message")).to_contain_text("The stop has not reached the daemon")
    expect(page.locator("#start")).to_be_enabled()
    scripted.begin()
    expect_sound(page)
    (late,) = lost
    assert fetch(server.url, "/command", late)[2]["state"]["test"] == "first"


def test_a_stop_that_was_lost_during_a_start_ends_that_test(scripted, page):
    scripted.held = {"start"}
    press_start(page)
    wait_until(lambda: scripted.asked)
    lose_stops(page)
    page.keyboard.press("Escape")
    expect(page.locator("#message")).to_contain_text("The stop has not reached the daemon")
    page.unroute("**/command")
    scripted.begin(test="overtaken")
    scripted.held = set()
    wait_until(lambda: scripted.stopped == ["overtaken"])


@pytest.mark.parametrize("is_named", [True, False])
def test_a_daemon_that_dies_while_starting_can_be_started_again(scripted, page, is_named):
    scripted.held = {"start"}
    press_start(page)
    wait_until(lambda: scripted.asked)
    if is_named:
        scripted.change(phase="starting", test="doomed")
        expect(page.locator("#phase")).to_have_text("Starting")
    page.keyboard.press("Escape")
    wait_until(lambda: "stop" in scripted.asked)
    scripted.restart()
    expect(page.locator("#message")).to_contain_text("The daemon ended or fell silent")
    press_start(page)
    wait_until(lambda: scripted.asked.count("start") == 2)
    scripted.begin(test="second")
    scripted.held = set()
    expect_sound(page)
    page.get_by_role("button", name="Pause").click()
    wait_until(lambda: "pause" in scripted.asked)
    assert "second" not in scripted.stopped


def test_start_is_offered_again_when_no_answer_ever_comes(scripted, page):
    expect(page.get_by_label("newborn")).to_be_visible()
    lost = []

    def lose_the_first_start(route):
        if lost or route.request.post_data_json["type"] != "start":
            return route.fallback()
        return lost.append(route)

    page.route("**/command", lose_the_first_start)
    press_start(page)
    press_start(page)
    wait_until(lambda: page.title() and scripted.asked == ["start"])  # a call lets the route run
