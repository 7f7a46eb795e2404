"""The conditions of a simulated ear, as its true latencies and its EEG show them."""

import numpy as np
import pytest

from abrd.cli.simulated_head import conditions
from abrd_drivers.errors import InputError
from abrd_drivers.simulation.conditions import CHANGES
from abrd_drivers.simulation.settings import SimulationSettings
from abrd_drivers.sound.stimuli import waveform
from support.tracks import CARD_HZ, TIMES_MS, Track, average_uv, eeg_uv, even, mix, pespl, quiet_rig

ONSETS_S = even(25, 0.5)
STRAYS = ("vestibular", "summating", "microphonic", "bowed")


def ear_with(name=None, severity=1.0, **head):
    given = {name: severity} if name else {}
    return quiet_rig(threshold_db=10, conditions=given, **head).head.ears["right"]


def waves_ms(ear):
    return np.array([ear.wave_ms(number, 80) for number in (1, 3, 5)])


def heard_uv(stimulus="click", **head):
    audio = mix([Track(waveform(stimulus, CARD_HZ), pespl(90), ONSETS_S)])
    return average_uv(eeg_uv(quiet_rig(left_threshold_db="none", **head), audio), ONSETS_S)


@pytest.mark.parametrize(
    ("name", "severity", "delays_ms"),
    [
        ("long-i-iii", 0, (0, 0.4, 0.4)),
        ("long-i-iii", 1, (0, 2, 2)),
        ("long-iii-v", 1, (0, 0, 2.4)),
        ("premature", 1, (0.7, 1.55, 2.4)),
    ],
)
def test_the_true_latencies_follow_the_condition(name, severity, delays_ms):
    found_ms = waves_ms(ear_with(name, severity)) - waves_ms(ear_with())
    assert found_ms == pytest.approx(delays_ms, abs=0.1)


def test_cold_stretches_every_latency():
    assert waves_ms(ear_with("cold")) == pytest.approx(1.6 * waves_ms(ear_with()), abs=0.1)


@pytest.mark.parametrize(("severity", "last"), [(0, 3), (0.5, 2), (1, 1)])
def test_missing_waves_have_no_latency_and_the_rest_keep_their_size(severity, last):
    ear = ear_with("missing-waves", severity)
    assert [ear.wave_ms(n, 80) is not None for n in range(1, 6)] == [n <= last for n in range(1, 6)]
    trace_uv, whole_uv = (each.brainstem_uv(TIMES_MS, 80) for each in (ear, ear_with()))
    assert trace_uv[TIMES_MS < 2] == pytest.approx(whole_uv[TIMES_MS < 2], abs=0.02)
    assert np.ptp(trace_uv[TIMES_MS > 7]) < 0.01


def test_a_small_wave_i_is_a_tenth_of_the_largest_peak():
    ear = ear_with("small-wave-i", profile="mouse")
    trace_uv = ear.brainstem_uv(TIMES_MS, 80)
    first_uv = np.interp(ear.wave_ms(1, 80), TIMES_MS, trace_uv)
    assert first_uv / trace_uv.max() == pytest.approx(0.1, abs=0.04)


@pytest.mark.parametrize("name", CHANGES)
def test_each_condition_reaches_the_eeg_and_grows_with_its_severity(name):
    head = {"threshold_db": "none" if name in STRAYS else 10}
    plain_uv = heard_uv(**head)
    mild, severe = (np.std(heard_uv(conditions={name: s}, **head) - plain_uv) for s in (0, 1))
    assert 0.001 < mild < severe


def test_a_condition_may_be_in_one_ear():
    settings = SimulationSettings(**conditions(["cold", "left:bowed=1"]))
    assert settings.conditions_of("right") == {"cold": 0.5}
    assert settings.conditions_of("left") == {"cold": 0.5, "bowed": 1}


@pytest.mark.parametrize("text", ["both:cold", "cold=very", "cold="])
def test_a_condition_that_cannot_be_read_is_named(text):
    with pytest.raises(InputError, match=text):
        conditions([text])
