"""What is refused before any sound, and what a run records of its stimulus."""

import numpy as np
import pytest

from abrd_drivers.errors import RefusedError
from abrd_drivers.sound.calibration import Calibration
from abrd_drivers.sound.mix import solo
from abrd_drivers.sound.train import ClickTrain
from support.rigs import RIGHT, calibration, config, plan, played, render

ONE_EARPHONE = config(right_channel=1, sync_channel=2)


@pytest.mark.parametrize(
    ("rig", "start", "cause"),
    [
        (ONE_EARPHONE, {"masking": True}, "two-channel card drives one earphone"),
        (config(transducer="speaker"), {"masking": True}, "masks the test ear"),
        (config("mouse"), {"masking": True}, "follow dB nHL"),
        (config("mouse", 0), {"profile": "adult"}, "below the lowest level"),
        (config(), {"stimulus": "pip2000"}, "no calibration, no sound"),
        (config(), {"stimulus": "pip22600"}, "plays only up to 21600 Hz"),
        (config(), {"stimulus": "pip32000"}, "plays only up to 21600 Hz"),
        (config(), {"stimulus": "pip500", "rate_hz": 90}, "too long for 90/s"),
        (config(), {"stimulus": "chirp", "polarity": "rarefaction"}, "needs alternating"),
    ],
)
def test_what_a_rig_cannot_do_is_refused_with_the_cause(rig, start, cause):
    with pytest.raises(RefusedError, match=cause):
        plan(rig, **start)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"sample_rate_hz": 44_100}, "at 44100 Hz, not"),
        ({"transducer": "supra-aural"}, "has none"),
        ({"nhl_reference_db_pespl": None}, "cannot play dB nHL"),
        ({"stale": True}, "gain has changed"),
    ],
)
def test_a_calibration_that_does_not_fit_is_refused(change, cause):
    with pytest.raises(RefusedError, match=cause):
        plan(config(), calibration(config(), **change))


def test_a_card_keeps_its_calibration_in_another_slot():
    entry = calibration(config(), device="USB Audio: - (hw:1,0), ALSA").entry[0]
    assert entry.check_device("USB Audio: - (hw:2,0), ALSA") is None
    with pytest.raises(RefusedError, match="was made on"):
        entry.check_device("HDA Intel: - (hw:1,0), ALSA")


def test_two_entries_for_one_earphone_and_stimulus_are_refused():
    with pytest.raises(ValueError, match="two entries for insert, left, click"):
        Calibration(format_version=1, entry=calibration(config()).entry[:1] * 2)


@pytest.mark.parametrize(("rate_hz", "width_us"), [(44_100, 90.7), (48_000, 104.2)])
def test_the_real_click_width_is_recorded(rate_hz, width_us):
    programme = plan(config(sample_rate_hz=rate_hz)).programme
    first_click = played(programme, 60)[:200, RIGHT]
    assert programme.duration_us == width_us
    assert 1e6 * np.count_nonzero(first_click) / rate_hz == pytest.approx(width_us, abs=0.05)


@pytest.mark.parametrize(
    ("allowed", "start", "stray_ms"),
    [
        (True, {"rate_hz": 40}, 10),
        (False, {"rate_hz": 40}, 2),
        (True, {"rate_hz": 60, "stimulus": "pip500"}, 2),
    ],
)
def test_intervals_vary_widely_where_amplifier_and_stimulus_allow(allowed, start, stray_ms):
    rig = config()
    stimulus = rig.stimulus.model_copy(update={"wide_intervals": allowed})
    settings = plan(rig.model_copy(update={"stimulus": stimulus}), **start)
    train = ClickTrain(settings.programme)
    for _ in range(10):
        train.want(solo(60))
        render(train, settings.programme)
    intervals_ms = 1000 * np.diff([click.time_s for click in train.take_played().clicks])
    assert np.abs(intervals_ms - 1000 / start["rate_hz"]).max() == pytest.approx(stray_ms, rel=0.1)
    assert settings.plan.is_wide == (stray_ms > 2)
