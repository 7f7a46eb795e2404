"""The daily allowance: what is counted, what is said, and where the sound ends."""

import shutil
import time

import pytest

from abrd.recording.reader import Recording
from abrd_protocol.commands import ResumeRecording, Start, Stop

ENDLESS = 10**6


def play(booth, level_db=95, seconds=0.5, **options):
    """The exposure at the end."""
    booth.start(level_db, sweeps=ENDLESS, **options)
    booth.wait(seconds)
    return booth.do(Stop()).exposure


def test_each_ear_is_counted_as_a_meter_hears_it_masking_included(booth):
    exposure = play(booth, masking=True, seconds=1)
    assert exposure.right_percent == pytest.approx(booth.dose["right"], rel=1e-3)
    assert exposure.left_percent == pytest.approx(booth.dose["left"], rel=0.03)
    assert 0 < exposure.left_percent < exposure.right_percent
    booth.tick()
    assert Recording(booth.recordings).replay().result.exposure == exposure


def test_a_subjects_runs_add_up_once_each_through_kills_resumes_and_copies(booth):
    play(booth, subject="Baby 7")
    booth.start(95, sweeps=ENDLESS, subject="baby  7")
    booth.wait(0.3)
    booth.kill()
    booth.resume()
    booth.wait(0.3)
    booth.kill()
    for path in list(booth.recordings.iterdir()):
        shutil.copy(path, path.with_stem(f"{path.stem} copy"))
    exposure = play(booth, subject="BABY 7")
    assert exposure.right_percent == pytest.approx(booth.dose["right"], rel=1e-3)
    assert exposure.right_percent > 2 * exposure.run_right_percent
    other = play(booth, subject="Baby 8")
    assert other.right_percent == other.run_right_percent


@pytest.mark.parametrize(("hours", "counted"), [(23, True), (25, False)])
def test_a_day_is_24_hours(booth, monkeypatch, hours, counted):
    then = time.time() - hours * 3600
    with monkeypatch.context() as patch:
        patch.setattr("abrd.service.opening.time.time", lambda: then)
        play(booth, seconds=0.1)
    assert (booth.start(40).exposure.right_percent > 0) == counted


@pytest.mark.parametrize(
    ("start", "warned"),
    [
        ({"sweeps": 2000}, False),
        ({"sweeps": 200_000}, True),
        ({"sweeps": 200_000, "time_budget_s": 60}, False),
    ],
)
def test_a_plan_that_can_pass_the_allowance_is_warned_of_at_its_start(booth, start, warned):
    booth.start(85, **start)
    assert ("exposure_ahead" in booth.warnings) == warned
    if warned:
        assert "from 0% to 2,053%" in booth.warnings["exposure_ahead"]
        assert "100% takes 3.6 minutes. No limit" in booth.warnings["exposure_ahead"]


def test_a_search_is_told_which_cap_would_keep_it_within_the_allowance(booth):
    booth.start()
    assert booth.warnings["exposure_ahead"].endswith("capped at 80 dB stays under 100%.")
    booth.do(Stop())
    booth.tick()
    booth.events.clear()
    booth.start(max_level_db=80)
    assert "exposure_ahead" not in booth.warnings


def test_without_a_limit_it_warns_when_the_allowance_is_passed_and_goes_on(booth):
    booth.start(95, sweeps=ENDLESS, stimulus="pip4000", rate_hz=100)
    booth.wait(20, until=lambda: "exposure_right" in booth.warnings)
    assert 100 <= booth.state.exposure.right_percent < 102
    assert booth.wait(0.3) > 0
    booth.do(Stop())
    booth.tick()
    codes = [notice.code for notice in booth.results[0].warnings]
    assert [code for code in codes if "exposure" in code] == ["exposure_right"]


def test_a_deaf_ears_search_has_a_result_before_the_limit_ends_it(make_booth):
    deaf = {"noise": "steady", "noise_uv": 2.5, "threshold_db": "none"}
    booth = make_booth(max_exposure_percent=100, simulation=deaf)
    booth.do(Start())
    (result,) = booth.finish()
    assert "would pass the limit" in result.reason
    assert result.threshold.notation() == ">80"


def test_a_limit_ends_the_sound_before_it_is_passed_and_binds_that_ear_alone(make_booth):
    booth = make_booth(max_exposure_percent=10)
    booth.start(95, sweeps=ENDLESS)
    assert "The sound ends at 10%" in booth.warnings["exposure_ahead"]
    (result,) = booth.finish()
    assert 6 < booth.dose["right"] < 10 - 2.3  # room for half a second of a frozen daemon
    assert result.failed
    assert "would pass the limit of 10%" in result.reason
    assert "no subject label" in booth.refusal(Start(mode="level", levels_db=[95]))
    assert "limit of 10%" in booth.refusal(ResumeRecording())
    assert len(list(booth.recordings.iterdir())) == 1
    assert play(booth, ear="left").left_percent > 0

    booth.edit(max_exposure_percent=3)
    assert "limit of 3%" in booth.refusal(Start(mode="level", levels_db=[80], ear="right"))
    booth.edit(max_exposure_percent=20)
    booth.boot()
    assert booth.resume(result.run.recording).exposure.limit_percent == 20
