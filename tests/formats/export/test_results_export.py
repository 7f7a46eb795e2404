"""`export --format results`."""

import shutil
from pathlib import Path

import numpy as np
import openpyxl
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


def test_the_table_names_the_corrected_wave_and_gives_its_automatic_figures(recording, tmp_path):
    path = Path(shutil.copy(recording.path, tmp_path))
    add_review(path, recording.outcome(), Review(recording=path.name, level_db=70, wave_v_ms=6.5))
    run("export", path, "--format", "results", "--out", tmp_path)
    waves = pd.read_csv(tmp_path / "waves.csv").set_index("level_db")
    automatic, moved = recording.outcome().result.levels[0].wave_v, waves.loc[70]
    assert waves.corrected_waves.dropna().to_dict() == {70: "V"}
    assert moved.automatic_wave_v_latency_ms == pytest.approx(automatic.latency_ms, rel=1e-5)
    assert moved.automatic_wave_v_amplitude_nv == pytest.approx(automatic.amplitude_nv, rel=1e-5)
    assert waves.wave_v_peak_to_trough_nv.notna().tolist() == [True, True, False]


def test_every_mark_has_the_size_that_a_ruler_gives_also_in_an_old_recording(recording, tmp_path):
    paths = [recording.path, FIXTURES / "v3" / "recording.abrd", V1 / "recording.abrd"]
    run("export", *paths, "--format", "results", "--out", tmp_path)
    waves = pd.read_csv(tmp_path / "waves.csv")
    for wave in ("wave_i", "wave_iii", "wave_v"):
        assert waves[f"{wave}_peak_to_trough_nv"].isna().equals(waves[f"{wave}_latency_ms"].isna())
    trace, top_ms = abrd.open_recording(recording.path).averages()[70], waves.wave_v_latency_ms[0]
    after = (trace.times_ms > top_ms) & (trace.times_ms <= top_ms + 3.5)
    fall_uv = np.interp(top_ms, trace.times_ms, trace.mean_uv) - trace.mean_uv[after].min()
    assert waves.wave_v_peak_to_trough_nv[0] == pytest.approx(1000 * fall_uv, rel=1e-4)


@pytest.mark.parametrize("label", ["0012", "Zoë 山田", "=1+1", "1e5", "<r>&</r>", "2026-03-01"])
def test_a_workbook_keeps_text_as_typed_and_numbers_as_numbers(recording, relabel, tmp_path, label):
    note = "slept; woke,\nthen “slept”"
    run_info = recording.settings.run.model_copy(update={"subject": label, "note": note})
    path = relabel(subject=label, note=note, result={"run": run_info})
    done = run("export", path, "--format", "xlsx", "--out", tmp_path)
    book = openpyxl.load_workbook(done.stdout.strip())
    titles, cells = book["thresholds"].rows
    row = {title.value: (c.value, c.data_type) for title, c in zip(titles, cells, strict=True)}
    assert (row["subject"], row["exam_note"]) == ((label, "s"), (note, "s"))
    assert (row["threshold_db"], row["reviewed"]) == ((40, "n"), (False, "b"))
    assert row["relation"] == ("<=", "s") and book["waves"].max_row == 4


def test_a_workbook_holds_what_the_csv_does_even_beyond_a_sheets_rows(
    recording, tmp_path, monkeypatch
):
    monkeypatch.setattr("abrd.formats.export.workbook.MAX_ROWS", 3)
    for format_name in ("results", "xlsx"):
        run("export", recording.path, "--format", format_name, "--out", tmp_path)
    sheets = pd.read_excel(tmp_path / "results.xlsx", sheet_name=None)
    assert list(sheets) == ["thresholds", "waves", "waves 2"]
    waves = pd.concat([sheets["waves"], sheets["waves 2"]], ignore_index=True)
    as_csv = pd.read_csv(tmp_path / "waves.csv")
    waves["reason"] = waves.reason.str.replace(";", " ")
    assert waves.fillna(-1).to_dict() == as_csv.fillna(-1).to_dict()
