"""The page while the real daemon runs an exam."""

from playwright.sync_api import expect

from display.scripted import TOKEN
from support.processes import simulated_daemon


def test_each_track_of_an_exam_can_be_watched_and_reviewed(tmp_path, serve_page, visit):
    head = {"threshold_db": "none", "left_threshold_db": 10, "noise_uv": 0.4}
    with simulated_daemon(tmp_path, simulation=head) as daemon:
        page = visit(f"{serve_page(daemon).url}#{TOKEN}")
        daemon.client.start_exam(tracks=[{"stimulus": "click", "advisory": True}], masking=False)
        for track, level_db in enumerate((90, 40)):
            daemon.client.set_level(level_db, track)
        expect(page.locator("#tracks b")).to_have_text(["≤90 (unproven)", "≤40"])
        page.get_by_role("button", name="Left, click").click()
        expect(page.locator("#ear")).to_have_text("Left ear")
        expect(page.locator(".level-name")).to_have_text(["40"])
        page.locator("#stop").click()
        page.locator("#review-last").click()
        page.locator("#editor").get_by_text("Absent").click()
        expect(page.locator("#notation")).to_have_text(">40")
        name = daemon.state().exam.tracks[0].recording
        assert [len(daemon.client.recording(name, track).changes) for track in (0, 1)] == [0, 1]
