"""Several tracks at once, and noise, through the simulated head."""

from functools import cache

import numpy as np
import pytest

from abrd_drivers.simulation.earphone import SIMULATED_SOUND
from abrd_drivers.simulation.rig import SimulatedRig
from abrd_drivers.simulation.settings import SimulationSettings
from abrd_drivers.sound.stimuli import waveform
from support.tracks import (
    CARD_HZ,
    Track,
    add_noise,
    average_uv,
    blackman_pip,
    eeg_uv,
    even,
    mix,
    octave_chirp,
    pespl,
    poisson,
    quiet_rig,
    sizes_uv,
)

PIPS_HZ = (500, 1000, 2000, 4000)
SECONDS = 6
# The summed nerve response in the model of Zilany, Bruce and Carney (2014), against that to the
# pip alone, by the track's level and the other three's in dB peSPL.
NERVE = {
    (35, 35): (0.99, 1.00, 1.00, 1.00),
    (35, 45): (1.00, 0.97, 1.00, 1.00),
    (35, 55): (0.99, 0.90, 0.96, 1.00),
    (35, 75): (0.80, 0.52, 0.54, 0.87),
    (55, 55): (0.96, 0.82, 0.92, 0.98),
    (75, 75): (0.68, 0.59, 0.75, 0.90),
}
# By rate, all at 35 dB peSPL; and what the rate alone leaves of wave V, against 40/s.
FAST = {80: ((0.66, 0.87, 0.99, 0.98), 0.85), 160: ((0.30, 0.49, 0.87, 0.87), 0.61)}


def pip(hz):
    return waveform(f"pip{hz}", CARD_HZ)


def track(make, hz, level_db, rate_hz=40, ear="right"):
    return Track(make(hz), level_db, poisson(rate_hz, SECONDS, seed=hz + len(ear)), ear)


@cache
def alone_uv(make, level_db, **head):
    return np.array([sizes_uv([track(make, hz, level_db)], **head)[0] for hz in PIPS_HZ])


@cache
def shares(own_db, others_db, rate_hz=40, make=blackman_pip, *, threshold_db=0, harsh=False):
    """Of each frequency's response among the other three, against its size alone at 40/s."""
    head = {"threshold_db": threshold_db, "harsh": harsh}

    @cache
    def together_uv(levels_db):
        pairs = zip(PIPS_HZ, levels_db, strict=True)
        return sizes_uv([track(make, hz, db, rate_hz) for hz, db in pairs], **head)

    sizes = [
        together_uv(tuple(own_db if hz == own_hz else others_db for hz in PIPS_HZ))[number]
        for number, own_hz in enumerate(PIPS_HZ)
    ]
    return sizes / alone_uv(make, own_db, **head)


@pytest.mark.parametrize(("own_db", "others_db"), NERVE)
def test_company_costs_about_what_it_costs_the_nerve(own_db, others_db):
    errors = shares(own_db, others_db) - NERVE[own_db, others_db]
    assert errors.max() < 0.12
    # The bank cannot part a quiet pip from a much louder one that coincides with it, and a long
    # pip meets the most. So there the head is harder than the nerve.
    hidden = np.array([0.22, 0.05, 0.05, 0]) * (others_db - own_db >= 20)
    assert np.all(errors > -0.14 - hidden)


@pytest.mark.parametrize("rate_hz", FAST)
def test_fast_tracks_lose_what_the_nerve_and_wave_v_lose(rate_hz):
    nerve, wave_v = FAST[rate_hz]
    np.testing.assert_allclose(shares(35, 35, rate_hz), wave_v * np.array(nerve), atol=0.16)


@pytest.mark.parametrize(("own_db", "others_db"), [(35, 75), (55, 55), (75, 75)])
def test_the_harsh_head_loses_twice_as_many_decibels(own_db, others_db):
    harsh = shares(own_db, others_db, harsh=True)
    assert np.all(harsh < shares(own_db, others_db))
    assert np.all(harsh < np.square(NERVE[own_db, others_db]) + 0.12)


def test_abrds_own_pips_keep_their_size_within_20_db_of_each_other():
    assert shares(35, 55, make=pip).min() > 0.88


def test_octave_chirps_are_told_apart():
    assert shares(35, 35, make=octave_chirp).min() > 0.75


def test_clicks_are_heard_among_pips():
    clicks = Track(waveform("click", CARD_HZ), pespl(40), poisson(40, SECONDS, seed=1))
    among_uv = sizes_uv([clicks, track(pip, 500, pespl(40)), track(pip, 1000, pespl(40))])
    assert among_uv[0] == pytest.approx(sizes_uv([clicks])[0], rel=0.2)


def test_cochlear_loss_widens_the_bands_and_conductive_loss_does_not():
    def share(threshold_db, loss):
        quiet = track(pip, 2000, pespl(threshold_db + 10))
        loud = track(pip, 1000, pespl(threshold_db + 30))
        head = {"threshold_db": threshold_db, "left_threshold_db": "none", "loss": loss}
        return sizes_uv([quiet, loud], **head)[0] / sizes_uv([quiet], **head)[0]

    assert share(60, "conductive") == pytest.approx(share(10, "normal"), abs=0.03)
    assert share(60, "cochlear") < share(10, "normal") - 0.1


def test_eight_tracks_are_each_answered_by_their_own_ear_and_place():
    head = {
        "audiogram_db": {1000: 20, 2000: 60},
        "left_audiogram_db": {1000: 60, 2000: 20},
    }
    tracks = [track(pip, hz, pespl(35), ear=ear) for ear in ("right", "left") for hz in PIPS_HZ]
    heard_uv = sizes_uv(tracks, **head)
    assert heard_uv[[0, 1, 6, 7]].min() > 8 * heard_uv[[2, 3, 4, 5]].max()


def test_a_mouse_hears_four_high_pips_at_once():
    card_hz, head = 192_000, {"profile": "mouse", "audiogram_db": {32_000: 20, 48_000: 70}}
    tracks = [
        Track(waveform(f"pip{hz}", card_hz), 35, poisson(40, 3, seed=hz))
        for hz in (8000, 16_000, 32_000, 48_000)
    ]
    together_uv = sizes_uv(tracks, card_hz, **head)
    assert together_uv[:3] == pytest.approx(sizes_uv(tracks[:1], card_hz, **head)[0], rel=0.1)
    assert together_uv[3] < 0.15 * together_uv[0]


@pytest.mark.parametrize("name", ["click", "pip500", "pip4000"])
def test_the_far_ear_answers_65_db_down_unless_noise_masks_it(name):
    onsets_s, head = even(40, 1), {"threshold_db": "none", "left_threshold_db": 0}
    audio = mix([Track(waveform(name, CARD_HZ), pespl(90), onsets_s)])

    def size_uv(audio):
        return np.ptp(average_uv(eeg_uv(quiet_rig(**head), audio), onsets_s))

    crossed_uv = quiet_rig(**head).head.ears["left"].amplitude_uv(25)
    assert size_uv(audio) == pytest.approx(crossed_uv, rel=0.03)
    assert size_uv(add_noise(audio, "left", 30)) == pytest.approx(crossed_uv, rel=0.03)
    assert size_uv(add_noise(audio, "left", 45)) == pytest.approx(crossed_uv / 2, rel=0.1)
    assert size_uv(add_noise(audio, "left", 55)) < 0.02 * crossed_uv


def test_noise_masks_its_own_ears_track_and_the_other_ears_if_it_is_loud():
    onsets_s = even(40, 1)
    audio = mix([Track(pip(2000), pespl(15), onsets_s)])

    def size_uv(audio):
        return np.ptp(average_uv(eeg_uv(quiet_rig(threshold_db=10), audio), onsets_s))

    assert size_uv(add_noise(audio, "right", 20)) == pytest.approx(size_uv(audio), rel=0.1)
    assert size_uv(add_noise(audio, "left", 85)) == pytest.approx(size_uv(audio), rel=0.1)
    for ear, level_db in (("right", 45), ("left", 110)):
        assert size_uv(add_noise(audio, ear, level_db)) < 0.05 * size_uv(audio)


def test_a_loud_track_masks_the_far_ears_quiet_one():
    head = {"threshold_db": 0, "left_threshold_db": "none"}
    quiet = track(pip, 2000, pespl(0))

    def share(far_db):
        far = track(pip, 2000, pespl(far_db), ear="left")
        return sizes_uv([quiet, far], **head)[0] / sizes_uv([quiet], **head)[0]

    assert share(50) == pytest.approx(1, abs=0.01)
    assert share(90) < 0.7


def test_the_chunks_do_not_matter():
    tracks = [
        Track(pip(hz), pespl(50), poisson(60, 1.2, seed=hz + len(ear)), ear)
        for hz in PIPS_HZ
        for ear in ("left", "right")
    ]
    audio = mix([*tracks, Track(np.ones(24), 130, even(45, 1.2), "sync")], alternating=False)
    audio[20_000:40_000] = add_noise(audio[20_000:40_000], "left", 65)

    def readings(cuts):
        rig = SimulatedRig(SimulationSettings(crosstalk_db=-60, muscle_uv=1), SIMULATED_SOUND)
        blocks = [block for chunk in np.split(audio, cuts) for block in rig.hear(chunk)]
        triggers = [at for block in blocks for at in block.triggers]
        return np.concatenate([block.samples_uv for block in blocks]), triggers

    whole_uv, triggers = readings([])
    assert len(triggers) == 54
    scattered = np.sort(np.random.default_rng(0).integers(len(audio), size=200))
    for cuts in (np.arange(0, len(audio), 4800), scattered, np.arange(19_000, 27_000)):
        cut_uv, cut_triggers = readings(cuts)
        np.testing.assert_allclose(cut_uv, whole_uv, atol=1e-5, rtol=1e-6)
        assert cut_triggers == triggers
