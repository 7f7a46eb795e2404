"""Averages and sweeps, as `abr`, a spreadsheet and our own commands read them."""

import csv
import importlib.util
import json
import warnings
from dataclasses import replace

import numpy as np
import pytest

import abrd
from abrd.formats.export.formats import export_recording
from abrd.formats.options import ReadOptions
from abrd.formats.replayable import find_replayable
from abrd.formats.sweeps.tables import read_sweep_table, read_table_file
from abrd.offline.replay import Replayer
from abrd_drivers.errors import InputError
from abrd_protocol.commands import Start
from support.in_process import run
from support.needs import need
from support.stored import read_all_series, read_series


@pytest.fixture
def abr_parser():
    missing = [name for name in ("abr", "enaml", "pandas") if not importlib.util.find_spec(name)]
    need(not missing, "abr's parser (pip install enaml pandas; pip install --no-deps abr)")
    with warnings.catch_warnings(action="ignore"):  # its patterns have invalid escapes
        from abr.parsers import Parser

        return Parser("PSI", None)


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def assert_agrees(theirs, recording):
    ours = recording.outcome().result
    assert [level.verdict for level in ours.levels] == ["present", "present", "absent"]
    assert theirs["threshold"]["relation"] == ours.threshold.relation
    assert theirs["threshold"]["level_db"] == ours.threshold.level_db
    for their, our in zip(theirs["levels"], ours.levels, strict=True):
        assert (their["level_db"], their["verdict"]) == (our.level_db, our.verdict)
        if our.wave_v:
            assert their["wave_v"]["latency_ms"] == pytest.approx(our.wave_v.latency_ms, abs=0.15)


def test_analyze_reads_the_averages_back(recording, tmp_path):
    (path,), _ = export_recording(recording.path, "averages", tmp_path)
    assert rows_of(path)[0] == ["time_ms", "70 A", "70 B", "40 A", "40 B", "0 A", "0 B"]
    assert_agrees(*run("analyze", path, "--json").results, recording)
    ours = abrd.open_recording(recording.path).averages()
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    assert table[:, 0] == pytest.approx(ours[40].times_ms)
    assert table[:, 4] == pytest.approx(ours[40].b_uv)


def test_replay_reads_the_sweeps_back(recording, tmp_path):
    (path,), _ = export_recording(recording.path, "sweeps", tmp_path)
    assert_agrees(*run("replay", path, "--json").results, recording)
    ours = abrd.open_recording(recording.path)
    with np.load(path, allow_pickle=False) as table:
        assert len(table["sweeps_uv"]) == ours.result.sweeps_total
        assert table["start_ms"] == ours.averages()[70].times_ms[0]
        mean_uv = table["sweeps_uv"][table["usable"] & (table["level_db"] == 70)].mean(axis=0)
    assert mean_uv == pytest.approx(ours.averages()[70].mean_uv, abs=0.01)


@pytest.mark.parametrize(("profile", "threshold_db"), [("adult", "none"), ("mouse", 35)])
def test_a_search_is_judged_from_its_table_as_it_was_live(record, tmp_path, profile, threshold_db):
    live = record(Start(), profile, threshold_db=threshold_db, noise="typical")
    (path,), _ = export_recording(live.path, "sweeps", tmp_path)
    ours, (again,) = live.outcome().result, Replayer().replay(path)
    assert again.series == ours.series and again.series.profile == profile
    assert again.threshold == ours.threshold and ours.threshold.relation in ("=", ">")
    counts = [[(at.verdict, at.sweeps_used) for at in each.levels] for each in (ours, again)]
    assert counts[0] == counts[1]
    (searched,) = Replayer(search=True).replay(path)
    assert (searched.series, searched.unit) == (ours.series, ours.unit)
    assert searched.threshold.upper_db == ours.threshold.upper_db


def test_a_table_from_elsewhere_is_not_taken_for_a_runs(recording, tmp_path):
    (path,), _ = export_recording(recording.path, "sweeps", tmp_path)
    with np.load(path) as table:
        arrays = {key: table[key] for key in table if key != "abrd_run"}
    np.savez(path, **arrays)
    assert read_table_file(path, ReadOptions()).origin is None
    np.savez(path, **arrays, abrd_run="{}")
    with pytest.raises(InputError, match=r"sweeps.npz: abrd_run: .*plan"):
        Replayer().replay(path)


def test_a_table_of_the_first_release_gives_its_profile_too(recording, tmp_path):
    (path,), _ = export_recording(recording.path, "sweeps", tmp_path)
    with np.load(path) as table:
        arrays = dict(table)
    origin = json.loads(str(arrays.pop("abrd_run")))
    del origin["run"]
    origin["plan"]["profile"] = "infant"
    np.savez(path, **arrays, abrd_run=json.dumps(origin))
    (result,) = Replayer(search=True).replay(path)
    assert (result.series.profile, result.series.stimulus) == ("infant", "click")


@pytest.mark.parametrize("name", ["psi", "tdt"])
@pytest.mark.parametrize("stimulus", ["chirp", "pip16000"])
def test_analyze_reads_all_that_the_other_exports_hold(
    recording, relabel, tmp_path, name, stimulus
):
    labels = {"subject": "=m 1", "ear": "left", "profile": "mouse", "unit": "peSPL"}
    export_recording(relabel(stimulus=stimulus, **labels), name, tmp_path / "out")
    (found,) = read_all_series([tmp_path / "out"])
    series, ours = found.series, abrd.open_recording(recording.path)
    assert (series.subject, series.ear, series.stimulus) == ("=m 1", "left", stimulus)
    assert (series.profile, series.level_unit, series.rate_hz) == ("mouse", "peSPL", 45.1)
    for level, live in zip(found.levels, ours.result.levels, strict=True):
        average, times_ms = ours.averages()[live.level_db], level.traces.grid.times_ms
        assert level.traces.mean_uv == pytest.approx(
            np.interp(times_ms, average.times_ms, average.mean_uv), abs=1e-6
        )
        assert (level.sweeps_used, level.sweeps_rejected) == (
            live.sweeps_used,
            live.sweeps_rejected,
        )


@pytest.mark.parametrize("name", ["bdf", "brainvision"])
def test_replay_reads_the_raw_exports_back_with_no_option(recording, tmp_path, name):
    export_recording(recording.path, name, tmp_path)
    (path,) = find_replayable(tmp_path, but=None)
    (result,) = Replayer().replay(path)
    assert_agrees(result.model_dump(), recording)
    assert (result.series.ear, result.series.stimulus) == ("right", "click")
    assert [notice.code for notice in result.warnings] == ["overlap"]  # of the shortest intervals


def test_ready_cut_sweeps_are_exported(ready_cut, tmp_path):
    (path,), _ = export_recording(ready_cut, "sweeps", tmp_path)
    table = read_sweep_table(path)
    assert (table.grid.start_ms, table.grid.size) == (pytest.approx(-0.9), 300)
    ours, theirs = (Replayer().replay(each)[0].levels[0] for each in (ready_cut, path))
    assert ours.verdict == theirs.verdict == "present"
    assert theirs.wave_v.latency_ms == pytest.approx(ours.wave_v.latency_ms, abs=0.15)


def test_a_dead_lead_is_exported_as_nan_not_as_silence(rewrite, tmp_path):
    def die(block):
        return [replace(block, samples_uv=block.samples_uv * (block.first_sample < 60_000))]

    (path,), notes = export_recording(rewrite(die), "sweeps", tmp_path)
    samples_uv = read_sweep_table(path).samples_uv
    assert np.isfinite(samples_uv[5:100]).all() and np.isnan(samples_uv[-100:]).all()
    assert "are NaN" in notes[0]


def test_abr_finds_and_parses_the_psi_export(recording, abr_parser, tmp_path):
    export_recording(recording.path, "psi", tmp_path)
    (dataset,) = abr_parser.iter_all(tmp_path)
    series = abr_parser.load(dataset)
    ours = abrd.open_recording(recording.path).averages()
    assert series.freq == -1 and dataset.fs == 16_000
    assert sorted(waveform.level for waveform in series.waveforms) == [0, 40, 70]
    for waveform in series.waveforms:
        assert waveform.x == pytest.approx(ours[waveform.level].times_ms)
        assert 1e6 * waveform.signal.to_numpy() == pytest.approx(ours[waveform.level].mean_uv)


def test_a_tone_pip_keeps_its_frequency(relabel, abr_parser, tmp_path):
    path = relabel(stimulus="pip4000")
    export_recording(path, "psi", tmp_path)
    assert [dataset.frequency for dataset in abr_parser.iter_all(tmp_path)] == [4000]
    titles, row, *_ = rows_of(export_recording(path, "tdt", tmp_path).paths[0])
    assert row[titles.index("Freq(Hz)")] == "4000"


def test_the_tdt_layout(recording, tmp_path):
    titles, *rows = rows_of(export_recording(recording.path, "tdt", tmp_path).paths[0])
    ours = abrd.open_recording(recording.path)
    first = titles.index("Data(uv)...") + 1
    assert titles[first:] == [str(at) for at in range(len(titles) - first)]
    for row, level in zip(rows, ours.result.levels, strict=True):
        cells, average = dict(zip(titles, row, strict=True)), ours.averages()[level.level_db]
        assert float(cells["Level(dB)"]) == level.level_db
        assert int(cells["No. Avgs"]) == level.sweeps_used
        assert float(cells["O.S. Time"]) == 0
        times_ms = np.arange(int(cells["No. Samps."])) * float(cells["Samp. Per."]) / 1000
        expected_uv = np.interp(times_ms, average.times_ms, average.mean_uv)
        assert np.array(row[first:], float) == pytest.approx(expected_uv)


@pytest.mark.parametrize(
    "subject", ["=1+1", " +SUM(A1)", "-2+3", "@A1", "\t=1", "a\r\n=1", "a;=1", 'a",=1']
)
def test_a_label_never_becomes_a_formula(relabel, tmp_path, subject):
    (path,), _ = export_recording(relabel(subject=subject), "tdt", tmp_path)
    rows = rows_of(path)
    assert len(rows) == len(path.read_text().splitlines()) == 4
    assert len({len(row) for row in rows}) == 1 and ";" not in path.read_text()
    assert rows[1][0].lstrip()[0] not in "=+-@" and rows[1][0][-1] == subject[-1]


def test_a_negative_level_is_no_formula_and_is_read_back(record, tmp_path):
    quiet = record(Start(mode="level", levels_db=[-10], max_sweeps=60))
    (path,), _ = export_recording(quiet.path, "averages", tmp_path)
    assert not any(title.startswith("-") for title in rows_of(path)[0])
    assert [level.level_db for level in read_series([path])] == [-10]


def test_psi_settings_keep_any_label(relabel, tmp_path):
    _, settings = export_recording(relabel(subject='山田 "\n'), "psi", tmp_path).paths
    assert json.loads(settings.read_text())["run"]["subject"] == '山田 "\n'


@pytest.mark.parametrize("name", ["psi", "tdt", "averages", "sweeps"])
def test_a_recording_without_sweeps_is_refused(rewrite, tmp_path, name):
    path = rewrite(lambda block: [replace(block, triggers=())], count=30)
    with pytest.raises(InputError, match=r"edited.abrd: holds no (averages|sweeps)"):
        export_recording(path, name, tmp_path / "out")
    assert not (tmp_path / "out").exists()
