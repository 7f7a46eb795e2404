"""Exams as a user meets them: the commands, the files and the Python client."""

import csv

import numpy as np
import pytest

import abrd
from abrd_drivers.errors import InputError
from support.audio import Jack
from support.commands import abrd_json
from support.in_process import run
from support.loop import examine
from support.processes import Daemon, simulated_daemon, simulated_rig

OWN_BATTERY = """\
normal_db = 30
[[track]]
stimulus = "chirp2000"
[[track]]
stimulus = "click"
ear = "left"
advisory = true
"""


@pytest.fixture(scope="module")
def exam(tmp_path_factory):
    """A dead right ear, which had to be masked, and a good left one."""
    simulation = {"threshold_db": "none", "left_threshold_db": 10, "noise_uv": 0.4}
    tracks = [{"stimulus": "chirp4000"}]
    return examine(tmp_path_factory.mktemp("exam"), simulation=simulation, tracks=tracks)


def test_the_demo_gives_one_result_a_track_and_its_recording_replays(tmp_path):
    options = ("--right", "10,10,20,20", "--left", "20", "--noise-uv", 0.4, "--fast", "--json")
    results = abrd_json("demo", "--battery", "audiogram", *options, "--out", tmp_path)
    series = [(each["series"]["ear"], each["series"]["frequency_hz"]) for each in results]
    assert series == [(ear, hz) for ear in ("right", "left") for hz in (500, 1000, 2000, 4000)]
    found_db = [result["threshold"]["level_db"] for result in results]
    assert found_db == pytest.approx([10, 10, 20, 20, 20, 20, 20, 20], abs=10)
    assert all(result["finished_s"] > 0 for result in results)
    assert len(list(tmp_path.iterdir())) == 1
    assert abrd_json("replay", tmp_path) == results


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--battery", "audiogram", "--right", "10,20"), "4 for 0.5, 1, 2, 4 kHz; it has 2"),
        (("--battery", "audiogram", "--left", "deaf"), "--left must be a level"),
        (("--battery", "mine.toml"), "mine.toml"),
        (("--one-at-a-time",), "needs --battery"),
        (("--no-browser",), "need --display"),
    ],
)
def test_a_slip_in_the_options_is_named(options, cause):
    outcome = run("demo", *options)
    assert outcome.status
    assert cause in outcome.stderr


def test_a_recording_gives_each_track(exam):
    results, path = exam
    recording = abrd.open_recording(path)
    with pytest.raises(InputError, match="exam of 2 tracks"):
        _ = recording.result
    assert list(recording.tracks) == ["right-chirp4000", "left-chirp4000"]
    for track, result in zip(recording.tracks.values(), results, strict=True):
        assert track.result == result
        sweeps = track.sweeps()
        used = [np.sum(sweeps.usable & (sweeps.level_db == e.level_db)) for e in result.levels]
        assert used == [level.sweeps_used for level in result.levels]


def test_the_exports_and_the_report_hold_every_track(exam, tmp_path):
    results, path = exam
    for name in ("results", "averages", "brainvision"):
        assert not run("export", path, "--format", name, "--out", tmp_path / name).status
    with (tmp_path / "results" / "thresholds.csv").open() as file:
        rows = [(row["ear"], row["relation"], row["masked"]) for row in csv.DictReader(file)]
    assert rows == [("right", ">", "TRUE"), ("left", results[1].threshold.relation, "FALSE")]
    assert len(list((tmp_path / "averages").iterdir())) == 2
    again = run("replay", *(tmp_path / "brainvision").glob("*.vhdr"), "--json").results
    assert {
        (r["series"]["ear"], r["series"]["stimulus"]): [e["level_db"] for e in r["levels"]]
        for r in again
    } == {(r.run.ear, "chirp4000"): [e.level_db for e in r.levels] for r in results}
    assert not run("report", path, "--out", tmp_path / "report.pdf").status
    assert b"/Count 3" in (tmp_path / "report.pdf").read_bytes()


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_an_exported_exam_replays_to_a_response_in_the_hearing_ear_alone(tmp_path, seed):
    """With sweeps to spare: a search stops at just enough, and may replay as inconclusive."""
    head = {"threshold_db": "none", "left_threshold_db": 10, "noise_uv": 0.4, "seed": seed}
    fixed = {"levels_db": [30], "max_sweeps": 400, "stop_at_verdict": False}
    _, path = examine(tmp_path, simulation=head, tracks=[{"stimulus": "chirp4000"}], **fixed)
    assert not run("export", path, "--format", "brainvision", "--out", tmp_path / "out").status
    again = run("replay", *(tmp_path / "out").glob("*.vhdr"), "--json").results
    found = {r["series"]["ear"]: r["threshold"]["upper_db"] for r in again}
    assert found == {"right": None, "left": 30}


def test_a_users_own_battery_is_started_and_steered_from_the_terminal(tmp_path):
    (tmp_path / "mine.toml").write_text(OWN_BATTERY)
    with simulated_daemon(tmp_path, simulation={"threshold_db": 10}) as daemon:
        there = ("--address", daemon.address)
        started = run("start", "--battery", tmp_path / "mine.toml", "--detach", *there)
        assert "mine: 3 tracks together" in started.stderr
        assert "left-chirp2000, left-click" in run("level", 50, *there).stderr
        assert not run("level", 50, "--track", "left-click", *there).status
        daemon.client.subscribe()
        while daemon.state().tracks[2].threshold.level_db is None:
            next(daemon.client.events())
        assert not run("end", "left-click", *there).status
        results = daemon.client.wait_exam()
    assert [result.threshold.notation() for result in results] == ["<=30", "<=30", "<=50"]


def test_a_budget_that_leaves_an_ear_untested_is_a_failure_of_the_command(tmp_path):
    options = ("--stimulus", "pip4000,pip2000", "--ear", "both", "--one-at-a-time", "--budget", 1)
    with simulated_daemon(tmp_path, simulation={"threshold_db": 10}) as daemon:
        done = run("start", *options, "--address", daemon.address)
    assert done.status == 1
    assert "left ear, 2000 Hz tone pip" in done.stderr.rpartition("abrd: not tested: ")[2]
    assert "0 of 4 tracks done, 4 out of time" in done.stdout


def test_a_battery_passes_through_three_processes(tmp_path):
    head = ("--two-earphones", "--right", 10, "--left", "10,10,10,45", "--noise-uv", 0.3)
    with (
        Jack(tmp_path, channels=3) as jack,
        simulated_rig(tmp_path, jack.env, *head, "--noise", "steady", "--drift-ppm", 3000),
        Daemon(tmp_path, env=jack.env) as daemon,
    ):
        options = ("--battery", "audiogram", "--normal", 30, "--json")
        results = abrd_json("start", *options, "--address", daemon.wait_for_amplifier().address)
    assert [result["threshold"]["level_db"] for result in results[:7]] == [30] * 7
    assert results[7]["threshold"]["relation"] == "="
    assert results[7]["threshold"]["level_db"] == pytest.approx(45, abs=10)
    assert abrd_json("replay", daemon.recordings) == results
