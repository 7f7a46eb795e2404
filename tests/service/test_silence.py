"""Pauses, stops, breaks and useless sound, each at its worst moment."""

import pytest

from abrd.recording.reader import Recording
from abrd_protocol.commands import Pause, Resume, ResumeRecording, SetLevel, SkipLevel, Start, Stop

ENDLESS = 10**6
SHORT = {"mode": "level", "levels_db": [85], "time_budget_s": 1}


def reach(booth, moment):
    """A moment between the right ear and the left."""
    booth.do(Start(ear="both", **SHORT))
    booth.wait(5, until=lambda: booth.run_has_just_finished)
    if moment != "finished":
        booth.wait(0.1)
        assert booth.state.phase == "starting"
    if moment == "opened":
        booth.opener.finish()


def test_a_skip_in_a_pause_does_not_sound_the_other_ear(booth):
    booth.start(85, ear="both")
    booth.do(Pause())
    booth.do(SkipLevel())
    assert booth.wait(1) == 0
    state = booth.state
    assert (state.run.ear, state.phase, state.silent_because) == ("left", "paused", ("paused",))
    booth.do(SetLevel(level_db=50))
    assert booth.wait(0.3) == 0
    booth.do(Resume())
    assert booth.wait(0.3) > 0


@pytest.mark.parametrize("moment", ["finished", "opening", "opened"])
def test_a_pause_between_the_ears_holds(booth, moment):
    reach(booth, moment)
    assert "paused" in booth.do(Pause()).silent_because
    assert booth.wait(1) == 0
    assert booth.do(Resume()).run.ear == "left"
    assert booth.wait(0.3) > 0


def test_a_pause_holds_a_run_that_is_starting_but_not_a_later_start(booth):
    reply = booth.controller.handle(Start())
    booth.do(Pause())
    assert booth.wait(0.5) == 0
    assert reply.result(0).state.phase == "paused"
    booth.do(Stop())
    assert booth.do(Pause()).phase == "idle"
    assert booth.start().phase == "running"


@pytest.mark.parametrize("moment", ["running", "finished", "opening", "opened"])
def test_a_stop_cancels_the_second_ear_and_says_so(booth, moment):
    booth.start(85, ear="both") if moment == "running" else reach(booth, moment)
    booth.do(Stop())
    assert booth.wait(1) == 0
    assert booth.state.phase == "idle"
    assert "The left ear was not tested" in booth.warnings["second_ear"]
    assert len(list(booth.recordings.iterdir())) == 1
    assert booth.listed()[0].untested_ears == ("left",)
    assert not booth.rig.open_outputs


def test_a_stop_cancels_a_run_that_is_starting(booth):
    reply = booth.controller.handle(Start())
    booth.do(Stop())
    assert "still being stopped" in booth.controller.handle(Start()).result(0).message
    assert booth.wait(1) == 0
    assert "stopped before it began" in reply.result(0).message
    assert list(booth.recordings.iterdir()) == booth.rig.open_outputs == []


@pytest.mark.parametrize("when", ["running", "opening"])
def test_a_shutdown_leaves_no_sound_and_no_second_ear(booth, when):
    booth.start(85, ear="both") if when == "running" else reach(booth, when)
    booth.shut_down()
    assert not booth.rig._next_audio()[48:].any()
    assert booth.state.phase == "idle"
    assert "second_ear" in booth.warnings


def test_no_second_ear_follows_a_failure_and_a_full_disk_is_no_referral(booth):
    booth.do(Start(mode="screen", ear="both"))
    booth.fill_disk()
    (result,) = booth.finish()
    assert (result.failed, result.screening) == (True, None)
    assert result.warnings[-1].message == "The left ear was not tested."
    assert booth.wait(1) == 0


def test_a_second_ear_that_cannot_be_opened_is_reported_and_can_be_resumed(booth):
    reach(booth, "opening")
    booth.rig.card_is_there = False
    booth.finish()
    assert booth.warnings["second_ear"] == "The left ear was not tested: the sound device has gone"
    booth.rig.card_is_there = True
    assert booth.listed()[0].interrupted
    assert booth.resume().run.ear == "left"


def test_the_second_ear_waits_for_an_amplifier_that_has_just_gone(booth):
    reach(booth, "opening")
    booth.rig.fault = "unplugged"
    for _ in range(25):
        booth.tick()
    assert booth.wait(1) == 0
    assert booth.state.silent_because == ("no_amplifier",)
    booth.rig.fault = None
    assert [result.run.ear for result in booth.finish()] == ["left"]


def test_nothing_starts_without_an_amplifier(booth):
    booth.rig.fault = "unplugged"
    booth.wait(2.2)
    assert booth.refusal(Start()) == "no sound without an amplifier: no samples come"


@pytest.mark.parametrize("unplugged", [True, False], ids=["unplugged", "computer asleep"])
@pytest.mark.parametrize(("break_s", "goes_on"), [(58, True), (61, False)])
def test_sound_comes_back_by_itself_only_within_a_minute(booth, unplugged, break_s, goes_on):
    booth.start(40, sweeps=ENDLESS)
    if unplugged:
        booth.rig.fault = "unplugged"
        booth.wait(3, until=lambda: booth.state.phase == "paused")
        booth.now_s += break_s / 2
        assert booth.wait(0.3) == 0
    booth.now_s += break_s / 2 if unplugged else break_s
    booth.rig.fault = None
    booth.tick()
    assert (booth.wait(0.5) > 0) == goes_on
    assert booth.state.silent_because == (() if goes_on else ("long_break",))
    booth.do(Resume())
    assert booth.wait(0.3) > 0


def test_an_amplifier_that_comes_back_does_not_end_a_pause(booth):
    booth.start(40, sweeps=ENDLESS)
    booth.rig.fault = "unplugged"
    booth.wait(2.2)
    booth.do(Pause())
    assert "no sound without an amplifier" in booth.refusal(Resume())
    booth.rig.fault = None
    assert booth.wait(0.5) == 0


@pytest.mark.parametrize(
    ("fault", "rate_hz", "stated_s", "advice"),
    [
        ("restarts", 45.1, 4, "keeps restarting"),
        ("restarts", 5, 8, "keeps restarting"),
        ("bursts", 45.1, 4, "keeps restarting"),
        ("no triggers", 5, 4, "Wire the sound card's channel 3"),
        ("wrong triggers", 45.1, 4, "do not match"),
        ("too large", 5, 30, "nearly every sweep is rejected: the input was too large"),
        ("too quiet", 20, 32, "too quiet"),
    ],
)
def test_useless_sound_ends_within_its_stated_time(booth, fault, rate_hz, stated_s, advice):
    booth.rig.fault = fault
    booth.do(Start(mode="screen", levels_db=[0], ear="both", rate_hz=rate_hz))
    (result,) = booth.finish()
    assert 0.9 * stated_s < booth.clicks / rate_hz <= stated_s + 0.2
    assert (result.failed, result.screening) == (True, None)
    assert advice in result.reason
    assert Recording(booth.recordings).replay().result == result


def test_a_trickle_of_usable_sweeps_does_not_keep_the_sound_on(booth):
    booth.rig.fault = "a trickle"
    booth.start(40, sweeps=ENDLESS, rate_hz=10)
    booth.wait(70, until=lambda: booth.state.phase == "idle")
    assert booth.results[0].failed
    assert booth.results[0].counts.accepted > 3


def test_a_fault_closes_the_sound_device_at_once(booth):
    booth.start(85)
    booth.fill_disk()
    booth.tick()
    assert booth.run_has_just_finished
    assert not booth.rig.open_outputs


def test_pauses_and_new_levels_buy_useless_sound_no_time(booth):
    booth.rig.fault = "no triggers"
    booth.start(60, 50, 40, 30, 20, 10)
    while booth.wait(1):
        for command in (Pause(), SkipLevel(), Resume()):
            booth.ask(command)
    assert booth.clicks / 45.1 <= 4.2
    assert booth.warnings["not_played"].endswith("10 dB nHL.")


@pytest.mark.parametrize(("fault", "failed"), [(None, False), ("restarts", True)])
def test_a_budget_counts_sound_played(booth, fault, failed):
    booth.start(10, sweeps=ENDLESS, time_budget_s=2)
    booth.do(Pause())
    booth.wait(3)
    booth.do(Resume())
    booth.rig.fault = fault
    (result,) = booth.finish()
    assert booth.clicks / 45.1 == pytest.approx(2, abs=0.12)
    assert (result.failed, result.reason[:27]) == (failed, "the time budget was used up")
    assert "nothing to resume" in booth.refusal(ResumeRecording())


def test_a_level_whose_sweeps_were_all_rejected_fails_and_is_resumed_in_full(booth):
    booth.rig.fault = "too large"
    booth.do(Start(mode="screen", levels_db=[55], max_sweeps=400))
    (result,) = booth.finish()
    assert (result.failed, result.screening, result.counts.accepted) == (True, None, 0)
    booth.rig.fault = None
    booth.resume()
    (result,) = booth.finish()
    assert (result.failed, result.screening) == (False, "pass")


def test_a_resumed_run_gets_its_time_anew(booth):
    booth.rig.fault = "no triggers"
    booth.start(70)
    booth.finish()
    booth.rig.fault = None
    booth.resume()
    (result,) = booth.finish()
    assert result.levels[0].verdict == "present"
    assert result.counts.played == booth.clicks


@pytest.mark.parametrize(
    ("options", "command", "outcome"),
    [
        ({}, Stop(), None),
        ({}, SkipLevel(), None),
        ({"time_budget_s": 1}, None, None),
        ({"time_budget_s": 2}, None, "refer"),
        ({"max_sweeps": 80}, None, "refer"),
        ({"max_sweeps": 80}, SetLevel(level_db=0), "refer"),
    ],
)
def test_an_undecided_screening_refers_only_if_it_took_place(make_booth, options, command, outcome):
    booth = make_booth(simulation={"threshold_db": "none", "noise": "steady", "noise_uv": 3})
    booth.do(Start(mode="screen", **options))
    if command:
        booth.do(command)
        booth.tick()
    booth.finish()
    (result,) = booth.results
    assert {level.verdict for level in result.levels} == {"inconclusive"}
    assert result.screening == outcome
