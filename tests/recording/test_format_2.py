"""Files of recording format 2, which every later release must open whole. Never remake them."""

import pytest

import abrd
from abrd.config.configuration import load_config
from abrd.recording.reader import Recording
from abrd_protocol import Result
from support.paths import FIXTURES

V2 = FIXTURES / "v2"


def test_the_recording_opens_whole():
    recording = abrd.open_recording(V2 / "recording.abrd")
    assert recording.result == Result.model_validate_json((V2 / "result.json").read_text())
    assert (len(recording.eeg()), len(recording.clicks().level_db)) == (2, 50)
    header = Recording(recording.path).header
    assert header.place.part == 1
    queued = header.settings.later
    assert [(each.run.ear, each.plan.levels_db) for each in queued] == [("left", (70, 40))]


def test_the_recording_replays_with_its_exposure():
    recording = Recording(V2 / "recording.abrd")
    result = recording.replay().result
    assert recording.damage == []
    assert (result.counts.played, result.run.next_ears) == (56, ("left",))
    assert result.exposure.right_percent == pytest.approx(0.076619, rel=1e-4)
    assert result.exposure.run_left_percent == pytest.approx(4.28727e-7, rel=1e-4)


def test_the_configuration_keeps_its_limits():
    config = load_config(V2 / "abrd.toml")
    assert (config.cap_db, config.max_exposure_percent) == (85, 100)
