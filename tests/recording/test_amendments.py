"""Who was tested: one subject under several spellings, and particulars that are corrected later."""

import csv
import shutil
from datetime import date, timedelta

import pytest

import abrd
from abrd.planning.ages import age_on
from abrd.recording.reader import Recording
from abrd.recording.subjects import subject_key
from abrd_drivers.errors import RefusedError
from abrd_protocol.commands import Amend, Particulars, Start, Stop
from support.babies import planned
from support.booth import Booth
from support.in_process import run
from support.loop import examine
from support.paths import FIXTURES

WRONG = {"subject": "A-17", "age_weeks": 260, "tester": "t1", "note": "another baby's note"}


@pytest.mark.parametrize(
    "labels",
    [
        ("Baby 17", "baby17", " BABY-17 ", "baby_17", "Baby\u00a017", "Baby\u200b17"),
        ("Zo\u00eb", "Zoe\u0308", "ZO\u00cb"),
        ("M1-11", "m1 11", "M 1 \u2013 11"),
        ("", " ", "-"),
    ],
)
def test_these_are_one_subject(labels):
    assert len(set(map(subject_key, labels))) == 1


def test_these_are_not():
    labels = ("M1-11", "M11-1", "M111", "Zoe", "Zo\u00eb", "1.5", "15", "012", "12", "\u2640", "")
    assert len(set(map(subject_key, labels))) == len(labels)


def test_a_date_of_birth_gives_the_age_from_the_due_date():
    day = date(2026, 3, 12)
    assert age_on(day, Particulars(born="2026-01-01")) == 10
    assert age_on(day, Particulars(born="2026-01-01", gestation_weeks=28)) == -2
    for who, cause in (
        ({"born": "2026-03-13"}, "after the day"),
        ({"gestation_weeks": 30}, "need a"),
    ):
        with pytest.raises(RefusedError, match=cause):
            age_on(day, Particulars(**who))
    born = (date.today() - timedelta(weeks=20)).isoformat()
    baby = planned(battery="newborn", born=born, gestation_weeks=30).run
    assert (baby.age_weeks, baby.correction.name) == (10, "inserts, up to 12 weeks")


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """A baby of five weeks, entered as five years old."""
    head = {"threshold_db": 10, "noise": "steady", "noise_uv": 0.3}
    tracks = [{"stimulus": "pip4000", "normal_ehl_db": 30}]
    folder = tmp_path_factory.mktemp("recorded")
    return examine(
        folder, simulation=head, tables={"profile": "infant"}, tracks=tracks, ear="left", **WRONG
    )[1]


@pytest.fixture
def path(recorded, tmp_path):
    return shutil.copy(recorded, tmp_path / recorded.name)


def codes(result):
    return [notice.code for notice in result.warnings]


def test_the_hearing_level_and_what_is_normal_follow_a_corrected_age(path):
    before, data = abrd.open_recording(path).result, path.read_bytes()
    assert (before.threshold_ehl.notation(), before.is_normal, codes(before)) == (
        "<=30",
        True,
        ["age"],
    )
    assert not run("amend", path, "--age", "5w").status
    for after in (abrd.open_recording(path).result, Recording(path).replay().result):
        assert (after.threshold, after.run.subject) == (before.threshold, "A-17")
        assert (after.threshold_ehl.notation(), after.is_normal) == ("<=40", False)
        assert codes(after) == ["amended"]
    run("amend", path, "--age", "260w")
    assert abrd.open_recording(path).result == before
    assert path.read_bytes() == data


def test_the_history_is_kept_but_no_table_shows_the_old_note(path, tmp_path):
    run("amend", path, "--subject", "=A-18", "--note", "")
    history = run("amend", path, "--tester", "t2", "--age", "").stdout.splitlines()
    assert [line.split(" | ")[1:] for line in history] == [
        ["label: A-17", "age: 5 years", "tester: t1", "note: another baby's note"],
        ["label: =A-18", "age: 5 years", "tester: t1", "note: none"],
        ["label: =A-18", "age: none", "tester: t2", "note: none"],
    ]
    run("export", path, "--format", "results", "--out", tmp_path / "out")
    text = (tmp_path / "out" / "thresholds.csv").read_text()
    (row,) = csv.DictReader(text.splitlines())
    assert (row["subject"], row["tester"], row["threshold_ehl_db"]) == ("'=A-18", "t2", "")
    assert "another baby" not in text


@pytest.mark.parametrize("text", ["", "{", '{"format_version": 2, "amendments": []}'])
def test_a_file_of_corrections_that_cannot_be_read_is_told_of_and_left_alone(path, text):
    (file := path.with_suffix(".particulars.json")).write_text(text)
    result = abrd.open_recording(path).result
    assert (result.run.subject, codes(result)[-1]) == ("A-17", "particulars_damaged")
    refused = run("amend", path, "--subject", "x")
    assert refused.status and file.name in refused.stderr and file.read_text() == text


def test_an_age_is_not_corrected_by_another_table_than_the_recordings_own(tmp_path):
    path = shutil.copy(FIXTURES / "v4" / "recording.abrd", tmp_path)
    assert "--config" in run("amend", path, "--age", "9w").stderr
    assert not run("amend", path, "--age", "9w", "--config", FIXTURES / "v4" / "abrd.toml").status
    assert Recording(tmp_path).exam.run.age_weeks == 9


def test_the_days_exposure_and_both_ears_follow_a_corrected_label(tmp_path):
    booth = Booth(tmp_path)
    booth.do(Start(mode="level", levels_db=[90], time_budget_s=1, ear="both", subject="wrong"))
    right, _ = booth.finish()

    def earlier_percent(subject):
        exposure = booth.start(0, subject=subject).exposure
        booth.do(Stop())
        return exposure.right_percent, exposure.left_percent

    had = earlier_percent("wrong")
    assert had == pytest.approx((booth.dose["right"], booth.dose["left"]), rel=0.01)
    amended = booth.controller.handle(
        Amend(recording=right.run.recording, subject="Baby 17")
    ).result()
    assert [(each.run.ear, each.run.subject) for each in amended.recordings] == [
        ("left", "Baby 17"),
        ("right", "Baby 17"),
    ]
    assert earlier_percent("baby17") == pytest.approx(had, rel=1e-3)
    assert earlier_percent("wrong") == pytest.approx((0, 0), abs=1e-3)
