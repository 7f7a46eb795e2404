"""Never too loud, judged on the final samples."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from abrd.engine.settings import TrackSettings
from abrd.planning.caps import check_resumable, present_caps
from abrd.planning.track import plan_muted_run
from abrd_drivers.errors import RefusedError, SoundError
from abrd_drivers.sound.mix import solo
from abrd_drivers.sound.plausibility import reference_limits_db
from abrd_drivers.sound.portaudio import refuse_alias
from abrd_drivers.sound.programme import Programme
from abrd_drivers.sound.train import ClickTrain
from support.rigs import LEFT, RIGHT, SYNC, calibration, config, highest_db, plan, played, render


@given(
    profile=st.sampled_from([None, "adult", "infant", "mouse"]),
    stimulus=st.sampled_from(["click", "chirp", "pip500", "pip4000"]),
    transducer=st.sampled_from(["insert", "supra-aural", "speaker"]),
    reference_db=st.floats(-10, 45),
    max_level_db=st.none() | st.floats(60, 130),
)
def test_no_command_lifts_the_infant_cap(profile, stimulus, transducer, reference_db, max_level_db):
    rig = config("infant", transducer=transducer)
    reference_db = min(reference_db, reference_limits_db(transducer, stimulus)[1])
    entries = calibration(rig, nhl_reference_db_pespl=reference_db)
    run = plan(rig, entries, profile=profile, stimulus=stimulus, max_level_db=max_level_db)

    loudest_db = highest_db(played(run.programme, max(run.plan.levels_db))[:, RIGHT])
    assert loudest_db <= min(85 + reference_db, 120.5) + 1e-3
    with pytest.raises(SoundError, match="above the cap"):
        played(run.programme, run.programme.cap_db + 0.01)


@pytest.mark.parametrize(
    ("rig", "start", "cap_db"),
    [
        (config("infant"), {}, 85),
        (config("adult"), {}, 95),
        (config("adult"), {"profile": "infant"}, 85),
        (config("mouse"), {"profile": "adult"}, 64.5),
        (config("adult", 60), {"profile": "mouse"}, 95.5),
        (config("adult", 60), {"max_level_db": 90}, 60),
        (config("adult", 60), {"max_level_db": 50}, 50),
    ],
)
def test_the_lowest_cap_holds_and_can_be_played(rig, start, cap_db):
    assert plan(rig, mode="level", levels_db=[cap_db], **start).programme.cap_db == cap_db
    with pytest.raises(RefusedError, match=f"above the cap of {cap_db:g} dB"):
        plan(rig, mode="series", levels_db=[40, cap_db + 1], **start)


@pytest.mark.parametrize(("configured", "asked"), [("infant", "adult"), ("adult", "infant")])
def test_no_reference_lifts_a_babys_peak_whoever_names_the_profile(configured, asked):
    rig = config(configured)
    entries = calibration(rig, nhl_reference_db_pespl=45)
    assert plan(rig, entries, profile=asked, stimulus="chirp").programme.cap_db == 120.5 - 45


def test_a_stored_plan_cannot_hold_a_level_above_its_cap():
    fields = plan(config("infant")).model_dump()
    fields["plan"]["levels_db"] += (90,)
    with pytest.raises(ValueError, match="above the cap"):
        TrackSettings.model_validate(fields)


def test_the_ceiling_holds_whatever_a_programme_says():
    programme = plan(config()).programme.model_copy(update={"cap_db": 130})
    assert highest_db(played(programme, 95.5)[:, RIGHT]) == pytest.approx(131, abs=0.001)
    assert "above the cap of 95.5" in programme.obstacle(96)
    with pytest.raises(SoundError):
        played(programme, 96)


@pytest.mark.parametrize("level_db", [96.0, float("nan")])
def test_a_refused_level_leaves_silence(level_db):
    programme = plan(config(), masking=True).programme
    train = ClickTrain(programme)
    train.want(solo(80))
    assert programme.obstacle(level_db)
    with pytest.raises(SoundError):
        train.want(solo(level_db))
    assert not render(train, programme).any()


def test_levels_that_would_clip_or_drown_are_refused_and_left_out_of_a_search():
    rig = config(bits=16)
    entries = calibration(rig, full_scale_db_pespl=120)
    with pytest.raises(RefusedError, match=r"would clip: this earphone reaches 84\.5 dB nHL"):
        plan(rig, entries, mode="level", levels_db=[85])
    with pytest.raises(RefusedError, match="16-bit"):
        plan(rig, entries, mode="level", levels_db=[5])

    search = plan(rig, entries)
    assert search.plan.levels_db == (10, 20, 30, 40, 50, 60, 70, 80)
    assert "keeps to 10-80 dB nHL" in search.notices[0].message
    with pytest.raises(SoundError):
        played(search.programme, 85)


def test_masking_that_would_be_too_loud_is_refused():
    rig = config(interaural_attenuation_db=30)
    programme = plan(rig, mode="level", levels_db=[85], masking=True).programme
    assert highest_db(played(programme, 85)[:, LEFT]) == pytest.approx(85, abs=0.01)
    with pytest.raises(RefusedError, match="exceed 85 dB SPL"):
        programme.check(90)
    with pytest.raises(SoundError):
        played(programme, 90)


def test_faint_masking_is_not_rounded_away():
    noise = played(plan(config(bits=16), masking=True).programme, 60)[:, LEFT]
    assert np.abs(np.round(noise * 2**15)).max() == 4


def test_masking_ends_with_the_stop_and_not_with_its_period():
    programme = plan(config(), masking=True, rate_hz=5).programme
    train = ClickTrain(programme)
    train.want(solo(80))
    assert render(train, programme, 0.01)[:, LEFT].any()
    train.want(())
    assert not render(train, programme).any()


def test_a_muted_run_needs_no_calibration_and_plays_only_the_sync_pulse():
    programme = plan_muted_run(config()).programme
    audio = played(programme, 95)
    assert programme.ceilings() == [0, 0, 0.5]
    assert audio[:, SYNC].max() == 0.5
    assert not audio[:, [LEFT, RIGHT]].any()


def test_the_sync_pulse_never_goes_where_an_earphone_was_calibrated():
    entries = calibration(config())
    rewired = config(right_channel=1, sync_channel=2)
    with pytest.raises(RefusedError, match="channel 2, where the right insert earphone"):
        plan(rewired, entries, ear="left")
    with pytest.raises(ValueError, match="sync pulse into an ear"):
        config(sync_channel=2)


def test_a_stored_programme_cannot_put_two_things_on_a_channel():
    fields = plan(config()).programme.model_dump()
    fields["stimulus"]["channel"] = 3
    with pytest.raises(ValueError, match="each need a channel"):
        Programme.model_validate(fields)


def test_the_desktops_mixer_is_no_sound_card():
    with pytest.raises(SoundError, match="desktop's mixer"):
        refuse_alias("default, ALSA")
    assert refuse_alias("USB Audio: default (hw:1,0), ALSA") is None


def test_a_run_is_not_resumed_above_the_present_cap_or_on_another_calibration():
    rig = config()
    run = plan(rig)
    assert check_resumable(rig, calibration(rig), run) is None
    with pytest.raises(RefusedError, match="cap is above"):
        check_resumable(config("infant"), calibration(rig), run)
    with pytest.raises(RefusedError, match="calibration have changed"):
        check_resumable(rig, calibration(rig, full_scale_db_pespl=130), run)
    for change in ({"muted": True}, {"unit": "peSPL"}):
        odd = run.model_copy(update={"programme": run.programme.model_copy(update=change)})
        with pytest.raises(RefusedError, match="not of a calibrated run"):
            check_resumable(rig, calibration(rig), odd)


def test_a_cap_that_a_runs_calibration_cannot_express_allows_nothing():
    mice = config("mouse")
    run = plan(mice, calibration(mice, nhl_reference_db_pespl=None))
    assert present_caps(config("infant"), run).level_db < min(run.plan.levels_db)
