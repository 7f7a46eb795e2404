"""Plain tables of averages, as laboratories write them."""

import numpy as np
import pytest

from abrd.formats.options import ReadOptions
from abrd.formats.text.labels import describe
from abrd_drivers.errors import InputError
from support import lab_files
from support.stored import read_all_series, read_series

TIMES_MS = np.arange(-40, 300) * 0.05
WAVE_UV = 0.3 * np.exp(-(((TIMES_MS - 6) / 0.5) ** 2))


def write_table(path, columns, times=TIMES_MS, time_title="time_ms"):
    return lab_files.write_table(path, columns, times, time_title)


def assert_is_the_wave(level):
    assert level.grid.times_ms == pytest.approx(TIMES_MS)
    assert level.a_uv == pytest.approx(WAVE_UV, abs=1e-6)


@pytest.mark.parametrize(
    ("scale", "times", "title", "option", "settled"),
    [
        (1e-6, TIMES_MS, "time_ms", "--unit", ReadOptions(unit="V")),
        (1e-3, TIMES_MS, "time", "--unit", ReadOptions(unit="mV")),
        (1e3, TIMES_MS, "time_ms", "--unit", ReadOptions(unit="nV")),
        (1, TIMES_MS / 1000, "time_ms", "--time-unit", ReadOptions(time_unit="s")),
    ],
)
def test_doubtful_units_need_an_option(tmp_path, scale, times, title, option, settled):
    path = write_table(tmp_path / "a.csv", {60: WAVE_UV * scale}, times, title)
    with pytest.raises(InputError, match=rf"a\.csv.*{option}"):
        read_series([path])
    assert_is_the_wave(*read_series([path], settled))


@pytest.mark.parametrize("per_ms", [0.001, 1, 1000])
def test_only_one_unit_of_time_gives_an_abr(tmp_path, per_ms):
    path = write_table(tmp_path / "a.csv", {60: WAVE_UV}, TIMES_MS * per_ms, "time")
    assert_is_the_wave(*read_series([path]))


def test_volts_with_offsets_are_read_but_not_silently(tmp_path):
    columns = [("8kHz80dB", 1e-6 * (WAVE_UV + offset_uv)) for offset_uv in (5000, -300)]
    (found,) = read_all_series([write_table(tmp_path / "a.txt", columns, TIMES_MS / 1e3, "time")])
    (level,) = found.levels
    for trace_uv in (level.traces.a_uv, level.traces.b_uv):
        assert trace_uv - trace_uv[0] == pytest.approx(WAVE_UV, abs=1e-3)
    assert "read as volts" in found.notices[0].message


@pytest.mark.parametrize(
    "head",
    [
        "Time,60 dB,Remarks\nsec,nV,",
        "Time,60 dB,Remarks\n(s),[nanovolts],",
        "Time:,12:30\n\nt (s),60 dB (nV),Who",
    ],
)
def test_stated_units_and_columns_of_words(tmp_path, head):
    rows = [f"{ms / 1000},{1000 * uv}," for ms, uv in zip(TIMES_MS, WAVE_UV, strict=True)]
    rows[7] += "moved"
    (path := tmp_path / "a.csv").write_text("\n".join((head, *rows)))
    assert_is_the_wave(*read_series([path], ReadOptions(unit="V")))


@pytest.mark.parametrize(
    ("titles", "expected"),
    [
        (["8kHz80dB", "8kHz-10dB", "11.3kHz80dB"], {"8 kHz": [80, -10], "11.3 kHz": [80]}),
        (["8k-80dB", "8k-70dB", "click-80dB"], {"click": [80], "8 kHz": [80, 70]}),
        (["90 dBSPL", "90 dBSPL.1", "90 dBSPL (3)", "80 dB"], {"": [90, 80]}),
        (["L 60", "60 dB right", "R_50_A", "R_50_B"], {"left ear": [60], "right ear": [60, 50]}),
        (["m1 60dB", "m2 60dB", "m2 42.5 dB run 2"], {"m1": [60], "m2": [60, 42.5]}),
        (["60 dB quiet", "60 dB masked"], {"masked": [60], "quiet": [60]}),
        (["60 dB ipsi", "60 dB contra"], {"channel ipsi": [60], "channel contra": [60]}),
        (["60 nHL", "60dBA", "-10", "+5 b"], {"": [60, 5, -10]}),
    ],
)
def test_column_titles(tmp_path, titles, expected):
    path = write_table(tmp_path / "a.csv", [(title, WAVE_UV) for title in titles])
    found = read_all_series([path])
    levels = {describe(s.series): [level.traces.level_db for level in s.levels] for s in found}
    assert levels == expected


def test_two_units_of_level_are_two_series(tmp_path):
    path = write_table(tmp_path / "a.csv", {"60 dB nHL": WAVE_UV, "90 dB peSPL": WAVE_UV})
    assert [each.series.level_unit for each in read_all_series([path])] == ["nHL", "peSPL"]


def test_attenuations_in_titles(tmp_path):
    path = write_table(tmp_path / "a.csv", {"atten 30 dB": WAVE_UV})
    with pytest.raises(InputError, match="--zero-attenuation"):
        read_series([path])
    assert read_series([path], ReadOptions(zero_attenuation_db=110))[0].level_db == 80


def test_columns_that_label_the_rows(tmp_path):
    ears, blank = np.repeat(["L", "R"], len(TIMES_MS)), [""] * len(TIMES_MS)
    columns = {"Ear": ears, 60: np.r_[WAVE_UV, -WAVE_UV], 40: [*blank, *WAVE_UV]}
    left, right = read_all_series([write_table(tmp_path / "a.csv", columns, np.tile(TIMES_MS, 2))])
    assert (left.series.ear, len(left.levels), len(right.levels)) == ("left", 1, 2)
    assert_is_the_wave(left.levels[0].traces)


def test_a_table_as_a_spreadsheet_saves_it(tmp_path):
    columns = [("60 dB a", WAVE_UV), ("6.0E+01_B", -WAVE_UV)]
    path = write_table(tmp_path / "a.csv", columns, TIMES_MS / 1000, "Time (s)")
    text = path.read_text().replace(",", ";").replace(".", ",")
    path.write_text("Patient 7\n\n" + text + ";;\n", encoding="utf-16")
    (level,) = read_series([path])
    assert_is_the_wave(level)
    assert level.b_uv == pytest.approx(-WAVE_UV, abs=1e-6)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda lines: [], "empty"),
        (lambda lines: lines[:1], "no samples"),
        (lambda lines: [lines[0], *lines[130:190]], "under 5 ms"),
        (lambda lines: ["time_ms,loud", *lines[1:]], "'loud' is not a level"),
        (lambda lines: ["time_ms,60 dB C", *lines[1:]], "'60 dB C' is not a level"),
        (lambda lines: ["time_ms,600", *lines[1:]], "600 dB is outside"),
        (lambda lines: ["level,0.001", *lines[1:]], "abrd replay"),
        (lambda lines: lines[:99] + lines[100:], "line 100.*evenly"),
        (lambda lines: [*lines[:41], "0,nan", *lines[42:]], "line 42.*nan"),
        (lambda lines: [*lines[:41], "0,", *lines[42:]], "line 42.*no value"),
        (lambda lines: [*lines[:41], "0,1,2", *lines[42:]], "line 42.*column 3 has no title"),
    ],
)
def test_damaged_tables(tmp_path, damage, cause):
    path = write_table(tmp_path / "bad.csv", {60: WAVE_UV})
    path.write_text("\n".join(damage(path.read_text().splitlines())))
    with pytest.raises(InputError, match=rf"bad\.csv.*({cause})"):
        read_series([path])
