"""Commands from the page, and what it does when they cannot get through."""

from playwright.sync_api import expect

from abrd.display import follower
from abrd.display.server import running_display
from abrd_protocol.commands import SetLevel, Start, StartExam
from abrd_protocol.events import State
from abrd_protocol.replies import BatteryInfo, Recordings, Refused
from abrd_protocol.results import Exposure
from support.processes import wait_until
from support.scripted import CHOICES, RUN, TOKEN, averages
from support.touch import press_start


def test_start_sends_what_was_chosen_and_shows_a_refusal(scripted, page):
    scripted.replies["start"] = Refused(message="90 dB nHL is above the cap of 85")
    expect(page.get_by_label("Broken")).to_be_disabled()
    for choice in ("Left", "Infant", "Series"):
        page.get_by_label(choice, exact=True).check()
    page.locator("#masking").select_option("always")
    page.get_by_label("Subject label").fill("simulated 7")
    page.get_by_label("Levels in dB").fill("3,5")
    press_start(page, "Start left ear")
    expect(page.locator("#message")).to_contain_text("“3,5” is not a level")
    page.get_by_label("Levels in dB").fill("90, 40:30:5 -5")
    page.keyboard.press("Enter")
    press_start(page, "Start left ear")
    expect(page.locator("#message")).to_contain_text("Not started. 90 dB nHL is above the cap of")
    chosen = {"ear": "left", "profile": "infant", "masking": True, "subject": "simulated 7"}
    levels_db = [90, 40, 35, 30, -5]
    assert scripted.commands == [
        Start(mode="series", levels_db=levels_db, stimulus="click", **chosen)
    ]
    expect(page.get_by_label("Subject label")).to_have_value("simulated 7")


def test_a_start_that_comes_to_nothing_leads_back_to_its_form(scripted, page):
    scripted.begin(subject="last")
    scripted.change(phase="idle")
    expect(page.locator("#subject-label")).to_have_text("last")
    page.get_by_role("button", name="New test").click()
    scripted.held, scripted.replies["start"] = {"start"}, Refused(message="no sound card")
    press_start(page)
    scripted.change(phase="starting")
    expect(page.locator("#setup")).to_be_hidden()
    expect(page.locator("#subject-label")).to_be_hidden()
    scripted.held = set()
    expect(page.locator("#message")).to_contain_text("No sound card")
    scripted.change(phase="idle")
    expect(page.locator("#setup")).to_be_visible()


def test_a_battery_and_several_stimuli_start_exams(scripted, page):
    page.get_by_label("Newborn").check()
    expect(page.get_by_label("Adult")).to_be_disabled()
    page.get_by_label("Age", exact=True).fill("14")
    page.get_by_label("Unit of age").select_option("days")
    page.get_by_label("Tester").fill("tester 1")
    page.get_by_label("Subject label").fill("a")
    press_start(page, "Start right ear")
    wait_until(lambda: scripted.asked)
    expect(page.get_by_label("Subject label")).to_have_value("")
    page.get_by_label("Subject label").fill("b")
    page.get_by_label("Own choice").check()
    page.get_by_label("By bone").check()
    page.get_by_label("Stimuli a second").fill("21.1")
    page.locator("#step").select_option("5")
    page.locator("#rule").select_option("uk")
    press_start(page, "Start right ear")
    wait_until(lambda: len(scripted.asked) == 2)
    who = {"profile": "infant", "tester": "tester 1"}
    own = {"mode": "search", "levels_db": [], "stop_at_verdict": True, "route": "bone"}
    own |= {"rate_hz": 21.1, "resolution_db": 5, "rule": "uk"}
    assert scripted.commands == [
        StartExam(battery="newborn", ear="right", subject="a", age_weeks=2, **who),
        StartExam(tracks=[{"stimulus": "pip4000"}], ear="right", subject="b", **who, **own),
    ]


def test_late_choices_never_undo_the_operators_own(scripted, server, visit):
    usual = BatteryInfo(name="audiogram")
    scripted.replies["list_choices"] = CHOICES.model_copy(update={"batteries": [usual]})
    scripted.replies["list_recordings"] = Recordings(recordings=[])
    scripted.held.add("list_choices")
    page = visit(f"{server.url}#{TOKEN}")
    expect(page.locator("#show-setup")).to_have_attribute("aria-pressed", "true")
    own = page.get_by_label("Own choice")
    assert (own.is_visible(), own.is_checked()) == (False, False)
    scripted.held.clear()
    expect(page.get_by_role("radio", name="Audiogram")).to_be_checked()
    for choice in ("Own choice", "Left", "4000 Hz tone pip"):
        page.get_by_label(choice, exact=True).check()
    page.get_by_role("button", name="Recordings").click()
    expect(page.locator("#setup")).to_be_hidden()
    batteries = [usual, *CHOICES.batteries]
    scripted.replies["list_choices"] = CHOICES.model_copy(update={"batteries": batteries})
    page.get_by_role("button", name="New test").click()
    expect(page.get_by_label("Newborn")).to_be_visible()
    for choice in ("Own choice", "Left", "4000 Hz tone pip"):
        assert page.get_by_label(choice, exact=True).is_checked()


def test_a_daemon_that_comes_back_is_asked_for_its_choices_again(scripted, page):
    expect(page.get_by_label("Newborn")).to_be_visible()
    scripted.silent = True
    expect(page.locator("#lost")).to_be_visible()
    scripted.replies["list_choices"] = CHOICES.model_copy(update={"stimuli": ["pip2000"]})
    scripted.silent = False
    expect(page.get_by_label("2000 Hz tone pip", exact=True)).to_be_checked()


def test_a_level_is_set_during_a_run(scripted, page):
    scripted.begin()
    page.get_by_label("Level to play").fill("4O")
    page.get_by_role("button", name="Play it").click()
    expect(page.locator("#message")).to_contain_text("“4O” is not a plain number")
    page.get_by_label("Level to play").fill("40")
    page.keyboard.press("Enter")
    wait_until(lambda: scripted.commands == [SetLevel(level_db=40)])


def test_pause_resume_and_next_level(scripted, page):
    scripted.begin(profile="infant")
    page.get_by_role("button", name="Next level").dblclick()
    wait_until(lambda: scripted.asked)
    page.get_by_role("button", name="Pause").click()
    wait_until(lambda: "pause" in scripted.asked)
    scripted.change(phase="paused", silent_because=("paused",))
    page.get_by_role("button", name="Resume").click()
    wait_until(lambda: "resume" in scripted.asked)
    assert scripted.asked == ["skip_level", "pause", "resume"]

    scripted.change(phase="idle", silent_because=())
    page.reload()
    expect(page.locator("#title")).to_have_text("Right ear")
    page.get_by_role("button", name="New test").click()
    expect(page.get_by_label("Infant")).to_be_checked()


def test_lost_events_are_healed(scripted, page, monkeypatch):
    monkeypatch.setattr(follower, "HEAL_EVERY_S", 0.2)
    scripted.begin(averages(50), ear="left", lost=True)
    expect(page.locator("#title")).to_have_text("Left ear")
    scripted.emit(averages(40), lost=True)
    expect(page.locator(".level-name")).to_have_text(["50", "40"])


def test_a_daemon_that_comes_back_without_its_run(scripted, page):
    scripted.begin(averages(50))
    expect(page.locator(".level")).to_have_count(1)
    scripted.restart()
    expect(page.locator("#rig-trouble")).to_contain_text("restarted during the run")
    expect(page.locator(".level")).to_be_hidden()


def test_a_lost_display_server_is_announced_and_heals(scripted, visit):
    options = {"token": TOKEN, "host": "127.0.0.1"}
    scripted.begin(averages(50))
    with running_display(scripted.address, port=0, **options) as server:
        page = visit(server.url)
        expect(page.locator("#lost")).to_contain_text("needs its token")
        page.get_by_label("Token").fill(TOKEN)
        expect(page.locator(".level")).to_have_count(1)
    expect(page.locator("#lost")).to_contain_text("No connection to the display server")
    expect(page.locator("#lost")).to_contain_text("Sound may still be playing")
    scripted.emit(averages(40))
    with running_display(scripted.address, port=server.server_address[1], **options):
        expect(page.locator(".level")).to_have_count(2)
        expect(page.locator("#lost")).to_be_hidden()


def test_a_run_can_be_paused_while_it_starts_and_while_it_waits_for_its_amplifier(scripted, page):
    scripted.emit(State(phase="starting", amplifier_connected=True))
    page.get_by_role("button", name="Pause").click()
    lost = State(phase="paused", silent_because=("no_amplifier",), run=RUN, detail="unplugged")
    scripted.emit(lost)
    expect(page.locator("#rig-trouble")).to_contain_text("Sound may start again")
    page.get_by_role("button", name="Pause").click()
    wait_until(lambda: scripted.asked == ["pause", "pause"])
    scripted.emit(State(phase="paused", silent_because=("long_break",), amplifier_connected=True))
    expect(page.locator("#rig-trouble")).to_contain_text("Check the subject, then resume")
    expect(page.locator("#pause")).to_have_text("Resume")

    scripted.begin(profile="infant", max_level_db=85, next_ears=("left",))
    expect(page.locator("#settings")).to_contain_text("Infant search · cap 85 dB nHL")
    expect(page.locator("#next-ears")).to_have_text("Then the left ear")
    shares = {"right_percent": 104, "left_percent": 0.02, "run_right_percent": 4}
    exposure = Exposure(**shares, run_left_percent=0)
    scripted.change(exposure=exposure)
    expect(page.locator("#exposure.over")).to_contain_text("right ear 104%, left ear under 0.1%")
