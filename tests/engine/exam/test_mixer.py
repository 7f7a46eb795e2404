"""Which tracks may sound together."""

import pytest

from abrd.engine.exam.mixer import Mixer
from abrd_drivers.sound.mix import Voice
from support.loop import Loop

UNKNOWN = (-30, 130)


def together(voices, spans_db=UNKNOWN, battery="audiogram", masked=False):
    tracks = Loop(battery=battery).exam.tracks
    numbers = {track.run.name: track.run.track for track in tracks}
    asked = [Voice(numbers[name], level_db, masked) for name, level_db in voices.items()]
    return len(Mixer(tracks).gather(asked, dict.fromkeys(range(8), spans_db))) == len(asked)


@pytest.mark.parametrize(
    ("voices", "span_db", "allowed"),
    [
        ({"right-pip500": 30, "right-pip1000": 30, "left-pip500": 30}, UNKNOWN, True),
        ({"right-pip500": 30, "right-pip1000": 10}, UNKNOWN, True),
        ({"right-pip500": 35, "right-pip1000": 10}, UNKNOWN, False),
        ({"right-pip500": 35, "right-pip4000": 10}, UNKNOWN, True),
        # Far above a threshold that may be normal, even equal levels hide each other.
        ({"right-pip500": 60, "right-pip1000": 60}, UNKNOWN, False),
        ({"right-pip500": 60, "right-pip1000": 60}, (50, 65), True),
        # A damaged cochlea is tuned more broadly.
        ({"right-pip500": 75, "right-pip1000": 60}, (55, 65), False),
        ({"right-pip1000": 60, "left-pip1000": 10}, UNKNOWN, True),
        ({"right-pip1000": 80, "left-pip1000": 10}, UNKNOWN, False),
        # The cap of 95 dB is on the sum in each ear.
        ({"right-pip500": 90, "right-pip4000": 90}, (85, 130), False),
        ({"right-pip500": 90, "left-pip500": 90}, (85, 130), True),
    ],
)
def test_loud_tracks_are_kept_from_quiet_ones(voices, span_db, allowed):
    assert together(voices, span_db) == allowed


def test_masking_noise_rules_out_the_tracks_of_its_ear():
    voices = {"right-pip500": 60, "left-pip4000": 40}
    assert together(voices)
    assert not together(voices, masked=True)


def test_octave_chirps_touch_and_so_keep_closer_in_level():
    assert together({"right-chirp500": 20, "right-chirp1000": 10}, battery="chirps")
    assert together({"right-chirp500": 70, "right-chirp1000": 60}, (55, 65), battery="chirps")
    assert not together({"right-chirp500": 30, "right-chirp1000": 10}, battery="chirps")
