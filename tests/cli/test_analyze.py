"""`abrd analyze`, from one file to a cohort."""

import csv
import json
import os
import subprocess

import numpy as np
import pytest

from abrd.offline import cohort
from abrd.offline.workers import Workers
from abrd_drivers.simulation.ear import SimulatedEar
from support import lab_files as lab
from support.commands import abrd
from support.in_process import run
from support.lab_files import mouse, write_table
from support.needs import need_program
from support.simulated_series import Recorder
from support.stored import read_series

MOUSE = ("--profile", "mouse")


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_a_threshold_from_two_files(tmp_path):
    rng = np.random.default_rng(1)
    recorder, ear = Recorder(rng), SimulatedEar.draw(rng, threshold_db=40)
    *pairs, single = recorder.series(ear, 12, (30, 40, 50, 70))
    columns = [(f"{p.level_db} {n}", uv) for p in pairs for n, uv in (("A", p.a_uv), ("B", p.b_uv))]
    write_table(tmp_path / "pairs.csv", columns, recorder.times_ms)
    write_table(tmp_path / "single.CSV", [("70", single.mean_uv)], recorder.times_ms)
    (result,) = run("analyze", tmp_path, "--json").results
    assert (result["threshold"]["relation"], result["threshold"]["level_db"]) == ("=", 40)
    assert (result["sweeps_total"], result["unit"]) == (None, "nHL")
    assert [result["series"][key] for key in ("subject", "ear", "stimulus", "frequency_hz")] == [
        None
    ] * 4
    loudest, *_, silent = result["levels"]
    assert loudest["wave_v"]["latency_ms"] == pytest.approx(ear.wave_v_ms(70), abs=0.1)
    assert (loudest["sweeps_used"], silent["verdict"], silent["wave_v"]) == (None, "absent", None)


def test_a_threshold_far_above_the_same_subjects_other_ear_is_unproven(tmp_path):
    thresholds_db = {"m1_L_8k": 70, "m1_R_8k": 10, "m1_L_16k": 70, "m2_L_8k": 70, "m2_R_8k": 50}
    for name, threshold_db in thresholds_db.items():
        write_table(tmp_path / f"{name}.csv", mouse(threshold_db))
    first, *others = run("analyze", tmp_path, *MOUSE, "--json").results
    assert "m1_L_8k" in first["source"] and first["threshold"]["unproven"]
    assert [notice["code"] for notice in first["warnings"]] == ["masking"]
    assert [result["threshold"]["unproven"] for result in others] == [False] * 4


def test_the_two_polarities_of_a_table_cancel_a_microphonic_and_show_it(tmp_path):
    rng = np.random.default_rng(1)
    recorder, ear = Recorder(rng), SimulatedEar.draw(rng, threshold_db=None, loss="neuropathy")
    columns = [
        (f"{db} dB {word}", ear.response_uv(recorder.times_ms, db, sign) + recorder.noise_uv(0.01))
        for db in (90, 80, 70)
        for word, sign in (("rarefaction", -1), ("Cond.", 1))
    ]
    both = write_table(tmp_path / "both.csv", columns, recorder.times_ms)
    (result,) = run("analyze", both, "--json").results
    assert result["threshold"]["upper_db"] is None
    assert [notice["code"] for notice in result["warnings"]] == ["microphonic"]
    assert [level.one_polarity for level in read_series([both])] == [False] * 3
    one = write_table(tmp_path / "one.csv", columns[::2], recorder.times_ms)
    assert [level.one_polarity for level in read_series([one])] == [True] * 3


@pytest.mark.parametrize(("word", "one_polarity"), [("FALSE", True), ("TRUE", False), ("", None)])
def test_a_cfts_file_states_whether_its_polarity_alternated(tmp_path, word, one_polarity):
    path = lab.write_cfts3(
        tmp_path / "a.tsv", mouse(), more=[f"Stimulus.Alternate Polarity={word}"]
    )
    level = read_series([path])[0]
    assert level.one_polarity is one_polarity
    assert (level.polarity_difference_uv is None) == bool(one_polarity)


def test_the_command_names_the_file_and_the_option_and_reads_a_pipe(tmp_path):
    volts = write_table(tmp_path / "volts.csv", {80: mouse()[80] * 1e-6})
    piped = write_table(tmp_path / "piped", mouse()).read_text()
    done = abrd("analyze", volts, "/dev/stdin", *MOUSE, "--json", input=piped)
    assert done.returncode == 1 and "volts.csv" in done.stderr and "--unit" in done.stderr
    assert json.loads(done.stdout)["source"] == "/dev/stdin"


@pytest.fixture(scope="module")
def colony(tmp_path_factory):
    folder = tmp_path_factory.mktemp("colony")
    write_table(folder / "m1_L_8kHz.csv", mouse(30))
    write_table(folder / "m1_R_8kHz.csv", mouse(None))
    lab.write_arf(folder / "rig" / "a.arf", [lab.Group(lab.records(mouse(50)), subject="=$m_2$")])
    (folder / "broken.arf").write_bytes(bytes(100))
    (folder / "notes.md").write_text("Cage 4")
    return folder


def test_a_cohort_gives_results_tables_and_a_report_despite_a_bad_file(colony, tmp_path):
    report = tmp_path / "cohort.pdf"
    done = run("analyze", colony, *MOUSE, "--json", "--out", tmp_path, "--report", report)
    assert done.status == 1 and "broken.arf" in done.stderr and "notes.md" in done.stderr
    left, right, other = done.results
    assert (left["threshold"]["level_db"], right["threshold"]["relation"]) == (40, ">")
    assert (other["sweeps_total"], other["unit"], other["series"]["level_unit"]) == (
        2560,
        None,
        "SPL",
    )

    thresholds, waves = rows_of(tmp_path / "thresholds.csv"), rows_of(tmp_path / "waves.csv")
    assert [(r["subject"], r["ear"], r["frequency_hz"], r["unit"]) for r in thresholds] == [
        ("m1", "left", "8000", "dB peSPL"),
        ("m1", "right", "8000", "dB peSPL"),
        ("'=$m_2$", "right", "16000", "dB SPL"),
    ]
    for row, result in zip(thresholds, done.results, strict=True):
        threshold, own = result["threshold"], [w for w in waves if w["series"] == row["series"]]
        assert (row["relation"], float(row["threshold_db"])) == (
            threshold["relation"],
            threshold["level_db"],
        )
        assert [w["verdict"] for w in own] == [level["verdict"] for level in result["levels"]]
    marked = {
        name: wave for name, wave in left["levels"][0].items() if name[:5] == "wave_" and wave
    }
    written_ms = {name: float(waves[0][f"{name}_latency_ms"]) for name in marked}
    assert marked and written_ms == {
        n: pytest.approx(w["latency_ms"], abs=1e-4) for n, w in marked.items()
    }

    command = [need_program("pdftotext", "poppler-utils"), report, "-"]
    first, second, _ = subprocess.check_output(command, text=True).split("\f")
    assert all(
        words in first for words in ("Subject m1", "left ear, 8 kHz", ">80 dB peSPL", "40 +")
    )
    assert all(words in second for words in ("Subject =$m_2$", "Threshold, dB SPL", "a.arf"))


def test_workers_give_the_same_results(colony, monkeypatch):
    alone = run("analyze", colony, *MOUSE, "--json")
    monkeypatch.setattr(cohort, "SPREAD_FROM_FILES", 1)
    monkeypatch.setattr(cohort, "SPREAD_FROM_SERIES", 1)
    assert run("analyze", colony, *MOUSE, "--json") == alone


def test_a_job_that_fails_or_kills_its_worker_costs_only_itself(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1})
    jobs = ["1", "1 / 0", "__import__('os')._exit(1)", "4"]
    with Workers() as workers:
        first, failed, died, last = workers.map(eval, zip("abcd", jobs, strict=True), spread=True)
    assert (first, last) == (1, 4)
    assert str(failed).startswith("b: abrd failed") and str(died).startswith("c: the process")


def test_nothing_is_overwritten_or_left_behind(colony, tmp_path):
    good, out = colony / "m1_L_8kHz.csv", tmp_path / "out"
    failed = run("analyze", colony / "broken.arf", "--out", out, "--report", out / "r.pdf")
    assert failed.status == 1 and not out.exists()
    out.mkdir()
    (out / "waves.csv").write_text("mine")
    refused = run("analyze", good, *MOUSE, "--out", out)
    assert (refused.status, refused.stdout) == (1, "") and "exists already" in refused.stderr
    assert [path.read_text() for path in out.iterdir()] == ["mine"]
    write_table(out / "m1.csv", mouse())
    assert run("analyze", out, *MOUSE, "--out", out, "--overwrite").status == 0
    assert len(rows_of(out / "waves.csv")) == 4


def test_the_terminal_shows_wave_i_for_mice_and_ends_with_a_summary(colony):
    lines = run("analyze", *sorted(colony.glob("*.csv")), *MOUSE).stdout.splitlines()
    assert lines[lines.index("m1, left ear, 8 kHz") + 1].split()[-4:] == ["I", "ms", "I", "nV"]
    assert lines[-1].split()[:8] == ["m1", "right", "ear,", "8", "kHz", ">80", "dB", "peSPL"]


def test_an_animals_file_judged_as_a_persons_gets_a_warning(colony):
    (result,) = run("analyze", colony / "rig", "--json").results
    assert "profile_assumed" in [notice["code"] for notice in result["warnings"]]


@pytest.mark.parametrize("delay_ms", [6, 16])
def test_a_record_that_begins_before_the_sound_is_not_called_deaf(tmp_path, delay_ms):
    times_ms = np.arange(700) * 0.04
    path = write_table(tmp_path / "a.csv", mouse(30, times_ms=times_ms - delay_ms), times_ms)
    (unsaid,) = run("analyze", path, *MOUSE, "--json").results
    assert "--time-zero" in unsaid["warnings"][0]["message"]
    assert unsaid["threshold"]["relation"] != ">"
    (result,) = run("analyze", path, *MOUSE, "--json", "--time-zero", delay_ms).results
    assert (result["threshold"]["level_db"], result["warnings"]) == (40, [])


def test_a_name_in_another_code_page_gets_a_result(tmp_path):
    write_table(tmp_path / os.fsdecode(b"d\xe9") / os.fsdecode(b"m\xe91_L.csv"), mouse())
    done = run("analyze", tmp_path, *MOUSE, "--json", "--out", tmp_path)
    assert done.results[0]["series"]["subject"] == "m\ufffd1"
    assert rows_of(tmp_path / "thresholds.csv")[0]["subject"] == "m\ufffd1"


@pytest.mark.parametrize(
    "option",
    [
        ("--stimulus", "hum"),
        ("--stimulus", "500k"),
        ("--scale", 0),
        ("--time-zero", "nan"),
        ("--rate", "inf"),
    ],
)
def test_a_senseless_option_is_named(colony, option):
    done = run("analyze", colony, *option)
    assert done.status != 0 and option[0] in done.stderr and not done.stdout
