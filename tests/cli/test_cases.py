"""Made-up inputs that an earlier release got wrong, each of them with no doubt."""

import pytest

from support.in_process import run


@pytest.fixture
def cases(shared_data):
    return shared_data.parent / "cases"


def codes(result):
    return [notice["code"] for notice in result["warnings"]]


@pytest.mark.parametrize(
    ("command", "name", "profile", "code"),
    [
        ("analyze", "n3.csv", "adult", "vestibular_wave"),
        ("analyze", "summating-only.csv", "mouse", "summating_potential"),
        ("analyze", "microphonic_500Hz.csv", "adult", "grows_like_sound"),
        ("replay", "waves-i-ii-only.npz", "adult", "later_waves_missing"),
    ],
)
def test_what_is_not_hearing_is_named_and_gives_no_threshold(cases, command, name, profile, code):
    (result,) = run(command, cases / name, "--profile", profile, "--json").results
    assert result["threshold"]["upper_db"] is None and codes(result) == [code]
    assert not any(level["wave_iii"] or level["wave_v"] for level in result["levels"])


@pytest.mark.parametrize(
    ("name", "profile", "relation", "levels_db"),
    [
        ("slope-deaf.csv", "infant", ">", (80, 90)),
        ("hypothermia.csv", "adult", "=", (20,)),
        ("late_1kHz.csv", "infant", "<=", (20,)),
    ],
)
def test_an_odd_ear_gets_its_threshold(cases, name, profile, relation, levels_db):
    (result,) = run("analyze", cases / name, "--profile", profile, "--json").results
    assert (result["threshold"]["relation"], codes(result)) == (relation, [])
    assert result["threshold"]["level_db"] in levels_db


def test_a_deaf_ear_that_shows_the_other_ears_response_is_unproven(cases):
    left, right = run("analyze", cases / "crossover", "--json").results
    assert (left["threshold"]["level_db"], left["threshold"]["unproven"]) == (70, True)
    assert (right["threshold"]["level_db"], right["threshold"]["unproven"]) == (10, False)
