"""Reviews and the list of recordings in the page, against the real daemon."""

import csv
import re

import openpyxl
from playwright.sync_api import expect

from support.many_recordings import file_copies
from support.processes import wait_until

CLICKS = {"stimulus": "click", "ear": "right", "levels_db": [40], "stop_at_verdict": False}


def downloaded(page, name):
    with page.expect_download() as waiting:
        page.get_by_role("button", name=name, exact=True).click()
    return waiting.value.path()


def opened(real, recording):
    daemon, page = real()
    (name,) = file_copies(recording, daemon.recordings, ["m1"])
    page.get_by_role("button", name="Recordings").click()
    page.get_by_role("button", name="Open").click()
    expect(page.locator("#edited-level")).to_have_text("40 dB nHL")
    return page, lambda: {c.level_db: c for c in daemon.client.recording(name).changes}


def test_two_tabs_merge_their_changes_and_show_each_others(real, recording, visit):
    first, saved = opened(real, recording)
    second = visit(first.url)
    second.locator("#note").fill("restless")
    first.get_by_label("Absent").click()
    expect(second.locator("#notation")).to_have_text("≤70 and >40")
    expect(second.locator("#note")).to_have_value("restless")
    second.locator("#note").press("Enter")
    expect(first.locator("#note")).to_have_value("restless")
    expect(first.locator('[data-level="40"]')).to_contain_text("Changed, with a note")
    assert (saved()[40].verdict, saved()[40].note) == ("absent", "restless")


def test_no_mark_or_note_is_lost_and_a_mark_out_of_order_is_refused(real, recording):
    page, saved = opened(real, recording)
    page.get_by_role("button", name="Louder level").click()
    wave_v = page.get_by_role("slider", name="Wave V at 70 dB")
    wave_v.press("PageUp")
    moved_ms = wait_until(lambda: saved().get(70)).wave_v_ms
    page.get_by_label("Absent").click()
    expect(page.locator("#warnings")).to_contain_text("Verdicts contradict")
    page.get_by_label("Present").click()
    expect(wave_v).to_have_attribute("aria-valuenow", f"{moved_ms:.2f}")

    wave_v.focus()
    for _ in range(10):
        page.keyboard.down("PageDown")
    page.keyboard.up("PageDown")
    expect(page.locator("#message")).to_contain_text("must come after wave I")
    expect(wave_v).to_have_attribute("aria-valuenow", f"{moved_ms:.2f}")

    page.route("**/command", lambda route: route.abort())
    page.locator("#note").fill("half a sent")
    page.locator("#note").press("Enter")
    expect(page.locator("#saved")).to_have_text("Not saved yet")
    page.reload()
    expect(page.locator("#note")).to_have_value("half a sent")
    expect(page.locator("#saved")).to_have_text("Not saved yet")
    page.unroute("**/command")
    page.get_by_role("button", name="Save again").click()
    expect(page.locator("#saved")).to_contain_text("Saved")
    assert (saved()[70].wave_v_ms, saved()[70].note) == (moved_ms, "half a sent")


def test_a_review_holds_in_live_and_across_a_continuation(real):
    daemon, page = real(simulation={"speed": 10, "noise_uv": 0.4})
    daemon.client.start_exam(tracks=[CLICKS], max_sweeps=10**6)
    expect(page.locator(".level-name")).to_have_text(["40"])
    daemon.wait_for_sweeps(400)
    page.locator("#stop").click()
    page.locator("#review-last").click()
    page.get_by_label("Absent").click()
    expect(page.locator("#notation")).to_have_text(">40")
    page.get_by_role("button", name="Live").click()
    page.reload()
    expect(page.locator("#notation")).to_have_text(">40")
    expect(page.locator("#editor")).to_be_hidden()

    before = daemon.state().counts.accepted
    page.get_by_role("button", name="Continue with sound").click()
    daemon.wait_for_sweeps(before + 50)
    daemon.client.stop()
    expect(page.locator("#warnings")).to_contain_text("New sweeps since the review")
    expect(page.locator("#notation")).to_have_text(">40")
    page.get_by_role("button", name="Recordings").click()
    badges = ["Incomplete", "New sweeps since the review", "Was interrupted", "Reviewed"]
    expect(page.locator("#recordings .badge")).to_have_text(badges)
    page.get_by_role("button", name="Open").click()
    page.get_by_role("button", name="Keep it").click()
    expect(page.locator("#warnings")).not_to_contain_text("New sweeps")
    expect(page.locator("#notation")).to_have_text(">40")


def test_the_list_is_searched_paged_ticked_and_downloaded_at_its_own_address(real, recording):
    daemon, page = real()
    labels = ["12-1", "0012", *(f"Zoë {number}" for number in range(52)), "12-2"]
    file_copies(recording, daemon.recordings, labels)
    subjects, note = page.locator("td.subject"), page.locator("#list-note")
    page.get_by_role("button", name="Recordings").click()
    expect(note).to_have_text("1 to 50 of 55")
    page.get_by_label("Tick 12-2").check()
    page.get_by_role("button", name="Older").click()
    page.get_by_label("Tick 0012").check()
    with downloaded(page, "Excel").open("rb") as file:
        sheet = openpyxl.load_workbook(file)["thresholds"]
    assert [cell.value for cell in sheet["B"]] == ["subject", "0012", "12-2"]
    page.get_by_role("button", name="Untick all").click()

    page.get_by_label("Find a subject").fill("zoe")
    expect(note).to_have_text("1 to 50 of 52")
    with downloaded(page, "Thresholds").open() as file:
        assert [row["subject"] for row in csv.DictReader(file)] == labels[2:-1]
    page.get_by_label("Find a subject").fill("12-")
    expect(subjects).to_have_text(["12-2", "12-1"])
    page.get_by_label("To the day").fill("2026-12-01")
    expect(subjects).to_have_text(["12-1"])
    page.get_by_role("button", name="Open").click()
    expect(page).to_have_url(re.compile("#/past"))
    page.reload()
    expect(page.locator("#subject-label")).to_have_text("12-1")
    page.go_back()
    expect(subjects).to_have_text(["12-1"])
    expect(page.get_by_label("Find a subject")).to_have_value("12-")

    page.goto(page.url.partition("#")[0] + "#/past?recording=gone.abrd")
    expect(page.locator("#message")).to_contain_text("gone.abrd")
    expect(note).to_have_text("1 to 50 of 55")
