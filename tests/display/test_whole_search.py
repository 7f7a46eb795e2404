"""The page against the real daemon and its simulated rig."""

import pytest
from playwright.sync_api import expect

from support.processes import simulated_daemon, wait_until
from support.scripted import TOKEN
from support.touch import press_start, tap_in_chart

NOTE = "<i>restless</i>"


def expect_result(page, result):
    expect(page.locator("#notation")).to_have_text(result.threshold.span().replace("<=", "≤"))
    expect(page.locator(".level-name")).to_have_text([f"{e.level_db:g}" for e in result.levels])
    expect(page.locator(".verdict")).to_contain_text(
        ["Moved on" if e.on_purpose else e.verdict.title() for e in result.levels]
    )


def middle_of(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def drag_by_mouse(page, handle, shift_px):
    x, y = middle_of(handle)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + shift_px, y, steps=3)
    page.mouse.up()


def drag_by_touch(page, handle, shift_px):
    x, y = middle_of(handle)
    session = page.context.new_cdp_session(page)
    for kind, share in (("Start", 0), ("Move", 0.5), ("Move", 1), ("End", None)):
        points = [] if share is None else [{"x": x + share * shift_px, "y": y}]
        session.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})


def test_a_search_from_start_to_result(real, visit):
    daemon, page = real(simulation={"noise_uv": 1.5})
    expect(page.locator("#simulated")).to_be_visible()
    assert TOKEN not in page.url
    expect(page.get_by_role("radio", name="audiogram")).to_be_checked()
    page.get_by_label("Own choice").check()
    page.get_by_label("Right", exact=True).check()
    page.get_by_label("Subject label").fill("simulated")
    daemon.client.subscribe()
    press_start(page, "Start right ear")
    result = next(e.result for e in daemon.client.events() if e.type == "finished")
    assert result.run.subject == "simulated"
    assert 20 <= result.threshold.level_db <= 40
    for tab in (page, visit(page.url)):
        expect_result(tab, result)
        expect(tab.locator("#answer-title")).to_have_text("Threshold")
        expect(tab.locator("#latency .point").first).to_be_visible()
        expect(tab.locator(".trace.raw")).to_have_count(1)


def test_review_keeps_the_automatic_result_beside_each_change(real):
    daemon, page = real()
    result = daemon.client.run(mode="series", levels_db=[70, 60], subject=NOTE)
    automatic_ms = result.levels[0].wave_v.latency_ms
    page.get_by_role("button", name="Recordings").click()
    page.get_by_role("row", name=NOTE).get_by_role("button", name="Open").click()
    page.get_by_role("button", name="Louder level").click()
    handle = page.get_by_role("slider", name="Wave V at 70 dB")

    def view():
        return daemon.client.recording(result.run.recording)

    def moved_from(latency_ms):
        wait_until(lambda: view().reviewed.levels[0].wave_v.latency_ms != latency_ms)
        stored_ms = view().reviewed.levels[0].wave_v.latency_ms
        expect(handle).to_have_attribute("aria-valuenow", f"{stored_ms:.2f}")
        return stored_ms

    handle.press("PageUp")
    keyed_ms = moved_from(automatic_ms)
    assert keyed_ms == pytest.approx(automatic_ms + 0.5, abs=0.01)
    drag_by_mouse(page, handle, 60)
    dragged_ms = moved_from(keyed_ms)
    assert dragged_ms > keyed_ms + 1
    drag_by_touch(page, handle, -60)
    assert moved_from(dragged_ms) == pytest.approx(keyed_ms, abs=0.03)
    expect(page.locator("#automatic")).to_contain_text(f"V at {automatic_ms:.2f} ms")

    page.locator("#note").fill(NOTE)
    tap_in_chart(page, '[data-level="60"] .level-name')
    expect(page.locator("#edited-level")).to_have_text("60 dB nHL")
    page.get_by_label("Absent").click()
    expect(page.locator("#answer-value")).to_have_text("=70 dB nHL (unproven)")
    expect(page.locator("#answer-note")).to_have_text("Automatic result: ≤60 (unproven)")
    changes = {change.level_db: (change.verdict, change.note) for change in view().changes}
    assert changes == {70: (None, NOTE), 60: ("absent", "")}
    assert view().automatic == result

    page.get_by_role("button", name="Undo").click()
    expect_result(page, result)
    page.get_by_role("button", name="Remove V").click()
    wait_until(lambda: view().reviewed.levels[1].wave_v is None)
    page.get_by_role("button", name="Louder level").click()
    expect(page.locator("#note")).to_have_value(NOTE)
    page.get_by_label("Absent").click()
    expect(page.locator("#warnings")).to_contain_text("Verdicts contradict")


def test_an_interrupted_run_is_continued_and_stopped(tmp_path, real):
    with simulated_daemon(tmp_path, simulation={"speed": 3}) as daemon:
        daemon.client.start(mode="level", levels_db=[50], stop_at_verdict=False, max_sweeps=10**6)
        daemon.wait_for_sweeps(60)
    daemon, page = real(simulation={"speed": 1})
    page.get_by_role("button", name="Recordings").click()
    page.get_by_role("row", name="Incomplete").get_by_role("button", name="Open").click()
    page.get_by_role("button", name="Continue with sound").click()
    expect(page.locator("#phase")).to_have_text("Sound on: right, 50 dB nHL")
    assert daemon.state().counts.accepted >= 60
    page.locator("#stop").click()
    expect(page.locator("#answer-note")).to_contain_text("Stopped by the operator")
    assert daemon.state().phase == "idle"
    page.get_by_role("button", name="Recordings").click()
    expect(page.locator("#recordings tr")).to_have_count(1)
    expect(page.locator("#recordings .brief b")).to_have_text("Stopped")
    page.get_by_role("button", name="Open").click()
    expect(page.locator("#past")).to_be_visible()
    expect(page.locator("#continue")).to_be_hidden()
