"""The readers of averages, and the command."""

import numpy as np
import pytest

from abrd.analysis.pooling import Run, pool_runs
from abrd.formats.averages import read_all_series, read_series
from abrd.formats.options import ReadOptions
from abrd_drivers.errors import InputError
from abrd_drivers.simulation.ear import SimulatedEar
from benchmarks.waves.simulate import Recorder
from support.commands import abrd, abrd_json

TIMES_MS = np.arange(-40, 300) * 0.05
WAVE_UV = 0.3 * np.exp(-(((TIMES_MS - 6) / 0.5) ** 2))


def write_table(path, columns, times=TIMES_MS, time_title="time_ms"):
    header = ",".join([time_title, *(title for title, _ in columns)])
    table = np.column_stack([times, *(values for _, values in columns)])
    np.savetxt(path, table, delimiter=",", header=header, comments="", fmt="%.8g")
    return path


def write_smartep(path, runs):
    """Each run is its header values, and its two buffers as functions of time."""
    usual = {"Ear:": "R", "Intensity:": 60, "Stim. Rate:": 37.1, "Sweeps:": 1000, "Artifacts:": 5}
    usual |= {"Smp. Period:": 50, "Zero Position:": 530}
    headers = [usual | header for header, _, _ in runs]
    lines = [key + "," + "".join(f"{each[key]},,,,,," for each in headers) for key in usual]
    titles = "Average:,Average(uV):,Buffer1:,Buffer1(uV):,Buffer2:,Buffer2(uV):,"
    lines.append("Data Pnt:," + titles * len(runs))
    for point in range(1, 1025):
        line = f"{point:4},"
        for header, (_, first, second) in zip(headers, runs, strict=True):
            ms = (point - header["Zero Position:"]) * header["Smp. Period:"] / 1000
            line += f"0,0,0,{first(ms):.4f},0,{second(ms):.4f},"
        lines.append(line)
    path.write_text("\n".join(lines))
    return path


def test_the_command_finds_a_threshold(tmp_path):
    rng = np.random.default_rng(1)
    recorder, ear = Recorder(rng), SimulatedEar.draw(rng, threshold_db=40)
    *pairs, single = recorder.series(ear, 12, (30, 40, 50, 70))
    columns = [(f"{p.level_db} {n}", uv) for p in pairs for n, uv in (("A", p.a_uv), ("B", p.b_uv))]
    write_table(tmp_path / "pairs.csv", columns, recorder.times_ms)
    write_table(tmp_path / "single.CSV", [("70", single.mean_uv)], recorder.times_ms)
    (result,) = abrd_json("analyze", tmp_path)
    assert (result["threshold"]["relation"], result["threshold"]["level_db"]) == ("=", 40)
    assert result["sweeps_total"] is None
    loudest, *_, silent = result["levels"]
    assert loudest["wave_v"]["latency_ms"] == pytest.approx(ear.wave_v_ms(70), abs=0.1)
    assert (loudest["sweeps_used"], loudest["residual_noise_nv"]) == (None, None)
    assert (silent["verdict"], silent["wave_v"]) == ("absent", None)
    assert silent["residual_noise_nv"] == pytest.approx(12, rel=0.5)


def test_the_command_names_the_file_and_the_option(tmp_path):
    done = abrd("analyze", write_table(tmp_path / "volts.csv", [("60", WAVE_UV * 1e-6)]), "--json")
    assert (done.returncode, done.stdout) == (1, "")
    assert "volts.csv" in done.stderr
    assert "--unit" in done.stderr


@pytest.mark.parametrize(
    ("scale", "times", "title", "option", "settled"),
    [
        (1e-6, TIMES_MS, "time_ms", "--unit", ReadOptions(unit="V")),
        (1e3, TIMES_MS, "time_ms", "--unit", ReadOptions(unit="nV")),
        (1, TIMES_MS / 1000, "time_ms", "--time-unit", ReadOptions(time_unit="s")),
        (1, TIMES_MS, "time", "--time-unit", ReadOptions(time_unit="ms")),
    ],
)
def test_doubtful_units_need_an_option(tmp_path, scale, times, title, option, settled):
    path = write_table(tmp_path / "a.csv", [("60", WAVE_UV * scale)], times, title)
    with pytest.raises(InputError, match=option):
        read_series([path])
    (level,) = read_series([path], settled)
    assert level.grid.times_ms == pytest.approx(TIMES_MS)
    assert level.a_uv == pytest.approx(WAVE_UV, abs=1e-6)


def test_a_table_as_a_spreadsheet_saves_it(tmp_path):
    columns = [("60 dB a", WAVE_UV), ("6.0E+01_B", -WAVE_UV)]
    path = write_table(tmp_path / "a.csv", columns, TIMES_MS / 1000, "Time (s)")
    text = path.read_text().replace(",", ";").replace(".", ",")
    path.write_text("Patient 7\n\n" + text + ";;\n", encoding="utf-16")
    (level,) = read_series([path])
    assert level.grid.times_ms == pytest.approx(TIMES_MS)
    assert level.b_uv == pytest.approx(-WAVE_UV, abs=1e-6)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda lines: [], "no time_ms|empty"),
        (lambda lines: lines[:1], "no samples"),
        (lambda lines: [lines[0], *lines[130:190]], "under 5 ms"),
        (lambda lines: ["time_ms,loud", *lines[1:]], "'loud' is not a level"),
        (lambda lines: ["time_ms,600", *lines[1:]], "600 dB is outside"),
        (lambda lines: ["level,0.001", *lines[1:]], "abrd replay"),
        (lambda lines: lines[:99] + lines[100:], "line 100.*evenly"),
        (lambda lines: [*lines[:41], "0,nan", *lines[42:]], "line 42.*nan"),
        (lambda lines: [*lines[:41], "0,", *lines[42:]], "line 42.*no value"),
        (lambda lines: [*lines[:41], "0,1,2", *lines[42:]], "line 42.*column 3 has no title"),
    ],
)
def test_damaged_tables(tmp_path, damage, cause):
    path = write_table(tmp_path / "bad.csv", [("60", WAVE_UV)])
    path.write_text("\n".join(damage(path.read_text().splitlines())))
    with pytest.raises(InputError, match=rf"bad\.csv.*({cause})"):
        read_series([path])


def test_missing_files_and_empty_folders(tmp_path):
    for path in (tmp_path / "missing.csv", tmp_path):
        with pytest.raises(InputError, match=path.name):
            read_series([path])


def test_smartep_runs_of_two_sample_rates_are_pooled(tmp_path):
    fast = {"Smp. Period:": 25, "Zero Position:": 548, "Sweeps:": 500}
    runs = [
        (header, np.sin, lambda ms: np.sin(ms) + 0.01 * np.sin(5 * ms)) for header in ({}, fast)
    ]
    path = write_smartep(tmp_path / "any name.TXT", runs)
    (level,) = read_all_series([path, path])[0].levels
    assert (level.traces.level_db, level.sweeps_used, level.sweeps_rejected) == (60, 1500, 10)
    times_ms = level.traces.grid.times_ms
    assert times_ms[[0, -1]] == pytest.approx([-2, 24.7])
    assert level.traces.mean_uv == pytest.approx(np.sin(times_ms), abs=0.01)


@pytest.mark.parametrize(
    ("other", "option", "choice"),
    [
        ({"Ear:": "L"}, "--ear", ReadOptions(ear="left")),
        ({"Stim. Rate:": 11.1}, "--rate", ReadOptions(rate_hz=11.1)),
    ],
)
def test_ears_and_rates_are_not_mixed(tmp_path, other, option, choice):
    write_smartep(tmp_path / "1.txt", [({}, np.sin, np.cos)])
    write_smartep(tmp_path / "2.txt", [(other | {"Intensity:": 40}, np.sin, np.cos)])
    with pytest.raises(InputError, match=rf"2\.txt.*1\.txt.*{option}"):
        read_series([tmp_path])
    assert [level.level_db for level in read_series([tmp_path], choice)] == [40]


def test_tables_named_for_different_ears_are_not_mixed(tmp_path):
    for name in ("p1-left.csv", "p1-right.csv"):
        write_table(tmp_path / name, [("60", WAVE_UV)])
    with pytest.raises(InputError, match="--ear"):
        read_series([tmp_path])


@pytest.mark.parametrize("kept", [0.002, 0.6, 0.9])
def test_a_smartep_export_cut_short_is_refused(tmp_path, kept):
    path = write_smartep(tmp_path / "cut.txt", [({}, np.sin, np.cos)])
    lines = path.read_text().splitlines()
    path.write_text("\n".join(lines[: round(kept * len(lines))])[:-10])
    with pytest.raises(InputError, match=r"cut\.txt"):
        read_series([path])


def test_pooling_favours_quiet_runs_and_ignores_flat_ones():
    rng = np.random.default_rng(1)
    flipping_uv = 0.2 * np.sin(7 * TIMES_MS) * (TIMES_MS < 2)
    runs = [Run(level_db=60, times_ms=TIMES_MS, a_uv=0 * WAVE_UV, b_uv=0 * WAVE_UV)]
    for noise_uv in (0.02, 0.02, 0.5):
        a_uv, b_uv = WAVE_UV + noise_uv * rng.standard_normal((2, len(TIMES_MS)))
        halves = {"a_uv": a_uv + flipping_uv, "b_uv": b_uv - flipping_uv}
        runs.append(Run(level_db=60, times_ms=TIMES_MS, opposite_polarities=True, **halves))
    level = pool_runs(runs)
    assert np.std(level.mean_uv - WAVE_UV) == pytest.approx(0.01, rel=0.15)
    assert np.std(level.a_uv - level.b_uv) / 2 == pytest.approx(0.01, rel=0.15)
    assert np.std(level.polarity_difference_uv - flipping_uv) < 0.012
