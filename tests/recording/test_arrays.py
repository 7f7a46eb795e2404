"""`abrd.open_recording`."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import abrd
from abrd.recording.reader import Recording
from abrd.recording.reviews import add_review
from abrd_drivers.amplifiers.base import Block, CutSweep
from abrd_drivers.errors import InputError
from abrd_protocol.commands import Review


def test_importing_abrd_loads_no_numpy():
    code = "import sys, abrd; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_eeg_clicks_and_sweeps_line_up(recording, inputs):
    opened = abrd.open_recording(str(recording.path.parent))
    (part,), clicks, sweeps = opened.eeg(), opened.clicks(), opened.sweeps()
    sent_uv = np.concatenate([item.samples_uv for item in inputs if isinstance(item, Block)])
    assert np.array_equal(part.samples_uv, sent_uv)
    assert len(clicks.sample) == len(sweeps.samples_uv) == opened.result.sweeps_total
    assert np.array_equal(clicks.level_db, sweeps.level_db)
    assert np.array_equal(clicks.polarity, sweeps.polarity)
    assert sweeps.usable.sum() == opened.result.counts.accepted
    sync_uv, at = part.samples_uv[:, 1], clicks.sample.astype(int)
    assert (sync_uv[at - 2] == 0).all() and (sync_uv[at + 3] > 1000).all()
    assert list(opened.averages()) == [70, 40, 0]
    assert np.array_equal(sweeps.times_ms, opened.averages()[70].times_ms)


def test_sweeps_without_the_band_pass_are_the_raw_samples_after_the_sound(recording):
    opened = abrd.open_recording(recording.path)
    (part,), clicks, sweeps = opened.eeg(), opened.clicks(), opened.sweeps(band_pass=False)
    loud = sweeps.usable & (clicks.level_db == 70)
    late = (sweeps.times_ms > 1) & (sweeps.times_ms < 12)  # between two blanked pulses
    at = clicks.sample[loud, None] + (sweeps.times_ms[late] + part.delay_ms) * 16
    raw_uv = np.interp(at, np.arange(len(part.samples_uv)), part.samples_uv[:, 0]).mean(axis=0)
    assert np.corrcoef(raw_uv, sweeps.samples_uv[loud].mean(axis=0)[late])[0, 1] > 0.98


def test_a_gap_is_nan_and_its_sweeps_are_not_usable(rewrite):
    def drop(block):
        lost = 30_000 < block.first_sample < 32_000
        return [replace(block, samples_uv=block.samples_uv[: 0 if lost else None])]

    opened = abrd.open_recording(rewrite(drop))
    (part,), sweeps = opened.eeg(), opened.sweeps()
    in_gap = np.isnan(part.samples_uv[opened.clicks().sample.astype(int), 0])
    assert in_gap.sum() >= 4 and not sweeps.usable[in_gap].any()
    assert np.isnan(sweeps.samples_uv[in_gap]).all() and sweeps.usable.mean() > 0.9


def test_ready_cut_sweeps_come_as_they_were_sent(ready_cut):
    opened = abrd.open_recording(ready_cut)
    sent = {
        s.samples_uv[:, 0].tobytes()
        for s in Recording(ready_cut).inputs()
        if isinstance(s, CutSweep)
    }
    rows_uv = opened.sweeps(band_pass=False).samples_uv
    assert len(rows_uv) > 200 and all(row_uv.tobytes() in sent for row_uv in rows_uv)
    assert opened.eeg() == [] and (opened.clicks().part == -1).all()


def test_an_empty_recording_gives_empty_arrays(rewrite):
    opened = abrd.open_recording(rewrite(count=0))
    assert opened.result.failed and opened.result.threshold.relation == "unknown"
    assert opened.averages() == {} and opened.eeg() == [] and len(opened.clicks().sample) == 0
    assert opened.sweeps().samples_uv.shape == (0, len(opened.sweeps().times_ms))


def test_damage_gives_a_warning(rewrite):
    path = rewrite(count=60)
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.warns(UserWarning, match="edited.abrd is damaged"):
        assert abrd.open_recording(path).sweeps().usable.sum() > 50


def test_the_reviewed_result_stands_beside_the_automatic_one(recording, relabel):
    path = relabel()
    add_review(
        path, recording.outcome(), Review(recording=path.name, level_db=40, verdict="absent")
    )
    opened = abrd.open_recording(path)
    assert (opened.result.threshold.level_db, opened.reviewed.threshold.level_db) == (40, 70)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"none.abrd: no such file"):
        abrd.open_recording(tmp_path / "none.abrd")
