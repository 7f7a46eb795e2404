"""An exam that was cut short: its first page, its tables, and how it goes on."""

import csv

import pytest

from abrd.recording.reader import Recording
from abrd.report.findings import read_findings
from abrd.report.front_page import draw_front
from abrd_protocol.commands import Review, StartExam
from abrd_protocol.results import Notice
from support.babies import IF_RAISED, QUIET, SOUND
from support.booth import Booth
from support.drawn_page import Page
from support.exams import finish
from support.in_process import run
from support.loop import examine

WHO = {"subject": "=b", "age_weeks": 6, "tester": "tester 1", "note": "-$slept$ well"}


@pytest.fixture(scope="module")
def cut_short(tmp_path_factory):
    head = QUIET | {"threshold_db": 10, "left_threshold_db": "none"}
    options = {"tracks": IF_RAISED, "masking": False, "time_budget_s": 600}
    folder, tables = tmp_path_factory.mktemp("exam"), {"profile": "infant", "sound": SOUND}
    whole, _ = examine(folder / "whole", simulation=head, tables=tables, **WHO, **options)
    options["time_budget_s"] = whole[2].finished_s - 0.2
    return examine(folder, simulation=head, tables=tables, **WHO, **options)


def tracks_of(path):
    return [read_findings(track) for track in Recording(path).tracks()]


def test_the_first_page_gives_each_threshold_with_its_doubts(cut_short):
    text = Page(draw=lambda: draw_front(tracks_of(cut_short[1]))[0].figure).text
    for expected in (
        "Age 6 weeks Tester tester 1 Note -$slept$ well",
        "INCOMPLETE. The time budget was used up.",
        "Threshold, dB eHL",
        "Right 4000 Hz tone pip ≤30 ≤30 normal Left",
        "Out of time (1), May be the other ear (2)",
        "Not tested Left ear, 4000 Hz tone pip by bone. The time budget",
        "Not needed in the right ear: 4000 Hz tone pip by bone.",
        "UNVERIFIED: inserts, up to 12 weeks: 4 kHz +0 dB",
        "Conclusion Signature Date",
    ):
        assert expected in text


def test_no_doubt_is_dropped_for_lack_of_room(cut_short):
    tracks = tracks_of(cut_short[1])
    tracks[0].notices.extend(
        Notice(code=f"n{n}", message=f"Doubt {n}" + " word" * 60) for n in range(40)
    )
    sheets = draw_front(tracks)
    text = " ".join(t.get_text() for sheet in sheets for t in sheet.figure.axes[0].texts)
    assert len(sheets) > 1 and all(f"Doubt {n} " in text for n in range(40))


def test_the_table_holds_the_particulars_as_text(cut_short, tmp_path):
    assert not run("export", cut_short[1], "--format", "results", "--out", tmp_path).status
    with (tmp_path / "thresholds.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(r["ear"], r["route"], r["cut_short"]) for r in rows] == [
        ("right", "air", "FALSE"),
        ("left", "air", "TRUE"),
        ("left", "bone", "TRUE"),
    ]
    wanted = {"threshold_ehl_db": "30", "age_weeks": "6", "exam_note": "'-$slept$ well"}
    assert rows[0].items() >= wanted.items()


def test_an_exam_that_ran_out_of_time_goes_on_without_a_budget(tmp_path):
    booth = Booth(tmp_path, simulation={"noise_uv": 0.6, "threshold_db": 20})
    booth.do(StartExam(tracks=[{"stimulus": "click"}], time_budget_s=2))
    assert all(result.cut_short for result in finish(booth))
    assert all(summary.interrupted for summary in booth.listed())
    booth.resume()
    results = finish(booth)
    assert [(r.threshold.relation, r.cut_short) for r in results] == [("=", False)] * 2
    name = results[0].run.recording
    booth.controller.handle(
        Review(recording=name, track=1, level_db=30, waves_ms={"wave_i": 3.0})
    ).result(60)
    assert [s.reviewed_threshold is not None for s in booth.listed()[:2]] == [False, True]


def test_one_command_does_a_whole_job(tmp_path):
    options = ("--battery", "newborn", "--threshold", 10, "--noise-uv", 0.4, "--age", "20w")
    results = run("demo", *options, "--fast", "--json", "--results", tmp_path).results
    assert {r["threshold_ehl"]["level_db"] for r in results if not r["not_needed"]} == {30}
    names = sorted(path.name.rpartition("-")[2] for path in tmp_path.iterdir())
    assert names == ["report.pdf", "thresholds.csv", "waves.csv", "workbook.xlsx"]
