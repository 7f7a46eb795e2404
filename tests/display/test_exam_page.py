"""Whole jobs from the browser alone, against the real daemon."""

import csv

from playwright.sync_api import expect

from support.processes import simulated_daemon, wait_until
from support.scripted import TOKEN
from support.touch import tap_in_chart

VIBRATORS = {"bone_channel": 4, "left_bone_channel": 5}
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


def test_each_track_of_an_exam_can_be_watched_and_reviewed(tmp_path, serve_page, visit):
    head = {"threshold_db": "none", "left_threshold_db": 10, "noise_uv": 0.4}
    with simulated_daemon(tmp_path, simulation=head) as daemon:
        page = visit(f"{serve_page(daemon).url}#{TOKEN}")
        daemon.client.start_exam(tracks=[{"stimulus": "click", "advisory": True}], masking=False)
        for track, level_db in enumerate((90, 40)):
            daemon.client.set_level(level_db, track)
        expect(page.locator("#thresholds small")).to_have_text(
            ["so far ≤90, unproven", "so far ≤40"]
        )
        tap_in_chart(page, '[data-track="1"] .reach')
        expect(page.locator("#ear")).to_have_text("Left ear")
        expect(page.locator(".level-name")).to_have_text(["40"])
        page.locator("#stop").click()
        page.locator("#review-last").click()
        page.locator("#editor").get_by_text("Absent").click()
        expect(page.locator("#tracks b")).to_have_text(["‹ Audiogram", "≤90 ?", ">40"])  # noqa: RUF001
        name = daemon.state().exam.tracks[0].recording
        assert [len(daemon.client.recording(name, track).changes) for track in (0, 1)] == [0, 1]
        page.get_by_role("button", name="Recordings").click()
        expect(page.locator("#recordings tr")).to_contain_text([">40 dB nHL"])
        expect(page.locator("#recordings .badge")).to_have_text(["Incomplete", "Reviewed"])


def test_a_baby_who_wakes_is_continued_by_bone_and_reported(tmp_path, serve_page, visit):
    (tmp_path / "batteries").mkdir()
    (tmp_path / "batteries" / "short.toml").write_text(SHORT_NEWBORN)
    head = {"threshold_db": 10, "left_threshold_db": 50, "left_loss": "conductive", "noise_uv": 0.4}
    with simulated_daemon(tmp_path, simulation=head, sound=VIBRATORS, profile="infant") as daemon:
        page = visit(f"{serve_page(daemon).url}#{TOKEN}")
        page.get_by_label("Short").check()
        page.get_by_label("Age", exact=True).fill("4")
        page.get_by_role("button", name="Start both ears").click()
        expect(page.locator("#rig-trouble")).to_contain_text("vibrator behind the left ear")
        expect(page.locator("#skip")).to_have_text("Skip bone")
        page.locator("#stop").click()
        expect(page.locator("#exam-title")).to_have_text("Incomplete")
        expect(page.locator("#thresholds b")).to_contain_text(["≤35", "=", "Not tested"])
        page.get_by_role("button", name="Continue with sound").click()
        page.get_by_role("button", name="Resume").click()
        expect(page.locator("#exam-title")).to_have_text("Finished")
        expect(page.locator("#thresholds small").last).to_have_text("≤30 eHL, masked")
        expect(page.locator(".threshold.final .bracket")).to_have_count(1)
        assert downloaded(page, "Download the report").read_bytes().startswith(b"%PDF")


def test_a_mouse_gets_wave_i_and_a_table_with_the_operators_marks(tmp_path, serve_page, visit):
    with simulated_daemon(tmp_path, profile="mouse") as daemon:
        page = visit(f"{serve_page(daemon).url}#{TOKEN}")
        page.get_by_label("Own choice").check()
        for choice in ("8 kHz pip", "Series"):
            page.get_by_label(choice, exact=True).check()
        page.get_by_label("Levels in dB").fill("80:60:10")
        page.get_by_role("button", name="Start right ear").click()
        page.locator("#review-last").click()
        expect(page.locator("#past")).to_be_visible()
        expect(page.locator("#growth .dot")).to_have_count(6)
        page.get_by_title("Right, 8 kHz pip").click()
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
