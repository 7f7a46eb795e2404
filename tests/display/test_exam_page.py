"""Whole jobs from the browser alone, against the real daemon."""

import csv

from playwright.sync_api import expect

from support.processes import simulated_daemon, wait_until
from support.touch import press_start, tap_in_chart

VIBRATORS = {"bone_channel": 4, "left_bone_channel": 5}
ENDLESS = {"mode": "level", "levels_db": [40], "stop_at_verdict": False, "max_sweeps": 10**7}
SHORT_NEWBORN = """\
profile = "infant"
normal_ehl_db = 30
[[track]]
stimulus = "pip2000"
[[track]]
stimulus = "pip2000"
route = "bone"
only_if = "raised"
"""


def downloaded(page, name):
    with page.expect_download() as waiting:
        page.get_by_role("button", name=name, exact=True).click()
    return waiting.value.path()


def test_each_track_of_an_exam_can_be_watched_and_reviewed(real):
    head = {"threshold_db": "none", "left_threshold_db": 10, "noise_uv": 0.4}
    daemon, page = real(simulation=head)
    daemon.client.start_exam(tracks=[{"stimulus": "click", "advisory": True}], masking=False)
    for track, level_db in enumerate((90, 40)):
        daemon.client.set_level(level_db, track)
    expect(page.locator("#thresholds small")).to_have_text(["so far ≤90 ?, unproven", "so far ≤40"])
    tap_in_chart(page, '[data-track="1"] .reach')
    expect(page.locator("#title")).to_have_text("Left ear")
    expect(page.locator(".level-name")).to_have_text(["40"])
    page.locator("#stop").click()
    page.locator("#review-last").click()
    page.locator("#editor").get_by_text("Absent").click()
    expect(page.locator("#tracks b")).to_have_text(["‹ Audiogram", "Stopped", "Stopped"])  # noqa: RUF001
    expect(page.locator("#answer-value")).to_have_text(">40 dB nHL")
    name = daemon.state().exam.tracks[0].recording
    assert [len(daemon.client.recording(name, track).changes) for track in (0, 1)] == [0, 1]
    page.get_by_role("button", name="Recordings").click()
    expect(page.locator("#recordings tr")).to_contain_text(["Stopped, so far >40"])
    expect(page.locator("#recordings .badge")).to_have_text(["Incomplete", "Reviewed"])


def test_a_baby_whose_bone_test_was_skipped_is_continued_and_reported(tmp_path, real):
    (tmp_path / "batteries").mkdir()
    (tmp_path / "batteries" / "short.toml").write_text(SHORT_NEWBORN)
    head = {"threshold_db": 10, "left_threshold_db": 50, "left_loss": "conductive", "noise_uv": 0.4}
    _, page = real(simulation=head, sound=VIBRATORS, profile="infant")
    page.get_by_label("Short").check()
    page.get_by_label("Age", exact=True).fill("4")
    press_start(page, "Start both ears")
    expect(page.locator("#request")).to_contain_text("vibrator behind the left ear")
    page.get_by_role("button", name="Skip bone").click()
    expect(page.locator("#notation")).to_have_text("Incomplete")
    expect(page.locator("#answer-title")).to_have_text("2 of 3 tracks done, 1 skipped")
    expect(page.locator("#thresholds b")).to_contain_text(["≤35", "=", "Skipped"])
    page.get_by_role("button", name="Continue with sound").click()
    page.get_by_role("button", name="The vibrator is behind the left ear").click()
    expect(page.locator("#notation")).to_have_text("Finished")
    expect(page.locator("#thresholds small").last).to_have_text("≤30 eHL, normal, masked")
    expect(page.locator(".threshold.final .bracket")).to_have_count(1)
    assert downloaded(page, "Download the report").read_bytes().startswith(b"%PDF")


def test_a_mouse_gets_wave_i_and_a_table_with_the_operators_marks(real):
    daemon, page = real(profile="mouse")
    page.get_by_label("Own choice").check()
    for choice in ("8000 Hz tone pip", "Series"):
        page.get_by_label(choice, exact=True).check()
    page.get_by_label("Levels in dB").fill("80:60:10")
    page.get_by_label("Right", exact=True).check()
    press_start(page, "Start right ear")
    page.locator("#review-last").click()
    expect(page.locator("#past")).to_be_visible()
    expect(page.locator("#growth .dot")).to_have_count(6)
    page.get_by_title("Right ear, 8000 Hz tone pip").click()
    expect(page.locator("#latency")).to_contain_text("Wave I growth")
    name = daemon.state().exam.tracks[0].recording
    before = daemon.client.recording(name, 1).automatic.levels[-1]
    page.get_by_role("slider", name="Wave I at 60 dB").press("ArrowRight")
    page.get_by_label("II", exact=True).check()
    page.get_by_role("button", name="Remove II").click()
    wait_until(lambda: daemon.client.recording(name, 1).reviewed.levels[-1].wave_ii is None)
    page.get_by_role("button", name="Recordings").click()
    with downloaded(page, "Waves").open() as file:
        *_, row = csv.DictReader(file)
    assert (row["reviewed"], row["wave_ii_latency_ms"]) == ("TRUE", "")
    assert abs(float(row["wave_i_latency_ms"]) - before.wave_i.latency_ms - 0.05) < 0.01


def test_one_earphone_is_moved_during_a_pause_and_an_ended_track_is_continued(real):
    daemon, page = real(sound={"right_channel": 1})
    daemon.client.start_exam(tracks=[{"stimulus": "click"}], **ENDLESS)
    page.get_by_title("Right ear, click").click()
    page.get_by_role("button", name="Pause").click()
    expect(page.locator("#phase")).to_have_text("Paused")
    page.get_by_role("button", name="End track").click()
    page.get_by_role("button", name="Ready at the left ear").click()
    expect(page.locator("#request")).to_be_hidden()
    assert daemon.state().silent_because == ("paused",)
    page.get_by_role("button", name="Resume").click()
    expect(page.locator("#tracks b")).to_contain_text(["Ended early", "Testing 40"])
    page.get_by_role("button", name="Left ear, click").click()
    expect(page.locator("#title")).to_have_text("Left ear")
    page.get_by_role("button", name="End track").click()
    page.get_by_role("button", name="Continue with sound").click()
    expect(page.locator("#answer-title")).to_have_text("0 of 2 tracks done")
    expect(page.locator("#request")).to_contain_text("Move the earphone")
    assert daemon.state().phase == "paused"


def test_a_stop_that_a_killed_daemon_never_took_spares_the_next_subject(tmp_path, stack, real):
    daemon, page = real()
    first = daemon.client.start(subject="first", **ENDLESS).test
    expect(page.locator("#phase")).to_contain_text("Sound on")
    ports = {"command_port": int(daemon.address.rpartition(":")[2])}
    ports["event_port"] = daemon.client.snapshot().event_port
    page.route("**/command", lambda route: route.abort())
    daemon.popen.kill()
    daemon.popen.wait()
    page.keyboard.press("Escape")
    expect(page.locator("#stop-pending")).to_be_visible()
    with simulated_daemon(tmp_path, server=ports) as again:
        second = again.client.start(subject="second", **ENDLESS).test
        expect(page.locator("#subject-label")).to_have_text("second")
        page.unroute("**/command")
        expect(page.locator("#stop-pending")).to_be_hidden()
        assert again.state().test == second != first
        page.keyboard.press("Escape")
        page.get_by_role("button", name="New test").click()
        expect(page.locator("#start")).to_be_enabled()
        stack.close()
