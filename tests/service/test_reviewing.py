"""A review through a continuation, and what it does to the rest of its exam."""

import csv
import io
import json

from abrd.recording.reader import Recording
from abrd.report.document import write_report
from abrd.report.findings import read_findings
from abrd.report.summary import Summary
from abrd_protocol.commands import GetFile, GetRecording, Review, StartExam, Stop
from support.babies import IF_RAISED, SOUND
from support.exams import finish

CLICKS = {"stimulus": "click", "ear": "right", "levels_db": [60, 50], "stop_at_verdict": False}


def ask(booth, command):
    return booth.controller.handle(command).result()


def table(booth, kind):
    file = ask(booth, GetFile(kind=kind))
    return list(csv.DictReader(io.StringIO(file.content.decode()))), file.notes


def stopped_at_the_second_level(booth):
    name = booth.do(StartExam(tracks=[CLICKS], max_sweeps=150)).exam.tracks[0].recording
    booth.wait(20, until=lambda: booth.state.counts.accepted > 220)
    booth.do(Stop())
    return name


def test_a_review_is_kept_through_a_continuation_which_tells_of_new_sweeps(
    booth, tmp_path, monkeypatch
):
    monkeypatch.setattr("abrd.service.run.now", lambda: "2026-03-01T09:00:00+00:00")
    first = stopped_at_the_second_level(booth)
    for level_db in (60, 50):
        ask(booth, Review(recording=first, level_db=level_db, verdict="absent"))
    review = (booth.recordings / first).with_suffix(".review.json")
    as_before = json.loads(review.read_text())  # an earlier release kept no count of sweeps
    as_before["changes"] = [each | {"sweeps_used": None} for each in as_before["changes"]]
    review.write_text(json.dumps(as_before))
    monkeypatch.setattr("abrd.service.run.now", lambda: "2026-03-02T10:00:00+00:00")
    second = booth.resume().exam.tracks[0].recording
    finish(booth)

    reviewed = ask(booth, GetRecording(recording=second)).reviewed
    warnings = {notice.code: notice.message for notice in reviewed.warnings}
    assert reviewed.threshold.notation() == ">60"
    assert "at 50 dB" in warnings["review_outdated"] and "60 dB" not in warnings["review_outdated"]
    (row,), notes = table(booth, "thresholds")
    assert (row["relation"], row["started"][:10], second[:8]) == (">", "2026-03-01", "20260302")
    assert "was interrupted" in row["warnings"] and "at 50 dB" in notes[0]
    write_report([booth.recordings], tmp_path / "once.pdf")
    assert b"/Count 2" in (tmp_path / "once.pdf").read_bytes()

    assert f"continued in {second}" in ask(booth, Review(recording=first, level_db=50)).message
    again = {"recording": second, "level_db": 50, "verdict": "absent"}
    for part, still_old in (("note", True), ("verdict", False)):
        codes = [n.code for n in ask(booth, Review(**again, only=[part])).reviewed.warnings]
        assert ("review_outdated" in codes) == still_old


def test_a_damaged_review_is_told_of_in_every_download_also_after_a_continuation(booth):
    first = stopped_at_the_second_level(booth)
    (booth.recordings / first).with_suffix(".review.json").write_text('{"changes": [{"level')
    booth.resume()
    finish(booth)
    for kind in ("thresholds", "waves", "report"):
        assert "review.json is damaged or cut" in ask(booth, GetFile(kind=kind)).notes[0]


def test_the_first_ears_review_does_not_pass_to_the_second(booth):
    right = booth.start(60, sweeps=10**6, ear="both", time_budget_s=2).run.recording
    booth.wait(1)
    booth.kill()
    ask(booth, Review(recording=right, level_db=60, verdict="absent"))
    booth.resume()
    results = booth.finish()
    views = [ask(booth, GetRecording(recording=each.run.recording)) for each in results]
    assert [(v.reviewed.run.ear, len(v.changes)) for v in views] == [("right", 1), ("left", 0)]
    assert "interrupted" not in [notice.code for notice in results[1].warnings]


def test_bone_is_not_tested_rather_than_not_needed_once_air_is_reviewed_to_abnormal(make_booth):
    head = {"noise": "steady", "noise_uv": 0.3, "threshold_db": 10}
    booth = make_booth(profile="infant", sound=SOUND.model_dump(exclude_none=True), simulation=head)
    booth.do(StartExam(tracks=IF_RAISED, ear="right"))
    air, bone = finish(booth)
    name, level_db = air.run.recording, air.threshold.level_db

    def not_tested():
        tracks = Recording(booth.recordings / name).tracks()
        return " ".join(Summary([read_findings(track) for track in tracks]).not_tested())

    ask(booth, Review(recording=name, track=0, level_db=level_db, note="only a note"))
    assert bone.not_needed and "Not needed in the right ear" in not_tested()
    ask(booth, Review(recording=name, track=0, level_db=level_db, verdict="absent"))
    assert "Not needed" not in not_tested() and "by bone. Not tested" in not_tested()
    rows, _ = table(booth, "thresholds")
    assert [(row["route"], row["ending"]) for row in rows][1] == ("bone", "skipped")
    assert booth.state.edits == 2
