"""One stimulus at a time, through the simulated head."""

import numpy as np
import pytest

from abrd_drivers.simulation.listener import Stretch
from abrd_drivers.simulation.scene import SceneReader
from abrd_drivers.sound.stimuli import waveform
from support.tracks import (
    CARD_HZ,
    TIMES_MS,
    Track,
    average_uv,
    eeg_uv,
    even,
    mix,
    octave_chirp,
    pespl,
    quiet_rig,
    top_ms,
)

CLICK = waveform("click", CARD_HZ)
ONSETS_S = even(40, 0.8)
# An adult's wave V at each rate of clicks: its size, and its delay in ms.
RATES = {
    10: (1, 0),
    50: (0.9, 0.3),
    90: (0.75, 0.6),
    200: (0.5, 0.9),
    500: (0.2, 1.3),
    1000: (0.08, 1.5),
}


def answer_uv(wave, level_db_pespl, card_hz=CARD_HZ, *, alternating=True, **simulation):
    audio = mix([Track(wave, level_db_pespl, ONSETS_S)], card_hz, alternating=alternating)
    return average_uv(eeg_uv(quiet_rig(card_hz, **simulation), audio), ONSETS_S)


@pytest.mark.parametrize("card_hz", [32_000, 44_100, 48_000, 96_000, 192_000])
def test_each_stimulus_is_one_sound(card_hz):
    reader = SceneReader(card_hz)
    pips_hz = np.geomspace(200, min(48_000, 0.45 * card_hz), 60).astype(int)
    for name in ("click", "chirp", *(f"pip{hz}" for hz in pips_hz)):
        samples = waveform(name, card_hz).astype(np.float32)
        (sound,) = reader.read(Stretch(0, samples, range(len(samples)))).sounds
        if name.startswith("pip"):
            assert sound.middle_hz == pytest.approx(int(name[3:]), rel=0.02)
            assert sound.onset_ms < 0.04


@pytest.mark.parametrize("level_db", [22, 30, 50, 80])
@pytest.mark.parametrize("loss", [None, "conductive"])
@pytest.mark.parametrize("profile", ["adult", "infant"])
def test_a_click_is_answered_as_the_ear_says(profile, loss, level_db):
    head = {"profile": profile, "loss": loss, "left_loss": "total", "muscle_uv": 0.3}
    ear = quiet_rig(**head).head.ears["right"]
    expected_uv = ear.response_uv(TIMES_MS, level_db, 0)
    heard_uv = answer_uv(CLICK, pespl(level_db), **head)
    assert np.abs(heard_uv - expected_uv).max() < 0.06 * np.ptp(expected_uv)
    assert top_ms(heard_uv) == pytest.approx(top_ms(expected_uv), abs=0.05)


@pytest.mark.parametrize(
    ("name", "later_ms"), [("pip500", 4.0), ("pip1000", 2.1), ("pip2000", 0.75), ("pip4000", 0)]
)
def test_a_pip_has_the_ears_size_and_comes_later_by_its_travel_time(name, later_ms):
    ear, wave = quiet_rig().head.ears["right"], waveform(name, CARD_HZ)
    for level_db in (30, 60):
        heard_uv = answer_uv(wave, pespl(level_db))
        assert np.ptp(heard_uv) == pytest.approx(ear.amplitude_uv(level_db), rel=0.02)
        assert top_ms(heard_uv) == pytest.approx(ear.wave_v_ms(level_db) + later_ms, abs=0.05)
    assert np.ptp(answer_uv(wave, pespl(20))) < 1e-6


@pytest.mark.parametrize(
    ("name", "card_hz"), [("click", 96_000), ("pip32000", 96_000), ("pip48000", 192_000)]
)
def test_a_mouse_hears_up_to_48_khz(name, card_hz):
    ear = quiet_rig(profile="mouse").head.ears["right"]
    expected_uv = ear.brainstem_uv(TIMES_MS, 60)
    heard_uv = answer_uv(waveform(name, card_hz), 60, card_hz, profile="mouse")
    assert np.abs(heard_uv - expected_uv).max() < 0.03 * np.ptp(expected_uv)


@pytest.mark.parametrize("name", ["click", "pip1000"])
def test_neuropathy_leaves_a_microphonic_that_follows_the_polarity(name):
    wave, head = waveform(name, CARD_HZ), {"loss": "neuropathy", "alternating": False}
    up_uv, down_uv = (answer_uv(sign * wave, pespl(80), **head) for sign in (1, -1))
    assert up_uv.max() > -up_uv.min() > 0.2
    np.testing.assert_allclose(up_uv, -down_uv, atol=1e-5)


def adapted(rate_hz, **simulation):
    """The size and time of the answer to one more click at the end of a train."""
    onsets_s = even(rate_hz, 0.7)
    with_uv, without_uv = (
        eeg_uv(quiet_rig(**simulation), mix([Track(CLICK, pespl(60), each)], seconds=1))
        for each in (onsets_s, onsets_s[:-1])
    )
    last_uv = average_uv(with_uv - without_uv, onsets_s[[-1, -1]])
    late = TIMES_MS > 4.5  # after the microphonic
    return np.ptp(last_uv[late]), top_ms(last_uv * late)


@pytest.mark.parametrize(
    ("head", "losses", "delays"),
    [({}, 1, 1), ({"profile": "infant"}, 1, 1.5), ({"harsh": True}, 2, 2)],
)
def test_a_faster_rate_makes_wave_v_smaller_and_later(head, losses, delays):
    rested_uv, rested_ms = adapted(10, **head)
    for rate_hz, (size, delay_ms) in RATES.items():
        size_uv, at_ms = adapted(rate_hz, **head)
        assert size_uv / rested_uv == pytest.approx(size**losses, rel=0.03)
        assert at_ms - rested_ms == pytest.approx(delays * delay_ms, abs=0.03)


def gain(wave, level_db, **simulation):
    size_uv = quiet_rig().head.ears["right"].amplitude_uv(level_db)
    return np.ptp(answer_uv(wave, pespl(level_db), **simulation)) / size_uv


@pytest.mark.parametrize(("hz", "larger"), [(500, 1.31), (1000, 1.64), (2000, 1.52), (4000, 1.64)])
def test_an_octave_chirp_gains_only_as_far_as_it_lines_up_the_bands(hz, larger):
    assert gain(octave_chirp(hz), 35) == pytest.approx(larger, abs=0.06)
    assert 1.1 < gain(octave_chirp(hz, sweep=0.4), 35) < larger - 0.1
    for sweep in (0, -1):
        assert gain(octave_chirp(hz, sweep), 35) == pytest.approx(1, abs=0.02)
    assert gain(octave_chirp(hz), 80) == pytest.approx(1, abs=0.02)
    assert gain(octave_chirp(hz), 35, harsh=True) == pytest.approx(1, abs=0.03)


def test_the_broadband_chirp_gains_too_and_keeps_the_threshold():
    chirp = waveform("chirp", CARD_HZ)
    assert gain(chirp, 35) > 1.5
    assert gain(chirp, 35, harsh=True) == pytest.approx(1, abs=0.03)
    assert np.ptp(answer_uv(chirp, pespl(20))) < 1e-6
