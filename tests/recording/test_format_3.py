"""Files of recording format 3, which every later release must open whole. Never remake them."""

import abrd
from abrd.config.configuration import load_config
from abrd.planning.battery import exam_of
from abrd.recording.reader import Recording
from abrd_protocol import Result
from support.paths import FIXTURES

V3 = FIXTURES / "v3"
RESULTS = [
    Result.model_validate_json(line) for line in (V3 / "results.json").read_text().splitlines()
]


def test_the_exam_opens_whole():
    tracks = abrd.open_recording(V3 / "recording.abrd").tracks
    assert list(tracks) == ["right-chirp1000", "right-pip4000", "left-pip4000"]
    assert [track.result for track in tracks.values()] == RESULTS
    assert [len(t.clicks().level_db) for t in tracks.values()] == [r.sweeps_total for r in RESULTS]
    assert [bool(t.reviewed != t.result) for t in tracks.values()] == [False, False, True]


def test_the_exam_replays_with_its_marks_and_its_masking():
    recording = Recording(V3 / "recording.abrd")
    results = [outcome.result for outcome in recording.replay_all()]
    assert recording.damage == []
    assert [result.counts for result in results] == [result.counts for result in RESULTS]
    assert [result.run.masking for result in results] == [True, False, False]


def test_the_configuration_and_the_battery_keep_their_meaning():
    config = load_config(V3 / "abrd.toml")
    assert (config.montage.for_ear("left").eeg_channels, config.stimulus.sync) == ((3, 4), "marks")
    exam = exam_of(str(V3 / "battery.toml"))
    assert [(track.ear, track.levels_db) for track in exam.tracks] == [
        ("right", [70]),
        (None, [30]),
    ]
    assert exam.max_sweeps == 50
