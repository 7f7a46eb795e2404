"""dB eHL, and the ages and files that it rests on."""

import pytest

from abrd.cli.typed import weeks_of
from abrd.planning.corrections import read_corrections
from abrd_drivers.errors import InputError
from support.babies import planned
from support.in_process import run


@pytest.mark.parametrize(
    ("transducer", "stimulus", "weeks", "add_db", "verified"),
    [
        ("insert", "click", -3, 5, False),
        ("insert", "pip500", 12, -15, False),
        ("insert", "pip500", 12.1, -20, True),
        ("insert", "chirp1000", 20, -10, False),
        ("insert", "pip4000", 60, -10, False),
        ("insert", "pip4000", 2000, -10, True),
        ("supra-aural", "click", None, -5, False),
        ("bone", "pip500", 4, 5, False),
        ("bone", "pip4000", 20, -5, False),
    ],
)
def test_the_table(transducer, stimulus, weeks, add_db, verified):
    correction = read_corrections(None).find(transducer, stimulus, weeks)
    assert (correction.add_db, correction.verified) == (add_db, verified)


@pytest.mark.parametrize(
    "case",
    [
        ("insert", "pip4000", None),
        ("bone", "click", 4),
        ("speaker", "click", 4),
        ("insert", "chirp", 4),
    ],
)
def test_no_correction_is_made_up(case):
    assert read_corrections(None).find(*case) is None


@pytest.mark.parametrize(("weeks", "normal_db"), [(4, 30), (30, 40), (None, 30)])
def test_the_normal_level_follows_the_age_and_is_cautious_without_one(weeks, normal_db):
    exam = planned(battery="newborn", age_weeks=weeks)
    assert (exam.run.stimulus, exam.tracks[0].plan.levels_db[0]) == ("pip4000", normal_db)
    assert ("no_age" in [notice.code for notice in exam.notices]) == (weeks is None)


def test_a_copy_of_the_table_replaces_it(tmp_path):
    path, text = tmp_path / "own.toml", run("corrections").stdout
    path.write_text(text.replace("pip4000 = 0 }", "pip4000 = -2.5 }", 1))
    exam = planned({"corrections": path}, battery="newborn", age_weeks=4)
    assert (exam.run.correction.add_db, exam.run.normal_db) == (-2.5, 32.5)
    path.write_text(text.replace("pip4000 = 0 }", "pip4000 = 400 }", 1))
    with pytest.raises(InputError, match=r"own.toml: row.0.add_db.pip4000"):
        planned({"corrections": path}, battery="newborn")


def test_a_copy_of_a_battery_takes_the_place_of_the_original(tmp_path):
    text = run("batteries", "newborn").stdout
    (tmp_path / "Newborn.toml").write_text(text.replace("ehl_db = 30", "ehl_db = 20"))
    assert planned({"batteries": tmp_path}, battery="newborn", age_weeks=4).run.normal_db == 20


def test_ages_are_typed_with_a_unit():
    assert [weeks_of(text) for text in ("14d", "-2w", "6 Weeks", "1y")] == [2, -2, 6, 52.18]
    for text in ("6", "w", "1,5y", "6 moons"):
        with pytest.raises(InputError, match="a number and a unit"):
            weeks_of(text)
