import io
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from abrd.analysis.traces import Grid
from abrd.formats.options import ReadOptions
from abrd.formats.sweeps.tables import read_sweep_table, read_table_file
from abrd_drivers.errors import InputError

GRID = Grid(start_ms=-0.5, sample_rate_hz=16000, size=12)
SAMPLES_UV = np.random.default_rng(0).normal(0, 3, (4, GRID.size)).round(3)
LEVELS_DB, POLARITY = [60, 60, 42.5, 0], [1, -1, -1, 1]


def cells(samples=SAMPLES_UV, times=None):
    times = times or [f"{ms / 1000:.7f}" for ms in GRID.times_ms]
    rows = zip(LEVELS_DB, POLARITY, samples.tolist(), strict=True)
    return [["level", "polarity", *times], *([*map(str, (db, sign, *uv))] for db, sign, uv in rows)]


def text(rows, separator=","):
    return "".join(separator.join(row) + "\n" for row in rows)


def changed(row, column, cell):
    rows = cells()
    rows[row][column] = cell
    return text(rows)


def npz(**changes):
    arrays = {"sweeps_uv": SAMPLES_UV, "level_db": LEVELS_DB, "polarity": POLARITY}
    arrays |= {"sample_rate_hz": 16000, "start_ms": -0.5} | changes
    file = io.BytesIO()
    np.savez(file, **{key: value for key, value in arrays.items() if value is not None})
    return file.getvalue()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")

    def read(content, name=None, **options):
        is_text = isinstance(content, str)
        path = folder / (name or ("t.csv" if is_text else "t.npz"))
        path.write_bytes(content.encode() if is_text else content)
        return read_sweep_table(path, **options)

    return read


PLAIN = text(cells())
SAME = {
    "plain": PLAIN,
    "npz": npz(),
    "npz of columns": npz(level_db=np.c_[LEVELS_DB], sweeps_uv=np.asfortranarray(SAMPLES_UV)),
    "upper case": PLAIN.upper(),
    "continental": "\ufeffsep=;\r\n" + text(cells(), ";").replace(".", ",").replace("\n", "\r\n"),
    "tabs": text(cells(), "\t"),
    "numpy": "# " + text(cells(), " "),
    "quoted": text([[f'"{cell}"' for cell in row] for row in cells()]),
    "titles": "Mouse 3, left ear\nLevel,60\n\n" + PLAIN,
    "empty rows": PLAIN.replace("\n", ",,\n,,,\n\n"),
    "footer": PLAIN + "Total,0,1.5,2.5\nEnd of file\n",
    "joined": text([*cells()[:3], cells()[0], *cells()[3:]]),
    "index": text([[str(at - 1) if at else "", *row] for at, row in enumerate(cells())]),
    "notes": text([[*row, "calm" if at else "note"] for at, row in enumerate(cells())]),
    "reversed columns": text([row[::-1] for row in cells()]),
    "longer name": changed(0, 0, "Level (dB SPL)"),
    "polarity in words": changed(2, 1, "Rarefaction"),
    "wide digits": changed(0, 2, "\uff0d\uff10.0005"),
    "marked milliseconds": text(cells(times=[f"{ms} ms" for ms in GRID.times_ms])),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_saved_forms_give_the_same_table(read, content):
    table = read(content)
    assert table.grid == GRID
    np.testing.assert_array_equal(table.samples_uv, SAMPLES_UV)
    assert (table.level_db.tolist(), table.polarity.tolist()) == (LEVELS_DB, POLARITY)
    assert (table.samples_uv.dtype, table.polarity.dtype) == (np.float64, np.int8)


@pytest.mark.parametrize(
    ("title", "values", "label", "expected"),
    [
        ("frequency", ["32000", "8000.0"], "frequency_hz", [32000, 8000]),
        ("Freq (kHz)", ["32", "11.3"], "frequency_hz", [32000, 11300]),
        ("frequency", ["16", "click"], "stimulus", ["pip16000", "click"]),
        ("Ear", ["R", "left"], "ear", ["right", "left"]),
        ("animal_id", ["m1", "m2"], "subject", ["m1", "m2"]),
        ("rate", ["21", "81"], "rate_hz", [21, 81]),
        ("channel", ["1", "2"], "channel", ["1", "2"]),
    ],
)
def test_a_column_splits_the_table(tmp_path, title, values, label, expected):
    rows = [[cell, *row] for cell, row in zip([title, *values, *values], cells(), strict=True)]
    (path := tmp_path / "t.csv").write_text(text(rows))
    file = read_table_file(path, ReadOptions())
    assert [getattr(series, label) for series in file.series] == expected
    np.testing.assert_array_equal(file.table(1).samples_uv, SAMPLES_UV[1::2])
    assert file.table(0).level_db.tolist() == LEVELS_DB[::2]


def test_time_zero_and_scale_apply_to_sweeps(tmp_path):
    (path := tmp_path / "no ending").write_bytes(npz(frequency_hz=4000))
    file = read_table_file(path, ReadOptions(time_zero_ms=2, scale=-2))
    assert (file.grid.start_ms, file.series[0].stimulus) == (-2.5, "pip4000")
    np.testing.assert_array_equal(file.samples_uv, -2 * SAMPLES_UV)


def test_polarity_is_optional(read):
    for content in (npz(polarity=None), text([[row[0], *row[2:]] for row in cells()])):
        assert read(content).polarity.tolist() == [0, 0, 0, 0]


@pytest.mark.parametrize("cell", ["", "NaN", "#N/A", "n/a"])
def test_a_missing_sample_is_kept_as_nan(read, cell):
    assert np.argwhere(np.isnan(read(changed(2, 13, cell)).samples_uv)).tolist() == [[1, 11]]


@pytest.mark.parametrize("form", [".4f", ".5f", ".6f", ".3g", ".4g", ".2e", ".18e"])
@pytest.mark.parametrize("rate_hz", [5000, 10000, 16000, 24414.0625, 44100, 48000, 100000])
def test_rounded_times_give_the_right_rate(read, rate_hz, form):
    times_s = np.arange(-int(0.001 * rate_hz), int(0.015 * rate_hz)) / rate_hz
    grid = read(text(cells(np.zeros((4, len(times_s))), [f"{t:{form}}" for t in times_s]))).grid
    assert grid.sample_rate_hz == rate_hz
    assert grid.start_ms == pytest.approx(1000 * times_s[0], abs=0.01)


def test_an_odd_rate_is_not_rounded_away(read):
    times = [f"{count / 19987.3:.9f}" for count in range(300)]
    grid = read(text(cells(np.zeros((4, 300)), times))).grid
    assert grid.sample_rate_hz == pytest.approx(19987.3, abs=0.01)


@pytest.mark.parametrize(("unit", "scale"), [("V", 1e-6), ("mV", 1e-3), ("nV", 1e3)])
def test_another_unit_is_asked_about_and_then_read(read, unit, scale):
    content = text(cells(scale * SAMPLES_UV))
    with pytest.raises(InputError, match=rf"t\.csv: .*volts, not microvolts.*--unit {unit} "):
        read(content)
    np.testing.assert_allclose(read(content, unit=unit).samples_uv, SAMPLES_UV)
    np.testing.assert_allclose(read(content, unit="uV").samples_uv, scale * SAMPLES_UV)


@pytest.mark.parametrize("value", [0.0, 3e-6, 5000.0, np.nan])
def test_a_flat_table_loads(read, value):
    flat = np.full_like(SAMPLES_UV, value)
    np.testing.assert_array_equal(read(text(cells(flat))).samples_uv, flat)


def claiming(shape):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    file = io.BytesIO(npz(sweeps_uv=None))
    with zipfile.ZipFile(file, "a") as archive:
        archive.writestr("sweeps_uv.npy", header.getvalue())
    return file.getvalue()


FAULTS = {
    "is empty": "\n",
    "no `level` column": changed(0, 0, "intensity"),
    "no columns headed by times": "level,a,b\n60,1,2\n",
    "no sweeps": text(cells()[:1]),
    "more than one `level`": changed(0, 1, "level"),
    "rename the column 'polarty'": changed(0, 1, "polarty"),
    "heading 'ca. 0.1' is no time": changed(0, 2, "ca. 0.1"),
    "line 2: column 3 has a value but no heading": changed(0, 2, ""),
    "looks like milliseconds": text(cells(times=[str(ms) for ms in GRID.times_ms])),
    "uneven": text([row[:7] + row[8:] for row in cells()]),
    "uneven: 0.0005 is followed by 0.0007": text(
        cells(times=[f"{count / 10000}" for count in range(13) if count != 6])
    ),
    "rate is 1 Hz": text(cells(times=[str(count) for count in range(12)])),
    "line 3: expected a number, found 'loud'": changed(2, 0, "loud"),
    "line 3: expected a number, found an empty cell": changed(2, 0, ""),
    "line 4: expected a number, found '1.2x'": changed(3, 5, "1.2x"),
    "line 2: polarity is '2'": changed(1, 1, "2"),
    "sweep 2 has polarity 0": changed(2, 1, "0"),
    "line 5: 10 cells, but the header has 14": text([*cells()[:4], cells()[4][:10]]),
    "line 2: 15 cells": changed(1, 5, "1,5"),
    "not an .npz file": b"level,0,1",
    "damaged": npz()[:-40],
    "lacks level_db, start_ms": npz(level_db=None, start_ms=None),
    "pickled": npz(level_db=np.array([1, "a", None, 2], dtype=object)),
    "real numbers": npz(sweeps_uv=SAMPLES_UV * 1j),
    "sweeps x samples": npz(sweeps_uv=SAMPLES_UV[0]),
    "at least one sweep": npz(sweeps_uv=SAMPLES_UV[:0]),
    "each of the 4 sweeps": npz(level_db=[1, 2, 3]),
    "one number": npz(sample_rate_hz=[16000, 16000]),
    "rate is nan Hz": npz(sample_rate_hz=np.nan),
    "rate is 200000 Hz": npz(sample_rate_hz=2e5),
    "start_ms": npz(start_ms=np.inf),
    "sweep 3 has level nan": npz(level_db=[1, 2, np.nan, 4]),
    "polarity 257": npz(polarity=[1, -1, 257, 1]),
    "the limit is": claiming((10**9, 1000)),
    "more than one series": npz(frequency_hz=[8000, 8000, 0, 0]),
    "frequency_hz: a tone of 8 Hz": npz(frequency_hz=[8, 8, 16, 16]),
    "more than one `frequency`": text([["freq", "frequency", *row] for row in cells()]),
    "cut short": claiming((10**5, 1000)),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_fault_is_named_with_its_file(read, cause):
    with pytest.raises(InputError, match=r"t\.(csv|npz)") as error:
        read(FAULTS[cause])
    assert cause in str(error.value)


PIECES = [b",", b";", b"\n", b'"', b"e99", b"-", b"0", b"nan", b"level", b"\xff\xfe", b"sep=", b""]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 30), st.sampled_from(PIECES) | st.binary(max_size=9)),
    max_size=4,
)


@pytest.mark.parametrize(
    ("name", "whole"), [("t.csv", PLAIN.encode()), ("t.npz", npz())], ids=["csv", "npz"]
)
@given(edits=EDITS, stray=st.binary())
def test_any_bytes_give_a_table_or_a_named_fault(read, name, whole, edits, stray):
    data = bytearray(whole)
    for place, length, piece in edits:
        at = int(place * len(data))
        data[at : at + length] = piece
    for content in (bytes(data), stray):
        with suppress(InputError):
            table = read(content, name)
            assert table.samples_uv.shape == (len(table.level_db), table.grid.size)
            assert np.isfinite(table.grid.times_ms).all()


def test_the_real_mouse_table_loads(shared_data):
    table = read_sweep_table(shared_data / "mouse" / "wt-01.npz")
    assert table.grid == Grid(start_ms=0, sample_rate_hz=24414.0625, size=366)
    assert np.unique(table.level_db).tolist() == list(range(0, 95, 5))
