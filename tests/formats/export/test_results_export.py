"""`export --format results`."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import abrd
from abrd.recording.reviews import add_review
from abrd_protocol.commands import Review
from support.in_process import run
from support.paths import FIXTURES

V1 = FIXTURES / "v1"


def test_a_cohorts_folder_with_reviews_applied_and_marked(recording, tmp_path):
    cohort, out = tmp_path / "cohort", tmp_path / "out"
    for name in ("a", "b"):
        (cohort / name).mkdir(parents=True)
        path = Path(shutil.copy(recording.path, cohort / name))
    for level_db, change in {
        40: {"verdict": "absent", "note": "=noisy"},
        70: {"wave_v_ms": 6.5},
    }.items():
        add_review(
            path, recording.outcome(), Review(recording=path.name, level_db=level_db, **change)
        )
    (cohort / "bad.abrd").write_text("no recording")
    done = run("export", cohort, path, "--format", "results", "--out", out)
    assert done.status == 1 and "bad.abrd: not an abrd recording" in done.stderr
    thresholds, waves = map(pd.read_csv, done.stdout.splitlines())
    assert thresholds.reviewed.tolist() == [False, True]
    assert thresholds.threshold_db.tolist() == [40, 70]
    assert thresholds.automatic_threshold_db.tolist() == [40, 40]
    assert set(zip(thresholds.ear, thresholds.stimulus, thresholds.unit, strict=True)) == {
        ("right", "click", "dB nHL")
    }
    automatic, reviewed = (rows.set_index("level_db") for _, rows in waves.groupby("series"))
    assert reviewed.reviewed.tolist() == [True, True, False] and not automatic.reviewed.any()
    assert reviewed.loc[40, ["verdict", "automatic_verdict", "note"]].tolist() == [
        "absent",
        "present",
        "'=noisy",
    ]
    live_ms = recording.outcome().result.levels[0].wave_v.latency_ms
    assert automatic.wave_v_latency_ms[70] == pytest.approx(live_ms, abs=1e-4)
    assert reviewed.wave_v_latency_ms[70] == 6.5 and pd.isna(reviewed.wave_v_latency_ms[40])
    again = run("export", path, "--format", "results", "--out", out)
    assert again.status == 1 and "exists already" in again.stderr


def test_no_table_is_written_without_a_result(tmp_path):
    done = run("export", tmp_path, "--format", "results", "--out", tmp_path / "out")
    assert done.status == 1 and not (tmp_path / "out").exists()


def test_a_runs_series_is_known_live_replayed_and_from_the_first_release(recording):
    stored, replayed = recording.outcome().result, recording.replay().result
    assert stored.series == replayed.series
    assert (stored.series.ear, stored.series.stimulus) == ("right", "click")
    assert abrd.open_recording(V1 / "recording.abrd").result.series.subject == "fixture, é"
    tone = stored.model_copy(update={"run": stored.run.model_copy(update={"stimulus": "pip500"})})
    assert tone.series.frequency_hz == 500
