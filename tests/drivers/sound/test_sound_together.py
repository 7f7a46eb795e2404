"""Several tracks in one train: their timing, the cap on their sum, and their dose."""

import numpy as np
import pytest

from abrd_drivers.errors import SoundError
from abrd_drivers.simulation.sounds import describe
from abrd_drivers.sound.mix import Voice
from abrd_drivers.sound.stimuli import waveform
from abrd_drivers.sound.train import ClickTrain
from support.booth import LEFT, PERCENT_PER_ENERGY, RIGHT, SYNC
from support.clocks import CARD_HZ, audiogram_programmes, map_onsets, scheduled


def play(train, mix, seconds):
    audio = np.zeros((round(seconds * CARD_HZ), 3), np.float32)
    for piece in np.array_split(audio, round(10 * seconds)):
        train.want(mix)
        train.fill(piece)
    return audio


def at(*levels_db, masked=False):
    return tuple(Voice(track, level_db, masked) for track, level_db in enumerate(levels_db))


@pytest.fixture(scope="module")
def times_s():
    """By track, and the marks last."""
    bars = list(scheduled(np.random.default_rng(0), 200))
    clicks = np.array([(click.track, click.time_s) for bar in bars for click in bar.clicks])
    marks_s = np.array([mark_s for bar in bars for mark_s in bar.marks_s])
    return [*(clicks[clicks[:, 0] == track, 1] for track in range(8)), marks_s]


@pytest.mark.parametrize("other", [1, 4, 8])
def test_no_other_track_nor_the_marks_is_locked_to_a_track(times_s, other):
    nearest = np.searchsorted(times_s[other], times_s[0][5:-5])[:, None] + np.arange(-2, 2)
    lags_ms = 1000 * (times_s[other].take(nearest, mode="clip") - times_s[0][5:-5, None])
    counts, _ = np.histogram(lags_ms, np.arange(-12, 13, 2))
    assert np.abs(counts - counts.mean()).max() < 4 * np.sqrt(counts.mean())


@pytest.mark.parametrize("mains_hz", [50, 60, 100, 150])
def test_hum_averages_away_as_fast_as_noise(times_s, mains_hz):
    phases = np.exp(2j * np.pi * mains_hz * times_s[0][:9000]).reshape(-1, 30)
    assert np.mean(np.abs(phases.sum(axis=1)) ** 2) / 30 < 1.5


def test_the_audio_is_the_sum_of_the_stimuli_that_are_reported():
    programmes, train = audiogram_programmes(), ClickTrain(*audiogram_programmes())
    mixes = (at(30, 40, 50, 60, 20, 20), at(30, 30), (), at(10, 20, 30, 40, 50), ())
    audio = np.concatenate([play(train, mix, 0.7) for mix in mixes])
    played, rebuilt = train.take_played(), np.zeros(audio.shape)
    for click in played.clicks:
        entry, start = programmes[click.track].stimulus, round(click.time_s * CARD_HZ)
        wave = programmes[click.track].height(click.level_db) * waveform(entry.stimulus, CARD_HZ)
        rebuilt[start : start + len(wave), entry.channel - 1] += click.polarity * wave
    for mark_s in played.marks_s:
        rebuilt[round(mark_s * CARD_HZ) :][:24, SYNC] = 0.5
    assert len(played.clicks) > 350
    np.testing.assert_allclose(audio, rebuilt, atol=1e-8)


def test_silence_follows_a_stop_within_a_tenth_of_a_second():
    train = ClickTrain(*audiogram_programmes())
    for _ in range(30):
        play(train, at(*[30] * 8), 0.1)
        assert not play(train, (), 0.2)[CARD_HZ // 10 :, [LEFT, RIGHT]].any()


def test_the_cap_is_on_the_sum():
    programme = audiogram_programmes()[0]
    loudest = np.abs(play(ClickTrain(*audiogram_programmes()), at(82, 82, 82, 82), 20)[:, RIGHT])
    assert programme.height(88) < loudest.max() <= programme.height(95)
    train = ClickTrain(*audiogram_programmes())
    with pytest.raises(SoundError, match=r"90 \+ 90 dB is above the cap"):
        train.want(at(90, 90))
    assert not play(train, (), 0.2).any()


def test_the_dose_is_that_of_the_sum_and_of_the_noise():
    train = ClickTrain(*audiogram_programmes())
    audio = play(train, (Voice(1, 80, True), Voice(2, 75, True)), 10).astype(float)
    right, left = np.sum([click.dose for click in train.take_played().clicks], axis=0)
    # The meter here is unweighted, and A-weighting adds 1.2 dB at 2 kHz.
    assert 1 < right / (PERCENT_PER_ENERGY * audio[:, RIGHT] @ audio[:, RIGHT]) < 1.1
    assert left == pytest.approx(PERCENT_PER_ENERGY * audio[:, LEFT] @ audio[:, LEFT], rel=0.02)


@pytest.mark.parametrize("centre_hz", [500, 1000, 2000, 4000])
def test_an_octave_chirp_fills_its_octave_and_rises(centre_hz):
    wave = waveform(f"chirp{centre_hz}", CARD_HZ)
    power = np.abs(np.fft.rfft(wave, CARD_HZ)) ** 2
    low_hz, high_hz = np.flatnonzero(power > power.max() / 2)[[0, -1]]
    assert np.log2(high_hz / low_hz) == pytest.approx(1, abs=0.2)
    assert power[centre_hz // 2 : 2 * centre_hz].sum() > 0.999 * power.sum()
    assert describe(wave.astype(np.float32), 0, CARD_HZ).alignment > 0.8


@pytest.mark.parametrize("seed", range(3))
def test_an_onset_is_right_or_lost(seed):
    faults = {"drift_ppm": 5000, "lost": 0.1, "false": 0.1, "underflows": 3, "rounded": True}
    errors_ms, played = map_onsets(seed, 20, **faults)
    assert np.abs(errors_ms).max() < 0.05
    assert 0.85 * played < len(errors_ms) < played
