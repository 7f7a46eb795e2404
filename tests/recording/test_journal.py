"""What reaches the disk, and when."""

import errno
import os
import stat
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from abrd.engine.inputs import Restarted
from abrd.engine.settings import ExamSettings
from abrd.recording.journal import Journal, JournalError
from abrd.recording.reader import Recording
from abrd.recording.records import Header
from abrd_drivers.amplifiers.base import Block, StreamInfo
from support.processes import wait_until
from support.rigs import config, plan

HEADER = Header(
    ExamSettings(tracks=[plan(config())]),
    StreamInfo(name="", sample_rate_hz=16_000, channels=1),
    "0",
)


@pytest.fixture
def journal(tmp_path):
    with closing(Journal(tmp_path, HEADER.settings.run, "right")) as journal:
        journal.begin(HEADER)
        yield journal


def test_the_file_and_its_name_are_synced_during_the_run_and_at_its_end(journal, monkeypatch):
    synced, fsync = [], os.fsync

    def watched(descriptor):
        status = os.fstat(descriptor)
        fsync(descriptor)
        synced.append("folder" if stat.S_ISDIR(status.st_mode) else status.st_size)

    monkeypatch.setattr(os, "fsync", watched)
    journal.publish()
    assert {journal.path.stat().st_size, "folder"} <= set(synced)
    journal.write(Restarted())
    wait_until(lambda: journal.path.stat().st_size in synced, "a sync")
    journal.write(Restarted())
    journal.close()
    assert synced[-1] == journal.path.stat().st_size


def test_a_sync_that_fails_ends_the_run(journal, monkeypatch):
    def fail(_):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(JournalError, match="Input/output error"):
        wait_until(lambda: journal.write(Restarted()))


def test_a_later_header_names_the_stream_of_its_own_samples(journal):
    journal.publish()
    faster = replace(HEADER.stream, sample_rate_hz=24_000, channels=2)
    journal.write(faster)
    for index in range(10):
        journal.write(Block(first_sample=1000 * index, samples_uv=np.ones((1000, 2), np.float32)))
    journal.path.write_bytes(journal.path.read_bytes()[10_000:])
    recording = Recording(journal.path)
    assert recording.header.stream == faster
    assert len(list(recording.inputs())) == 9
