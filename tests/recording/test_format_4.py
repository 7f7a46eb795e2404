"""Files of recording format 4, which every later release must open whole. Never remake them."""

import abrd
from abrd.config.configuration import load_config
from abrd.config.toml_files import read_calibration
from abrd.planning.exam import plan_exam
from abrd.recording.reader import Recording
from abrd_drivers.amplifiers.band import Band
from abrd_drivers.simulation.earphone import exact_calibration
from abrd_protocol import Result
from abrd_protocol.commands import StartExam
from support.paths import FIXTURES

V4 = FIXTURES / "v4"
RESULTS = [
    Result.model_validate_json(line) for line in (V4 / "results.json").read_text().splitlines()
]


def test_the_exam_opens_whole_with_its_review():
    tracks = abrd.open_recording(V4 / "recording.abrd").tracks
    assert list(tracks) == ["left-pip4000", "left-pip4000-bone", "left-click"]
    assert [track.result for track in tracks.values()] == RESULTS
    assert tracks["left-pip4000"].reviewed.levels[0].wave_i.latency_ms == 3.5
    assert tracks["left-pip4000"].result.threshold_ehl.level_db == 47


def test_the_exam_replays_with_its_conditions_and_its_raised_masking():
    results = [outcome.result for outcome in Recording(V4 / "recording.abrd").replay_all()]
    assert [result.counts for result in results] == [result.counts for result in RESULTS]
    assert [(r.not_needed, r.run.masking_gap_db) for r in results] == [
        (False, 0),
        (False, 20),
        (True, 0),
    ]


def test_the_configuration_its_battery_and_its_corrections_keep_their_meaning():
    config = load_config(V4 / "abrd.toml")
    start = StartExam(battery="short", age_weeks=4)
    exam = plan_exam(config, exact_calibration(config.sound, "card"), start)
    assert [track.plan.levels_db for track in exam.tracks] == [(50,), (45,), (85,)]
    assert exam.run.correction.add_db == -3


def test_a_pre_amplifier_and_a_microphones_calibration_keep_their_meaning():
    amplifier = load_config(V4 / "pre-amplifier.toml").amplifier
    assert (amplifier.band, amplifier.gain) == (Band(100, 3000, 1), 10_000)
    (entry,) = read_calibration(V4 / "microphone.toml").entry
    assert (entry.full_scale_db_pespl, entry.loudest_clean_db_pespl) == (103.2, 93.2)
