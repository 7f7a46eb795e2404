"""Listing, searching and downloading, and the index that makes them quick."""

import io
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from abrd.recording import index
from abrd.recording.reader import Recording
from abrd_protocol.commands import Amend, GetFile, GetRecording, ListRecordings, Review, Selection
from support.many_recordings import file_copies
from support.processes import simulated_daemon

LABELS = ["12-3", "Baby 12", "Zoë", "Zoe\u0308 Sørli", "baby12", "12\u20134"]


def ask(booth, command):
    return booth.controller.handle(command).result()


def labels(booth, **matching):
    found = ask(booth, ListRecordings(matching=Selection(**matching))).recordings
    return [each.run.subject for each in reversed(found)]


def downloaded(booth, **fields):
    return pd.read_csv(io.BytesIO(ask(booth, GetFile(kind="thresholds", **fields)).content))


@pytest.fixture
def names(booth, recording):
    return file_copies(recording, booth.recordings, LABELS, hours_apart=24)


@pytest.mark.parametrize(
    ("matching", "found"),
    [
        ({"label": "12-"}, [0, 5]),
        ({"label": "ZOE"}, [2, 3]),
        ({"label": "zoë sorli"}, [3]),
        ({"label": "baby 1"}, [1, 4]),
        ({"subject": "BABY-12"}, [1, 4]),
        ({"subject": "Zoe"}, []),
        ({"since": "2026-12-02", "until": "2026-12-03"}, [1, 2]),
        ({"label": "12", "since": "2026-12-05", "test": "adult series"}, [4, 5]),
        ({"test": "mouse"}, []),
    ],
)
def test_a_search_keeps_labels_apart_from_dates_and_ignores_accents(booth, names, matching, found):
    assert labels(booth, **matching) == [LABELS[number] for number in found]
    if found:
        sources = downloaded(booth, matching=Selection(**matching)).source
        assert sources.tolist() == [names[number] for number in found]


def test_the_list_comes_in_pages_and_says_how_many_there_are(booth, names):
    pages = [ask(booth, ListRecordings(offset=offset, limit=4)) for offset in (0, 4, 8)]
    assert [each.recording for page in pages for each in page.recordings] == names[::-1]
    assert {(page.total, page.unread) for page in pages} == {(6, 0)}


def test_short_rounds_of_reading_say_what_is_left_and_come_to_the_whole(booth, names):
    rounds = [ask(booth, ListRecordings(within_s=1e-9)) for _ in range(7)]
    assert rounds[0].unread == 5 and rounds[0].recordings[0].recording == names[-1]
    assert rounds[-1] == ask(booth, ListRecordings())
    rounds = [ask(booth, GetFile(kind="waves", within_s=1e-9)) for _ in range(6)]
    assert [each.unread for each in rounds[:-1]] == [5, 4, 3, 2, 1]
    (booth.recordings / index.NAME).unlink()
    assert rounds[-1] == ask(booth, GetFile(kind="waves"))


def test_the_index_spares_the_reading_and_follows_every_file_beside_a_recording(
    booth, names, monkeypatch
):
    before = ask(booth, ListRecordings()), downloaded(booth)
    with monkeypatch.context() as patch:
        patch.delattr(Recording, "stored_outcomes")
        assert ask(booth, ListRecordings()) == before[0] and downloaded(booth).equals(before[1])
    ask(booth, Review(recording=names[0], level_db=40, verdict="absent"))
    ask(booth, Amend(recording=names[1], subject="Baby 13"))
    (booth.recordings / names[2]).unlink()
    table = downloaded(booth)
    assert (table.threshold_db[0], table.subject[1], len(table)) == (70, "Baby 13", 5)
    assert labels(booth, label="13") == ["Baby 13"]
    assert booth.listed()[-1].reviewed_threshold.level_db == 70
    (booth.recordings / names[0]).with_suffix(".review.json").write_text("{")
    assert booth.listed()[-1].review_notices[0].code == "review_damaged"
    kept = booth.recordings / index.NAME
    assert names[2].encode() not in kept.read_bytes() and kept.stat().st_mode & 0o077 == 0


def _execute(path, statement):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(statement)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda path: path.write_bytes(b"no database" * 100),
        lambda path: path.write_bytes(path.read_bytes()[:5000]),
        lambda path: path.write_bytes(path.read_bytes().replace(b":40.0", b":20.0")),
        lambda path: _execute(path, "PRAGMA user_version = 99"),
        lambda path: _execute(path, "DROP TABLE entries"),
        lambda path: (path.unlink(), path.mkdir()),
    ],
    ids=["text", "cut", "a figure changed", "a later format", "no table", "cannot be opened"],
)
def test_a_spoilt_index_changes_no_answer(booth, names, spoil):
    before = ask(booth, ListRecordings()), downloaded(booth)
    spoil(booth.recordings / index.NAME)
    assert ask(booth, ListRecordings()) == before[0] and downloaded(booth).equals(before[1])
    assert ask(booth, GetFile(kind="thresholds", within_s=60)).type == "file"


def test_a_killed_recording_shows_what_it_had_found_and_its_continuation_stands_for_it(booth):
    name = booth.start(60, 50, 40, sweeps=200).run.recording
    booth.wait(60, until=lambda: booth.state.level_db == 40)
    booth.kill()
    (killed,) = booth.listed()
    assert (killed.threshold, killed.so_far.notation(), killed.interrupted) == (None, "<=50", True)
    assert ask(booth, GetRecording(recording=name)).summary == killed
    booth.resume()
    booth.finish()
    (only,) = ask(booth, ListRecordings(matching=Selection())).recordings
    assert only.was_interrupted and only.run.started == killed.run.started
    assert len(booth.listed()) == 2 and len(downloaded(booth)) == 1


def test_the_client_gets_every_page_and_may_name_thousands(recording, tmp_path, monkeypatch):
    monkeypatch.setattr("abrd_protocol.client.ROUND_S", 1e-9)
    monkeypatch.setattr("abrd_protocol.commands.MAX_LISTED", 4)
    with simulated_daemon(tmp_path) as daemon:
        names, client = file_copies(recording, daemon.recordings, LABELS), daemon.client
        assert [each.recording for each in client.recordings()] == names[::-1]
        assert len(client.recordings(label="zoe")) == 2
        assert len(client.file("thresholds", label="zoe").content.splitlines()) == 3
        assert len(client.file("thresholds", *names * 500).content.splitlines()) == 7
