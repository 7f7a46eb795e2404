"""What the page draws, from events whose right picture is known."""

import pytest
from playwright.sync_api import expect

from abrd_protocol import events
from abrd_protocol.marks import Marks, MuscleWave, Wave
from abrd_protocol.results import Evidence, LevelResult, Result, Threshold
from support.scripted import RUN, averages, bump_uv

MARKUP = '<img src="x" onerror="document.title=1"><b>bold</b>'
SIZES = [(1366, 768), (1440, 900), (1024, 768), (820, 1180), (390, 700)]
POINTS = "line => [...line.points].map(point => [point.x, point.y])"


def decided(level_db, verdict):
    return events.VerdictReached(level_db=level_db, verdict=verdict, reason="", sweeps_used=1200)


def marked(level_db, **marks):
    wave = Wave(latency_ms=6, amplitude_nv=500)
    return events.WavesMarked(marks=Marks(level_db=level_db, wave_v=wave, **marks))


def drawn(page, selector, script):
    """Charts are replaced at each redraw, so the element is found and read in one step."""
    expect(page.locator(selector)).to_have_count(1)
    return page.evaluate(f"({script})(document.querySelector('{selector}'))")


def peak_and_height_px(page, selector):
    points = drawn(page, selector, POINTS)
    heights = [y for _, y in points]
    return points[heights.index(min(heights))][0], max(heights) - min(heights)


def test_a_wave_in_doubt_is_queried_wherever_it_is_drawn(scripted, page):
    wave = Wave(latency_ms=6, amplitude_nv=500, doubt="this peak may be wave III")
    marks = events.WavesMarked(marks=Marks(level_db=60, wave_v=wave))
    scripted.begin(averages(60, bump_uv(6, 0.5), verdict="present"), decided(60, "present"), marks)
    expect(page.locator(".level.present")).to_contain_text("V? 6.00 ms")
    expect(page.locator(".mark.doubted text")).to_have_text("V?")
    expect(page.locator(".mark.doubted title")).to_contain_text("may be wave III")
    expect(page.locator("#latency-plot .query")).to_have_count(1)


def test_traces_marks_and_scale_bar_agree(scripted, page):
    muscle_uv = bump_uv(12, 3)
    both_uv = [wave + muscle for wave, muscle in zip(bump_uv(6, 0.5), muscle_uv, strict=True)]
    muscle = MuscleWave(latency_ms=12, amplitude_nv=3000, energy_share=0.9, removed_uv=muscle_uv)
    level = averages(60, both_uv, polarity_difference_uv=bump_uv(1, 0.25), verdict="present")
    scripted.begin(level, decided(60, "present"), marked(60, muscle_wave=muscle), ear="left")
    expect(page.locator("#phase")).to_have_text("Sound on: left, 50 dB nHL")
    expect(page.locator(".level.present")).to_contain_text("V 6.00 ms, 500 nV")
    expect(page.locator(".trace.polarity, .trace.uncleaned")).to_have_count(0)
    page.get_by_label("Polarity difference").check()
    page.get_by_label("Before muscle removal").check()

    bar_px = drawn(page, ".scale-bar", "bar => bar.y1.baseVal.value - bar.y2.baseVal.value")
    px_per_nv = bar_px / int(page.locator(".scale-text").text_content().removesuffix(" nV"))
    sizes_nv = {
        ".level .a": 500,
        ".level .b": 500,
        ".trace.polarity": 250,
        ".trace.uncleaned": 3000,
    }
    for selector, size_nv in sizes_nv.items():
        assert peak_and_height_px(page, selector)[1] / px_per_nv == pytest.approx(size_nv, rel=0.01)
    mark_x = drawn(page, ".wave-v", "mark => mark.transform.baseVal[0].matrix.e")
    assert peak_and_height_px(page, ".level .a")[0] == pytest.approx(mark_x, abs=0.1)
    red, _, blue = drawn(page, ".level .a", r"line => getComputedStyle(line).stroke.match(/\d+/g)")
    assert int(blue) > 3 * int(red)


def test_only_a_present_level_looks_like_a_response(scripted, page):
    verdicts = {60: "present", 40: "inconclusive", 30: "absent"}
    levels = [event for db in (30, 40, 50, 60) for event in (averages(db), marked(db))]
    scripted.begin(*levels, *(decided(*each) for each in verdicts.items()))
    words = ["✓ Present", "Recording", "? Inconclusive", "✕ Absent"]
    expect(page.locator(".verdict")).to_have_text(words)
    expect(page.locator(".wave-v")).to_have_text(["V", "V?"])
    expect(page.locator("#latency .point")).to_have_count(1)


def test_a_level_that_was_left_on_purpose_is_no_failure(scripted, page):
    left = decided(40, "inconclusive").model_copy(update={"on_purpose": True})
    scripted.begin(averages(40), marked(40), left)
    expect(page.locator(".moved-on .verdict")).to_have_text("Moved on")
    expect(page.locator(".inconclusive")).to_have_count(0)
    expect(page.locator(".mark")).to_have_text(["V?"])  # as the report and the tables have it


@pytest.mark.parametrize("count", [9, 17])
def test_many_levels_keep_their_axis_and_figures_on_a_laptop(scripted, page, count):
    page.set_viewport_size({"width": 1366, "height": 768})
    levels_db = range(90, 90 - 5 * count, -5)
    levels = [e for db in levels_db for e in (averages(db), decided(db, "present"), marked(db))]
    scripted.begin(*levels, events.WarningRaised(code="mains", message="Hum."), level_db=None)
    expect(page.locator(".level .detail", has_text="V 6.00 ms, 500 nV")).to_have_count(count)
    assert drawn(page, "#waterfall", "chart => chart.scrollHeight <= chart.clientHeight + 1")
    assert drawn(page, ".scale-text", "text => text.getBoundingClientRect().bottom") < 768
    expect(page.locator(".mark text")).to_have_text(["V"])


def test_the_running_level(scripted, page):
    evidence = Evidence(
        for_present=10, present_limit=100, for_absent=40, absent_limit=40, noise_target_nv=37
    )
    scripted.begin(
        events.LevelChanged(level_db=50, reason="a response is present at 60 dB"),
        averages(50, evidence=evidence, residual_noise_nv=81),
    )
    progress = page.locator("#progress")
    for words in (
        "a response is present at 60 dB",
        "odds 10 to 1, needs 100",
        "81 nV, target 37",
        "1,200",
    ):
        expect(progress).to_contain_text(words)
    half, whole = (
        drawn(page, f"#{name} i", "bar => parseFloat(bar.style.width)")
        for name in ("for-present", "for-absent")
    )
    assert half == pytest.approx(whole / 2)
    scripted.change(time_left_s=95, detail="an electrode is off")
    scripted.emit(events.Eeg(sample_rate_hz=1000, samples_uv=[-30, 30] * 500))
    expect(progress).to_contain_text("About 1:35 left")
    expect(page.locator("#rig-trouble")).to_have_text("An electrode is off.")
    expect(page.locator("#eeg-scale")).to_have_text("±50 µV, 1.0 s")


def test_results_in_clinical_notation(scripted, page):
    scripted.begin()
    for text, threshold in {
        "≤55 and >35": Threshold(relation="<=", level_db=55, lower_db=35),
        "≤55": Threshold(relation="<=", level_db=55),
        "=0": Threshold(relation="=", level_db=0, lower_db=-10),
        ">85": Threshold(relation=">", level_db=85, lower_db=85),
    }.items():
        scripted.emit(events.ThresholdUpdated(threshold=threshold))
        expect(page.locator("#answer-value")).to_have_text(f"{text} dB nHL")
    expect(page.locator("#answer-title")).to_have_text("Threshold so far")

    level = LevelResult(level_db=35, verdict="absent")
    run = RUN.model_copy(update={"mode": "screen"})
    found = {"threshold": threshold, "screening": "refer", "ending": "complete"}
    result = Result(sweeps_total=9, levels=[level], run=run, **found)
    scripted.begin(events.Finished(result=result), mode="screen")
    expect(page.locator("#answer-value")).to_have_text("Refer 35 dB nHL")
    scripted.begin(mode="screen", ear="left", recording="second.abrd")
    expect(page.locator("#tracks b")).to_have_text(["Refer", "Testing 50"])
    expect(page.locator("#notation")).to_have_text("Not yet known")


def test_a_crowded_run_keeps_text_as_text_and_stop_in_view(scripted, page):
    codes = ["lead_off", "mains", "lost_triggers", "muscle_wave", "masking", "never_seen_before"]
    warnings = [events.WarningRaised(code=code, message=f"{MARKUP} {code}") for code in codes]
    scripted.begin(*map(averages, range(0, 100, 10)), *warnings, subject=MARKUP * 3)
    expect(page.locator("#subject-label")).to_have_text(MARKUP * 3)
    expect(page.locator("#warnings button")).to_have_count(len(codes))
    expect(page.locator("#warnings")).to_contain_text("Never seen before")
    page.get_by_role("button", name="Mains hum").click()
    expect(page.locator("#warning-text")).to_have_text(f"{MARKUP} mains.")
    expect(page.locator("img")).to_have_count(0)
    expect(page.locator("footer")).to_contain_text("research software")
    expect(page.locator("#simulated")).to_be_hidden()
    for width, height in SIZES:
        page.set_viewport_size({"width": width, "height": height})
        if width > 800:
            expect(page.locator('[data-level="0"] .verdict')).to_be_in_viewport(ratio=0.999)
        page.locator("#eeg").scroll_into_view_if_needed()
        expect(page.locator("#stop")).to_be_in_viewport(ratio=1)
