"""The configuration file changes under a running daemon."""

import pytest

from abrd_protocol.commands import Pause, Resume, ResumeRecording, SetLevel, Start, Stop

LOUD = Start(mode="level", levels_db=[95])


@pytest.mark.parametrize(
    ("started", "edit", "cap_db"),
    [
        ({}, {"profile": "infant"}, 85),
        ({}, {"max_level_db": 70}, 70),
        ({}, {"profile": "mouse"}, 64.5),
        ({"profile": "infant"}, {"profile": "adult"}, 85),
    ],
)
def test_a_start_takes_the_lower_cap_and_says_so(make_booth, started, edit, cap_db):
    booth = make_booth(**started)
    booth.edit(**edit)
    assert f"cap of {cap_db:g} dB nHL. The configuration file has changed" in booth.refusal(LOUD)
    assert booth.start().run.max_level_db == cap_db
    assert booth.warnings["configuration_changed"] == booth.controller.snapshot().rig.notice
    assert "The lower cap and exposure limit hold" in booth.warnings["configuration_changed"]


@pytest.mark.parametrize(
    ("started", "edited", "limit"), [(None, 50, 50), (40, None, 40), (9, 50, 9)]
)
def test_a_start_takes_the_lower_exposure_limit(make_booth, started, edited, limit):
    booth = make_booth(max_exposure_percent=started)
    booth.edit(max_exposure_percent=edited)
    assert booth.start().exposure.limit_percent == limit


def test_a_comment_is_no_change_and_a_file_that_has_gone_keeps_its_last_cap(booth):
    booth.path.write_text("# my rig\n" + booth.path.read_text())
    assert booth.controller.snapshot().rig.notice == ""
    booth.edit(profile="infant")
    assert booth.controller.snapshot().rig.max_level_db == 85
    booth.path.unlink()
    assert "above the cap of 85" in booth.refusal(LOUD)


def test_nothing_starts_while_the_files_cap_cannot_be_read(booth):
    booth.edit(profile="infnat")
    assert "abrd.toml: profile" in booth.refusal(Start())
    booth.edit(profile="adult")
    assert booth.do(LOUD).phase == "running"


def test_a_run_in_progress_goes_on_only_below_the_new_cap(booth):
    booth.start(60, sweeps=10**6)
    booth.edit(profile="infant")
    assert booth.wait(0.3) > 0
    booth.do(SetLevel(level_db=95))
    assert booth.wait(0.3) == 0
    assert "cap has been lowered" in booth.results[0].reason
    assert "cap is above the present one" in booth.refusal(ResumeRecording())


def test_a_paused_run_is_not_resumed_above_the_new_cap(booth):
    booth.do(LOUD)
    booth.do(Pause())
    booth.edit(profile="infant")
    booth.ask(Resume())
    assert booth.wait(0.3) == 0


def test_the_notice_ends_with_a_restart(booth):
    booth.edit(max_exposure_percent=500)
    booth.start(40, sweeps=10**6)
    booth.kill()
    booth.resume()
    booth.do(Stop())
    booth.tick()
    assert "configuration_changed" not in [notice.code for notice in booth.results[-1].warnings]


def test_the_second_ear_is_not_opened_with_a_cap_that_no_longer_holds(booth):
    booth.start(40, ear="both", time_budget_s=1)
    booth.edit(profile="infant")
    assert [result.run.ear for result in booth.finish()] == ["right"]
    assert "cap is above the present one" in booth.warnings["second_ear"]
