"""Which traces form a series."""

import numpy as np
import pytest

from abrd.analysis.pooling import StoredRun, pool_runs, unlike_at
from abrd.formats.options import ReadOptions
from abrd.formats.text.file_names import read_name
from abrd.formats.text.labels import describe
from abrd_drivers.errors import InputError
from support import lab_files as lab
from support.lab_files import LEVELS_DB, TIMES_MS, mouse, write_table
from support.stored import read_all_series, read_series

TRACES = mouse()


def read(*paths, **options):
    found = read_all_series(paths, ReadOptions(profile="mouse", **options))
    assert len({each.series for each in found}) == len(found)
    return [(describe(each.series), len(each.levels)) for each in found]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("m1_L", "m1, left ear"),
        ("m1_RE", "m1, right ear"),
        ("m1R", "m1, right ear"),
        ("annaLeftEar", "anna, left ear"),
        ("P1 RIGHT ear click", "P1, right ear, click"),
        ("m1-16k", "m1, 16 kHz"),
        ("m1_11.3kHz_L_2", "m1, left ear, 11.3 kHz"),
        ("mouse_2_5p6kHz", "mouse_2, 5.6 kHz"),
        ("500Hz 21Hz wt-01 ch2", "wt-01, 0.5 kHz, 21/s, channel 2"),
        ("pip4000_4711_run2", "4711, 4 kHz"),
        ("m1 day7 L (2)", "m1, left ear, day7"),
        ("20261220-093000-A_017-right-averages", "A_017, right ear, 20261220-093000"),
        ("mouse_b", "mouse_b"),
        ("bright_cleft_relay", ""),
        ("left_vs_right", ""),
        ("second", ""),
        ("run 2", ""),
        ("12", ""),
    ],
)
def test_what_a_name_tells(name, expected):
    assert describe(read_name(name).series) == expected


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["m1_R", "m1_L"], ["m1, left ear", "m1, right ear"]),
        (["m1_32kHz", "m1_8kHz"], ["m1, 8 kHz", "m1, 32 kHz"]),
        (["m1", "m2"], ["m1", "m2"]),
        (["m1_pre", "m1_post"], ["m1, post", "m1, pre"]),
        (["m1/left/8k", "m1/right/8k"], ["m1, left ear, 8 kHz", "m1, right ear, 8 kHz"]),
        (["anna/data", "bob/data"], ["anna", "bob"]),
        (["ko/m1", "wt/m1"], ["m1, ko", "m1, wt"]),
        (["day10/m1", "day2/m1"], ["m1, day2", "m1, day10"]),
    ],
)
def test_names_keep_files_apart_even_if_they_look_alike(tmp_path, names, expected):
    for seed, name in enumerate(names):
        write_table(tmp_path / f"{name}.csv", mouse(seed=seed))
    assert read(tmp_path) == [(label, 4) for label in expected]


@pytest.mark.parametrize(
    ("pattern", "label"),
    [
        ("{db}", ""),
        ("m1_{db}dB", "m1"),
        ("m1_L_{db}", "m1, left ear"),
        ("abr00{n}", ""),
        ("{db}dB/x", ""),
    ],
)
def test_a_file_for_each_level_is_one_series(tmp_path, pattern, label):
    for n, db in enumerate(LEVELS_DB):
        write_table(tmp_path / f"{pattern.format(db=db, n=n)}.csv", {db: TRACES[db]})
    assert read(tmp_path) == [(label, 4)]


@pytest.mark.parametrize(
    "levels", [{"m1": 80, "m2": 80, "m3": 60}, {"m1_80dB": 80, "m2_60dB": 60, "m3_40dB": 40}]
)
def test_animals_with_one_level_each_stay_apart(tmp_path, levels):
    for name, db in levels.items():
        write_table(tmp_path / f"{name}.csv", {db: TRACES[db]})
    assert read(tmp_path) == [("m1", 1), ("m2", 1), ("m3", 1)]


def test_a_header_that_was_not_changed_does_not_join_two_animals(tmp_path):
    for name in ("m1.arf", "m2.arf"):
        lab.write_arf(tmp_path / name, [lab.Group(lab.records(TRACES), subject="test")])
    assert [each.series.detail for each in read_all_series([tmp_path])] == ["m1", "m2"]


def test_a_name_that_contradicts_the_headers_ear_is_kept_apart_with_a_warning(tmp_path):
    for name in ("a_L", "a_R"):
        lab.write_epl(tmp_path / name, TRACES, ear="R")
    agreed, doubted = read_all_series([tmp_path])
    assert (agreed.notices, doubted.notices[0].code) == ([], "ear_conflict")


@pytest.mark.parametrize("names", [("a", "b"), ("m1_run1", "m1_run2"), ("run1/m1", "run2/m1")])
def test_files_with_no_sign_are_pooled_only_if_they_look_like_repeats(tmp_path, names):
    first, second = (tmp_path / f"{name}.csv" for name in names)
    write_table(first, TRACES)
    write_table(second, mouse(seed=1))
    (pooled,) = read_all_series([tmp_path])
    assert pooled.levels[0].traces.b_uv is not None
    assert "--repeats separate" in pooled.notices[0].message
    assert len(read(tmp_path, repeats="separate")) == 2
    write_table(second, mouse(None))
    with pytest.raises(InputError, match=rf"{first.name} and .*{second.name}.*--repeats"):
        read(tmp_path)
    assert len(read(tmp_path, repeats="separate")) == 2
    assert len(read(tmp_path, repeats="pool")) == 1


def test_separating_files_of_one_level_each_gives_whole_series(tmp_path):
    for run, traces in enumerate((TRACES, mouse(None))):
        for db in LEVELS_DB:
            write_table(tmp_path / f"{db}dB run{run}.csv", {db: traces[db]})
    with pytest.raises(InputError, match="--repeats"):
        read(tmp_path)
    hearing, deaf = read_all_series([tmp_path], ReadOptions(repeats="separate"))
    assert len(hearing.levels) == len(deaf.levels) == 4
    assert hearing.levels[1].traces.a_uv == pytest.approx(TRACES[60], abs=1e-6)


def runs_of(traces):
    return [StoredRun(level_db=db, times_ms=TIMES_MS, a_uv=uv) for db, uv in traces.items()]


def test_repeats_may_drift_or_hold_a_bad_trace_but_another_threshold_shows():
    for seed in range(1, 11):
        first = runs_of(mouse(ear_seed=seed))
        drifted = {db: 0.85 * uv + 40 for db, uv in mouse(ear_seed=seed, seed=1).items()}
        assert unlike_at(first, runs_of(drifted | {20: 30 * mouse(None)[20]})) is None
        assert unlike_at(first, runs_of(mouse(60, ear_seed=seed))) is not None
        deaf = [runs_of(mouse(None, seed=seed + offset)) for offset in (0, 100)]
        assert unlike_at(*deaf) is None


def test_real_repeats_pass_and_real_ears_do_not(shared_data):
    def halves(found, name):
        traces = (level.traces for level in found.levels)
        return [
            StoredRun(level_db=t.level_db, times_ms=t.grid.times_ms, a_uv=getattr(t, name))
            for t in traces
        ]

    (human,) = read_all_series([shared_data / "earndb" / "N2_4kHz.csv"])
    assert unlike_at(halves(human, "a_uv"), halves(human, "b_uv")) is None
    mice = read_all_series([shared_data / "tdt"])
    for left, right in zip(mice[:5], mice[5:10], strict=True):
        assert unlike_at(halves(left, "mean_uv"), halves(right, "mean_uv")) is not None


def test_a_copy_is_no_replication(tmp_path):
    for name in ("m1.csv", "m1 copy.csv"):
        write_table(tmp_path / name, TRACES)
    assert [level.b_uv for level in read_series([tmp_path])] == [None] * 4


def test_options_choose_among_labels_and_label_the_rest(tmp_path):
    for name in ("m1_L_8k", "m1_R_8k", "m1_L_11314Hz", "m2_L"):
        write_table(tmp_path / f"{name}.csv", TRACES)
    assert read(tmp_path, ear="right") == [("m1, right ear, 8 kHz", 4)]
    assert read(tmp_path, subject="m2", rate_hz=21) == [("m2, left ear, 21/s", 4)]
    assert read(tmp_path, stimulus="11.3k") == [
        ("m1, left ear, 11.31 kHz", 4),
        ("m2, left ear, 11.3 kHz", 4),
    ]
    with pytest.raises(InputError, match="no series has subject m3; found subject m1, m2"):
        read(tmp_path, subject="m3")
    with pytest.raises(InputError, match="are not one series"):
        read_series([tmp_path])


def test_a_misleading_name_can_be_overruled(tmp_path):
    path = write_table(tmp_path / "rec7_R_20kHz.csv", TRACES)
    assert read(path, subject="Anna", stimulus="click") == [("Anna, right ear, click", 4)]
    with pytest.raises(InputError, match="no series has ear left"):
        read(path, ear="left")
    assert read(path, ear="left", use_names=False) == [("left ear", 4)]


def test_missing_files_and_folders_without_averages(tmp_path):
    for path in (tmp_path / "missing.csv", tmp_path):
        with pytest.raises(InputError, match=path.name):
            read(path)
    (tmp_path / "notes.txt").write_text("Each time the mouse woke\nwe gave it 20 minutes")
    with pytest.raises(InputError, match="holds no averages"):
        read(tmp_path)


def test_a_folder_that_links_to_itself_is_read_once(tmp_path):
    write_table(tmp_path / "m1.csv", TRACES)
    (tmp_path / "again").symlink_to(tmp_path)
    assert read(tmp_path, tmp_path / "m1.csv") == [("m1", 4)]


def test_pooling_favours_quiet_runs_and_ignores_flat_ones():
    rng, times_ms = np.random.default_rng(1), np.arange(-40, 300) * 0.05
    wave_uv = 0.3 * np.exp(-(((times_ms - 6) / 0.5) ** 2))
    flipping_uv = 0.2 * np.sin(7 * times_ms) * (times_ms < 2)
    runs = [StoredRun(level_db=60, times_ms=times_ms, a_uv=0 * wave_uv, b_uv=0 * wave_uv)]
    for noise_uv in (0.02, 0.02, 0.5):
        a_uv, b_uv = wave_uv + noise_uv * rng.standard_normal((2, len(times_ms)))
        halves = {"a_uv": a_uv + flipping_uv, "b_uv": b_uv - flipping_uv}
        runs.append(StoredRun(level_db=60, times_ms=times_ms, opposite_polarities=True, **halves))
    level = pool_runs(runs)
    assert np.std(level.mean_uv - wave_uv) == pytest.approx(0.01, rel=0.15)
    assert np.std(level.a_uv - level.b_uv) / 2 == pytest.approx(0.01, rel=0.15)
    assert np.std(level.polarity_difference_uv - flipping_uv) < 0.012
