"""What people type at the terminal, and the help that they read there."""

import re

import pytest

from abrd.cli.main import build_app
from abrd.cli.typed import levels_of, stimuli_of
from abrd_drivers.errors import InputError
from support.in_process import run
from support.processes import simulated_daemon


def test_a_pip_may_be_named_in_any_usual_way():
    assert stimuli_of(["4k", "4000", "4 kHz", "PIP4000", "pip4k", "4000Hz"]) == ["pip4000"]
    assert stimuli_of(["Click, 0.5k", "chirp2k"]) == ["click", "pip500", "chirp2000"]


def test_a_range_holds_both_its_ends_and_runs_either_way():
    assert levels_of(["10:20:5", "80", "70:45:10", "0:0.3:0.1"]) == [
        10,
        15,
        20,
        80,
        70,
        60,
        50,
        0,
        0.1,
        0.2,
        0.3,
    ]


@pytest.mark.parametrize(
    ("read", "text", "cause"),
    [
        (stimuli_of, "4", "for kHz write 4k"),
        (stimuli_of, "chirp3k", "500, 1k, 2k and 4k"),
        (stimuli_of, "beep", "give click, chirp"),
        (levels_of, "10:90", "FROM:TO:STEP"),
        (levels_of, "nan", "is no level"),
        (levels_of, "10:90:0", "more than 64"),
    ],
)
def test_a_slip_gets_plain_advice(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read([text])


def test_the_help_shows_no_python_types():
    for command in build_app().registered_commands:
        done = run(command.name or command.callback.__name__, "--help")
        assert "Usage:" in done.stdout
        assert not re.search(r"<[\w\[\]| ]+>|\[\[|\.\.\.[\]}]\.\.\.", done.stdout), done.stdout
    assert re.fullmatch(r"abrd \d\S+\n", run("--version").stdout)


def test_several_stimuli_make_an_exam_and_one_names_its_file(tmp_path):
    with simulated_daemon(tmp_path, simulation={"threshold_db": 10, "noise_uv": 0.3}) as daemon:
        options = ("--address", daemon.address, "--json")
        both = run("start", "30:40:10", "--stimulus", "1k", "--stimulus", "4k", *options).results
        (one,) = run("start", 40, "--stimulus", "2k", *options).results
    assert [(r["series"]["ear"], r["series"]["frequency_hz"], len(r["levels"])) for r in both] == [
        ("right", 1000, 2),
        ("right", 4000, 2),
    ]
    assert one["run"]["recording"].endswith("-pip2000-right.abrd")
