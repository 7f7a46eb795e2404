"""Audiograms and crosstalk, from a configuration and through a plain run."""

import numpy as np
import pytest

from abrd.cli.in_process import run_in_process
from abrd.config.configuration import load_config
from abrd_drivers.errors import InputError
from abrd_drivers.sound.stimuli import waveform
from abrd_protocol.commands import Start
from abrd_protocol.events import Finished
from support.tracks import CARD_HZ, Track, average_uv, eeg_uv, even, mix, pespl, quiet_rig

RIG = """
[sound]
transducer = "simulated"
sample_rate_hz = {card_hz}
bits = 32
right_channel = 2
sync_channel = 3

[simulation]
speed = 0
noise = "steady"
noise_uv = 0.5
"""
SLOPING = {500: 10, 1000: 20, 2000: 45, 4000: 70}
RISING = {500: 60, 1000: 40, 4000: 10}
ONSETS_S = even(40, 0.6)


def configured(folder, lines, profile="adult", card_hz=CARD_HZ):
    path = folder / "abrd.toml"
    path.write_text(f'profile = "{profile}"\n' + RIG.format(card_hz=card_hz) + lines)
    return load_config(path)


def run(config, **start):
    events = run_in_process(config, Start(**start))
    (result,) = (event.result for event in events if isinstance(event, Finished))
    return result


def size_uv(name, level_db, ear="right", **head):
    audio = mix([Track(waveform(name, CARD_HZ), pespl(level_db), ONSETS_S, ear)])
    return np.ptp(average_uv(eeg_uv(quiet_rig(**head), audio), ONSETS_S))


@pytest.mark.parametrize(
    ("head", "ear", "thresholds_db"),
    [
        ({"audiogram_db": SLOPING}, "right", SLOPING | {8000: 70}),
        ({"audiogram_db": RISING}, "left", RISING | {2000: 25}),
        ({"audiogram_db": SLOPING, "left_threshold_db": 35}, "left", {500: 35, 4000: 35}),
        ({"left_audiogram_db": RISING, "left_threshold_db": 35}, "left", RISING),
        ({"left_audiogram_db": RISING}, "right", {500: 30, 4000: 30}),
    ],
)
def test_each_frequency_has_its_threshold(head, ear, thresholds_db):
    at_threshold_uv = 0.18 * quiet_rig().head.ears[ear].size
    for hz, level_db in thresholds_db.items():
        assert size_uv(f"pip{hz}", level_db, ear, **head) == pytest.approx(
            at_threshold_uv, rel=0.03
        )
        assert size_uv(f"pip{hz}", level_db - 10, ear, **head) < 1e-6


def test_a_dead_region_is_heard_only_by_spread_to_a_living_one():
    head = {"audiogram_db": {2000: 20, 4000: "none"}, "left_threshold_db": "none"}
    assert size_uv("pip4000", 55, **head) < 1e-6
    assert size_uv("pip4000", 80, **head) > 0.1
    assert size_uv("pip4000", 95, audiogram_db={4000: "none"}) < 1e-6


def test_a_click_is_heard_by_the_best_of_its_frequencies():
    notch = {1000: 60, 2000: 20, 4000: 60}
    assert size_uv("click", 30, audiogram_db=notch) == pytest.approx(
        size_uv("click", 30, threshold_db=20)
    )


@pytest.mark.parametrize(
    ("ear", "stimulus", "threshold_db"),
    [("right", "pip1000", 25), ("right", "pip4000", 65), ("left", "pip4000", 35)],
)
def test_a_search_finds_the_configured_audiogram(tmp_path, ear, stimulus, threshold_db):
    lines = "audiogram_db = { 1000 = 25, 4000 = 65 }\nleft_audiogram_db = { 4000 = 35 }\n"
    result = run(configured(tmp_path, lines + "harsh = true"), ear=ear, stimulus=stimulus)
    assert result.threshold.level_db == pytest.approx(threshold_db, abs=5)


def test_a_mouses_48_khz_can_be_searched(tmp_path):
    config = configured(tmp_path, "audiogram_db = { 16000 = 15, 48000 = 55 }", "mouse", 192_000)
    assert run(config, stimulus="pip48000").threshold.level_db == pytest.approx(55, abs=5)


@pytest.mark.parametrize(
    "line",
    [
        "audiogram_db = {}",
        "audiogram_db = { 4 = 30 }",
        "audiogram_db = { high = 30 }",
        'left_audiogram_db = { 4000 = "deaf" }',
        "crosstalk_db = 70",
    ],
)
def test_a_bad_setting_is_named(tmp_path, line):
    with pytest.raises(InputError, match=line.split()[0]):
        configured(tmp_path, line)


def test_both_ears_answer_the_sync_pulses_crosstalk_at_its_level():
    audio = mix([Track(np.ones(24), pespl(95), ONSETS_S, "sync")], alternating=False)

    def heard_uv(**head):
        return np.ptp(average_uv(eeg_uv(quiet_rig(**head), audio), ONSETS_S))

    for ear, other in (("right", "left_threshold_db"), ("left", "threshold_db")):
        head = {"threshold_db": 10, "left_threshold_db": 10, other: "none"}
        expected_uv = quiet_rig(**head).head.ears[ear].amplitude_uv(25)
        assert heard_uv(crosstalk_db=-70, **head) == pytest.approx(expected_uv, rel=0.03)
    assert heard_uv(threshold_db=10) < 1e-6
    assert heard_uv(threshold_db=40, crosstalk_db=-70) < 0.01


@pytest.mark.parametrize(("line", "verdict"), [("", "absent"), ("crosstalk_db = -60", "present")])
def test_crosstalk_passes_for_a_response_to_a_pip_that_is_not_heard(tmp_path, line, verdict):
    config = configured(tmp_path, "audiogram_db = { 2000 = 10, 4000 = 60 }\n" + line)
    result = run(config, stimulus="pip4000", mode="level", levels_db=[30])
    assert result.levels[0].verdict == verdict
